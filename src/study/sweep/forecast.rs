//! How long a sweep will take.

use super::runner::Sweep;
use crate::base::{Progress, Result};
use crate::engine::{Engine, Program, Run, StopRule};
use itertools::izip;
use rayon::prelude::*;
use std::collections::BTreeSet;

/// A time estimate tries this many runs, on this many instructions of each program.
const TRIALS: usize = 12;
const MODEL_INSTRUCTIONS: u64 = 2_000_000;
const DETAILED_INSTRUCTIONS: u64 = 50_000;

impl Sweep {
    /// Seconds on one thread for these runs, from short trials of a few of them.
    pub fn estimate(&self, runs: &[usize]) -> Result<f64> {
        let settings = self.study.manifest.settings;
        let trial = |&run: &usize| {
            let (design, workload) = self.parts(run);
            let whole = workload.iter().map(|&program| &design.programs[program as usize]);
            let is_detailed = whole.clone().any(|program| program.engine == Engine::Detailed);
            let length = if is_detailed { DETAILED_INSTRUCTIONS } else { MODEL_INSTRUCTIONS };
            let short: Vec<Program> = whole.clone().map(|program| program.shortened(length)).collect();
            let (outcome, seconds) = Run::new(&design.machine, &short.iter().collect::<Vec<_>>(), settings.seed)
                .simulate(&Progress::hidden())?;
            let passes = |program: &Program| settings.stop.repetitions(&design.machine, program, settings.seed);
            let cycles = izip!(whole, &short, &outcome.cores)
                .map(|(whole, short, core)| Ok((passes(short)? * whole.length()) as f64 / core.ipc()));
            let cycles: Vec<f64> = cycles.collect::<Result<_>>()?;
            let total = match settings.stop {
                StopRule::Cycles(cycles) => cycles as f64,
                StopRule::Instructions(threshold) => {
                    let shares = workload.iter().map(|&program| design.programs[program as usize].instructions);
                    let quota: u64 = shares.map(|window| threshold.unwrap_or(window)).sum();
                    quota as f64 / outcome.cores.iter().map(|core| core.ipc()).sum::<f64>()
                }
                StopRule::First => cycles.into_iter().fold(f64::MAX, f64::min),
                _ => cycles.into_iter().fold(0.0, f64::max),
            };
            Ok(f64::from(settings.repeats) * seconds * total / outcome.cycles as f64)
        };
        let chosen: BTreeSet<usize> =
            (0..TRIALS).filter_map(|step| runs.get((2 * step + 1) * runs.len() / (2 * TRIALS))).copied().collect();
        let seconds: Vec<f64> = chosen.par_iter().map(trial).collect::<Result<_>>()?;
        Ok(seconds.iter().sum::<f64>() * runs.len() as f64 / seconds.len().max(1) as f64)
    }
}
