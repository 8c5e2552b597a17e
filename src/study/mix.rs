//! One workload, with the solo runs that its speedup metrics need.

use crate::base::error::Result;
use crate::base::ui::console::Progress;
use crate::config::Machine;
use crate::engine::{Outcome, Program, Run, StopRule};
use crate::uncore::Probes;
use rayon::prelude::*;
use std::path::Path;

pub struct Mix<'a> {
    pub machine: &'a Machine,
    pub programs: &'a [Program],
    /// For each core, an index into `programs`.
    pub placement: &'a [usize],
    pub seed: u64,
    pub stop: StopRule,
    /// For the workload itself, and not its solo runs.
    pub interval: Option<u32>,
    pub probes: Probes,
    pub stagger: bool,
    pub repeats: u32,
    /// For what its modules print.
    pub log: Option<&'a Path>,
}

pub struct MixResult {
    pub outcome: Outcome,
    /// The host's time for the workload itself.
    pub seconds: f64,
    /// Each core's IPC when its program has the same uncore to itself.
    pub solo_ipcs: Option<Vec<f64>>,
}

impl Mix<'_> {
    pub fn simulate(&self, with_solo: bool) -> Result<MixResult> {
        let mut workloads: Vec<Vec<&Program>> =
            vec![self.placement.iter().map(|&index| &self.programs[index]).collect()];
        // On one core, and measured over its window, the workload is its own solo run.
        let first_solo = usize::from(self.placement.len() > 1 || self.stop != StopRule::Thesis);
        if with_solo && first_solo > 0 {
            workloads.extend(self.programs.iter().map(|program| vec![program]));
        }
        let mut runs: Vec<Run> = workloads
            .iter()
            .map(|programs| Run { repeats: self.repeats, ..Run::new(self.machine, programs, self.seed) })
            .collect();
        let repetitions =
            self.programs.par_iter().map(|program| self.stop.repetitions(self.machine, program, self.seed));
        let repetitions: Vec<u64> = repetitions.collect::<Result<_>>()?;
        let ending = self.stop.ending(self.placement.iter().map(|&index| repetitions[index]));
        runs[0] = Run {
            ending: &ending,
            interval: self.interval,
            probes: self.probes,
            stagger: self.stagger,
            log: self.log,
            ..runs[0]
        };
        let progress = Progress::new("simulating", Some(runs.iter().map(Run::work).sum()));
        let results: Vec<_> = runs.par_iter().with_max_len(1).map(|run| run.simulate(&progress)).collect();
        let mut results: Vec<(Outcome, f64)> = results.into_iter().collect::<Result<_>>()?;
        let solo_ipc = |&index: &usize| results[first_solo + index].0.cores[0].ipc();
        let solo_ipcs = with_solo.then(|| self.placement.iter().map(solo_ipc).collect());
        let (outcome, seconds) = results.swap_remove(0);
        Ok(MixResult { outcome, seconds, solo_ipcs })
    }
}
