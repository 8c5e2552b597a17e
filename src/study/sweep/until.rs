//! A sweep that takes in more workloads until its intervals are narrow enough.

use super::journal::{CoreRecord, Records};
use super::{Recheck, Shard, Study, Sweep};
use crate::base::{Error, Result, console};
use crate::stats::audit::Audit;
use crate::stats::metrics::Metric;
use crate::stats::population::{Population, Workload};
use crate::stats::ranking::Sample;
use crate::study::comparison::Comparison;
use crate::study::results::{self, Design, Solo};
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
    pub fn execute_until(&mut self, drawn: &[Workload], target: f64, audit_share: f64) -> Result<(usize, usize)> {
        let (mut size, mut made) = (FIRST_SIZE.min(drawn.len()), 0);
        loop {
            self.plan(&drawn[..size])?;
            self.register(Recheck::None)?;
            made += self.execute(Shard::WHOLE)?;
            let sampled = sequential::margin(&self.sample(&drawn[..size], &self.study.records()?)?);
            // The models' error can only widen the intervals, so it waits until they are narrow enough without it.
            let margin = if sampled <= target { self.audited_margin(audit_share)? } else { sampled };
            let can_narrow = size < drawn.len() && (sampled > target || audit_share > 0.0);
            if margin > target && can_narrow {
                size = sequential::next_size(size).min(drawn.len());
                continue;
            }
            if margin > target {
                let remedy =
                    if sampled > target { "allow more with --workloads" } else { "give --audit a larger share" };
                let margin = 100.0 * margin;
                console::warn(format!("the widest interval is still ±{margin:.2}% after {size} workloads; {remedy}"));
            }
            return Ok((made, size));
        }
    }

    /// As the readers of the study will find it.
    fn audited_margin(&mut self, share: f64) -> Result<f64> {
        self.plan_audit(share)?;
        self.execute_audit(Shard::WHOLE)?;
        let names: Vec<&str> = self.manifest.designs.iter().map(|design| design.name.as_str()).collect();
        let results = results::load(std::slice::from_ref(&self.study.folder), &[], None)?;
        let designs: Vec<&Design> = names.iter().map(|name| results.design("--vary", name)).collect::<Result<_>>()?;
        let sample = Comparison::new(&results, designs[0], designs[1], Metric::Wsu)?.sample_of(&designs)?;
        Ok(sample.as_ref().map_or(0.0, sequential::margin))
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
        let sample = Sample { throughputs, baseline: 0, fraction, metric: Metric::Wsu, audit: Audit::default() };
        Ok(Evidence { workloads, sample, solo_figures: &sequential::solo_figures(&solos), population }.adjusted())
    }
}
