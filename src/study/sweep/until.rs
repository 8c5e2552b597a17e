//! A sweep that takes in more workloads until its intervals are narrow enough.

use super::journal::{CoreRecord, Records};
use super::{Recheck, Shard, Study, Sweep};
use crate::base::{Error, Result, console};
use crate::stats::metrics::Metric;
use crate::stats::population::{Population, Workload};
use crate::stats::ranking::Sample;
use crate::study::results::Solo;
use crate::study::sequential::{self, Evidence, FIRST_SIZE};

impl Study {
    /// The seed of its mixes, if one of its sweeps stopped on the data.
    pub fn sequential_seed(&self) -> Option<u64> {
        let mut words = self.manifest.commands.iter().filter_map(|(command, _)| shlex::split(command)).flatten();
        words.any(|word| word.split('=').next() == Some("--until")).then_some(self.manifest.settings.seed)
    }
}

impl Sweep {
    /// `drawn` must be in a random order. Returns how many runs were made, and of how many workloads.
    pub fn execute_until(&mut self, drawn: &[Workload], target: f64) -> Result<(usize, usize)> {
        let (mut size, mut made) = (FIRST_SIZE.min(drawn.len()), 0);
        loop {
            self.plan(&drawn[..size])?;
            self.register(Recheck::None)?;
            made += self.execute(Shard::WHOLE)?;
            let sample = self.sample(&drawn[..size], &self.study.records()?)?;
            let margin = sequential::margin(&sample);
            if margin > target && size < drawn.len() {
                size = sequential::next_size(size).min(drawn.len());
                continue;
            }
            if margin > target {
                console::warn(format!(
                    "the widest interval is still ±{:.2}% after all {size} workloads; allow more with --workloads",
                    100.0 * margin
                ));
            }
            return Ok((made, size));
        }
    }

    fn sample(&self, workloads: &[Workload], records: &Records) -> Result<Sample> {
        let population = Population { programs: self.manifest.programs.len(), cores: self.manifest.settings.cores };
        let designs = 0..self.manifest.designs.len();
        let cores = |design: usize, workload: usize| -> Result<&[CoreRecord]> {
            let lost = || Error::damaged(self.study.folder.display(), "a run that was just made is missing");
            Ok(&self.stored(workload * designs.len() + design, records).ok_or_else(lost)?.cores)
        };
        // In the baseline's cycles, as all readers of the study count them.
        let clock = |design: usize| self.manifest.designs[design].clock().unwrap_or(1) as f64;
        let ipc = |design: usize, core: &CoreRecord| core.ipc() * (clock(design) / clock(0));
        let solo = |design: usize, program: usize| {
            cores(design, program)
                .map(|cores| Solo { ipc: ipc(design, &cores[0]), llc_mpki: Some(cores[0].llc_mpki()) })
        };
        let solos: Vec<Vec<Solo>> = designs
            .clone()
            .map(|design| (0..population.programs).map(|program| solo(design, program)).collect())
            .collect::<Result<_>>()?;
        let throughput = |design: usize, (index, workload): (usize, &Workload)| {
            let cores = cores(design, population.programs + index)?.iter().zip(workload);
            Ok(Metric::Wsu
                .throughput(cores.map(|(core, &program)| (ipc(design, core), solos[0][program as usize].ipc))))
        };
        let of_design = |design: usize| workloads.iter().enumerate().map(|mix| throughput(design, mix)).collect();
        let throughputs = designs.clone().map(of_design).collect::<Result<_>>()?;
        let fraction = workloads.len() as f64 / population.size();
        let sample = Sample { throughputs, baseline: 0, fraction, metric: Metric::Wsu };
        Ok(Evidence { workloads, sample, solo_figures: &sequential::solo_figures(&solos), population }.adjusted())
    }
}
