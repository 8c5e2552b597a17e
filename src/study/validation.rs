//! The same workloads and designs on the detailed engine and on models, and how far they part.

use super::noise::Noise;
use crate::base::{Progress, Result};
use crate::config::Machine;
use crate::engine::{Engine, Preparation, Program, Run, warmup};
use crate::stats::estimate::Estimate;
use crate::stats::metrics::Metric;
use crate::stats::population::Workload;
use itertools::iproduct;
use rayon::prelude::*;
use std::path::PathBuf;

/// Two designs count as separated if the paired difference is significant at this level.
const SIGNIFICANCE: f64 = 0.05;

pub struct Trial<'a> {
    pub paths: &'a [PathBuf],
    /// The first is the baseline.
    pub machines: Vec<&'a Machine>,
    pub workloads: &'a [Workload],
    pub seed: u64,
}

/// What one engine, or one method, makes of a trial.
pub struct Observed {
    /// Each program's CPI alone on the baseline.
    pub solos: Vec<f64>,
    /// By design and workload: each core's CPI.
    pub cpis: Vec<Vec<Vec<f64>>>,
    /// By design and workload: the weighted speedup over that of the baseline.
    pub speedups: Vec<Vec<f64>>,
    pub mips: f64,
}

impl Trial<'_> {
    pub fn observe(&self, preparation: Preparation, job: &str) -> Result<Observed> {
        let programs = preparation.prepare_each(self.machines.iter().map(|machine| &machine.core), self.paths)?;
        let solos: Vec<Workload> = (0..self.paths.len() as u32).map(|program| vec![program]).collect();
        let mut runs: Vec<_> = iproduct!(0..self.machines.len(), self.workloads).collect();
        let mixes = runs.len();
        runs.extend(solos.iter().filter(|_| self.workloads != solos).map(|solo| (0, solo)));
        let progress = Progress::new(job, Some(runs.len() as u64));
        let simulate = |&(design, workload): &(usize, &Workload)| {
            let chosen: Vec<&Program> = workload.iter().map(|&program| &programs[design][program as usize]).collect();
            let (outcome, seconds) =
                Run::new(self.machines[design], &chosen, self.seed).simulate(&Progress::hidden())?;
            progress.advance(1);
            let cpis = outcome.cores.iter().map(|core| core.ipc().recip()).collect();
            Ok((cpis, outcome.instructions, seconds, (outcome.filled_llc(self.machines[design]), outcome.cold_share())))
        };
        let results: Vec<(Vec<f64>, u64, f64, _)> =
            runs.par_iter().with_max_len(1).map(simulate).collect::<Result<_>>()?;
        if preparation.engine == Engine::Detailed && self.workloads[0].len() > 1 {
            warmup::warn_of_cold_designs(&self.machines, results[..mixes].iter().map(|run| run.3));
        }
        let (instructions, seconds) = results.iter().fold((0, 0.0), |sum, run| (sum.0 + run.1, sum.1 + run.2));
        let cpis: Vec<Vec<f64>> = results.into_iter().map(|(cpis, ..)| cpis).collect();
        let solos = if cpis.len() > mixes { &cpis[mixes..] } else { &cpis[..solos.len()] }.concat();
        let cpis: Vec<Vec<Vec<f64>>> = cpis[..mixes].chunks(self.workloads.len()).map(<[_]>::to_vec).collect();
        let speedups = (0..cpis.len()).map(|design| self.speedups(design, &cpis, &solos)).collect();
        Ok(Observed { solos, cpis, speedups, mips: instructions as f64 / seconds / 1e6 })
    }

    /// Each design's noise under so many page placements. `solos` are CPIs.
    pub fn noise(&self, preparation: Preparation, repeats: u32, solos: &[f64]) -> Result<Vec<Noise>> {
        if repeats == 1 {
            return Ok(Vec::new());
        }
        let programs = preparation.prepare_each(self.machines.iter().map(|machine| &machine.core), self.paths)?;
        let progress =
            Progress::new("trying page placements", Some((self.machines.len() * self.workloads.len()) as u64));
        let place = |design: usize, workload: &Workload| {
            let chosen: Vec<&Program> = workload.iter().map(|&program| &programs[design][program as usize]).collect();
            let run = Run { repeats, ..Run::new(self.machines[design], &chosen, self.seed) };
            run.simulate(&Progress::hidden()).map(|(outcome, _)| outcome.placements).inspect(|_| progress.advance(1))
        };
        let of_design = |design: usize| self.workloads.par_iter().map(|workload| place(design, workload)).collect();
        let placements: Vec<Vec<_>> = (0..self.machines.len()).map(of_design).collect::<Result<_>>()?;
        let solo_ipcs = |workload: &Workload| workload.iter().map(|&program| solos[program as usize].recip()).collect();
        let noise = |own: &Vec<Vec<Vec<f64>>>| {
            let workloads = own.iter().zip(&placements[0]).zip(self.workloads);
            Noise::of(workloads.map(|((own, baseline), workload)| (&own[..], &baseline[..], solo_ipcs(workload))))
        };
        Ok(placements.iter().filter_map(noise).collect())
    }

    fn speedups(&self, design: usize, cpis: &[Vec<Vec<f64>>], solos: &[f64]) -> Vec<f64> {
        let pace = self.machines[design].pace_against(self.machines[0]);
        let throughput = |workload: usize, cpis: &[Vec<f64>]| {
            let cores = cpis[workload].iter().zip(&self.workloads[workload]);
            Metric::Wsu.throughput(cores.map(|(cpi, &program)| (cpi.recip(), solos[program as usize].recip())))
        };
        let speedup = |index: usize| pace * throughput(index, &cpis[design]) / throughput(index, &cpis[0]);
        (0..self.workloads.len()).map(speedup).collect()
    }
}

impl Observed {
    /// For each pair of designs that this separates, whether `other` puts them in the same order.
    pub fn orders_like(&self, other: &Self) -> Vec<bool> {
        let pairs = (0..self.speedups.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        let verdict = |pair: [usize; 2]| {
            let (ours, theirs) = (self.lead(pair), other.lead(pair));
            (ours.p_value(0.0) < SIGNIFICANCE).then_some(ours.mean * theirs.mean > 0.0)
        };
        pairs.filter_map(verdict).collect()
    }

    fn lead(&self, [first, second]: [usize; 2]) -> Estimate {
        let metric = Metric::usual(self.cpis[0][0].len());
        let pairs = self.speedups[second].iter().zip(&self.speedups[first]);
        Estimate::of_sample(pairs.map(|(&b, &a)| metric.linear(b) - metric.linear(a)).collect())
    }
}
