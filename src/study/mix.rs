//! One workload, with the solo runs that its speedup metrics need.

use crate::base::{Progress, Result};
use crate::config::Machine;
use crate::engine::{Outcome, Program, Run, StopRule};
use crate::module::{self, Files};
use crate::uncore::Probes;
use rayon::prelude::*;
use std::path::{Path, PathBuf};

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
        let folders = folders(&workloads);
        let mut runs = Vec::new();
        for (programs, folder) in workloads.iter().zip(&folders) {
            let files = Files::in_folder(Some(folder));
            runs.push(Run { repeats: self.repeats, files, ..Run::new(self.machine, programs, self.seed) });
        }
        let repetitions =
            self.programs.par_iter().map(|program| self.stop.repetitions(self.machine, program, self.seed));
        let repetitions: Vec<u64> = repetitions.collect::<Result<_>>()?;
        let ending = self.stop.ending(self.placement.iter().map(|&index| repetitions[index]));
        let Self { interval, probes, stagger, log, .. } = *self;
        let files = Files { are_in_place: true, ..runs[0].files };
        runs[0] = Run { ending: &ending, interval, probes, stagger, log, files, ..runs[0] };
        let progress = Progress::new("simulating", Some(runs.iter().map(Run::work).sum()));
        let simulate = |runs: &[Run]| {
            let results: Vec<_> = runs.par_iter().with_max_len(1).map(|run| run.simulate(&progress)).collect();
            results.into_iter().collect::<Result<Vec<(Outcome, f64)>>>()
        };
        // The workload's modules write in place, so they wait until those of the solo runs have done reading.
        let (last, first) = runs.split_at(usize::from(self.machine.has_modules()));
        let earlier = simulate(first)?;
        let mut results = simulate(last)?;
        results.extend(earlier);
        let solo_ipc = |&index: &usize| results[first_solo + index].0.cores[0].ipc();
        let solo_ipcs = with_solo.then(|| self.placement.iter().map(solo_ipc).collect());
        let (outcome, seconds) = results.swap_remove(0);
        Ok(MixResult { outcome, seconds, solo_ipcs })
    }
}

/// For the files that modules write. The workload comes first. One program may run alone on several kinds of core.
fn folders(workloads: &[Vec<&Program>]) -> Vec<PathBuf> {
    let name = |programs: &[&Program]| programs.iter().map(|program| &*program.name).collect::<Vec<_>>().join("+");
    let whole = module::kept_folder(&name(&workloads[0]));
    let solo = |(programs, number): (&Vec<&Program>, usize)| {
        whole.join(module::file_name(&format!("solo-{number}-{}", name(programs))))
    };
    [whole.clone()].into_iter().chain(workloads[1..].iter().zip(0..).map(solo)).collect()
}
