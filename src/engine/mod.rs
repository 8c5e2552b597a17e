//! Runs a workload: the clock, arbitration between cores, restarts and stop rules.
//!
//! A `run` of some `program`s is driven by the `clock`, which finds the next core in the `wake_queue` and measures
//! each with a `meter`, until its `stop` rule holds. `regions`, `repeats`, `fame` and `warmup` are made of several
//! runs. A run with modules is `isolated`, and one with `threads` has a clock of its own.
//! `solo` is one detailed core for those who steer it themselves.

mod clock;
mod fame;
pub mod footprint;
mod isolated;
mod meter;
mod program;
mod regions;
mod repeats;
mod run;
mod solo;
mod stop;
#[cfg(test)]
mod tests;
pub mod threads;
mod wake_queue;
pub mod warmup;

pub use isolated::RunJob;
pub use meter::{Measurement, Reading};
pub use program::{Engine, Preparation, Program, Window};
pub use run::{Outcome, Run};
pub use solo::Solo;
pub use stop::{Ending, StopRule};

use crate::base::error::Result;
use crate::base::host::memory;
use crate::base::ui::console::{self, Progress};
use crate::base::units::CoreId;
use crate::config::CoreConfig;
use crate::detailed::{DetailedCore, SmtContext};
use crate::model::ModelCore;
use clock::Clock;
use program::Source;
use std::sync::Once;
use std::time::Instant;

enum Cores<'a> {
    Models(Vec<ModelCore<'a>>),
    Detailed(Vec<DetailedCore<'a>>),
    Smt(Vec<SmtContext<'a>>),
}

impl<'a> Run<'a> {
    /// The steps by which `simulate` advances its progress.
    pub fn work(&self) -> u64 {
        let slices = regions::slices(self.programs, self.seed);
        slices.iter().flat_map(|slice| &slice.programs).map(|program| program.length() * u64::from(self.repeats)).sum()
    }

    /// Returns the outcome, and the host's time for it in seconds.
    pub fn simulate(&self, progress: &Progress) -> Result<(Outcome, f64)> {
        let started = Instant::now();
        let outcome = if self.repeats > 1 {
            repeats::simulate(self, progress)?
        } else if self.programs.iter().any(|program| matches!(program.source, Source::Regions(_))) {
            regions::simulate(self, progress)?
        } else {
            return self.simulate_once(progress);
        };
        Ok((outcome, started.elapsed().as_secs_f64()))
    }

    fn simulate_once(&self, progress: &Progress) -> Result<(Outcome, f64)> {
        let _memory = memory::reserve(footprint::check(self.machine, self.programs)?);
        let (outcome, seconds) =
            if self.machine.has_modules() { isolated::simulate(self, progress) } else { self.simulate_here(progress) }?;
        // Of the many runs of a sweep, only the first with a doubtful mesh says so.
        static WARNED: Once = Once::new();
        if let Some(warning) = outcome.shared.mesh.as_ref().and_then(|mesh| mesh.warning(&self.machine.uncore.mesh)) {
            WARNED.call_once(|| console::warn(warning));
        }
        Ok((outcome, seconds))
    }

    fn simulate_here(&self, progress: &Progress) -> Result<(Outcome, f64)> {
        let started = Instant::now();
        if self.programs[0].is_process() {
            return Ok((threads::simulate(self, progress)?, started.elapsed().as_secs_f64()));
        }
        let configs: Vec<CoreConfig> =
            self.programs.iter().zip(0..).map(|(program, index)| program.core.numbered(index)).collect();
        let outcome = match self.cores(&configs)? {
            Cores::Models(cores) if self.is_quick() => Clock::new(self, cores)?.run::<true>(progress)?,
            Cores::Models(cores) => Clock::new(self, cores)?.run::<false>(progress)?,
            Cores::Detailed(cores) => Clock::new(self, cores)?.run::<false>(progress)?,
            Cores::Smt(contexts) => Clock::new(self, contexts)?.run::<false>(progress)?,
        };
        Ok((outcome, started.elapsed().as_secs_f64()))
    }

    /// Programs fill the contexts of each core in order.
    fn contexts<'b>(&'b self, configs: &'b [CoreConfig]) -> Result<Vec<SmtContext<'b>>> {
        let trace = |program: &&'b Program| match &program.source {
            Source::Trace(trace) => (trace, program.length()),
            _ => unreachable!("SMT is prepared for the detailed engine only"),
        };
        let mut contexts = Vec::new();
        for programs in self.programs.chunks(self.machine.core.pipeline.threads as usize) {
            let (first, traces) = (contexts.len(), programs.iter().map(trace).collect::<Vec<_>>());
            contexts.extend(SmtContext::of_core(&configs[first], CoreId(first as u16), &traces)?);
        }
        Ok(contexts)
    }

    fn cores<'b>(&'b self, configs: &'b [CoreConfig]) -> Result<Cores<'b>> {
        if self.machine.core.has_smt() {
            return self.contexts(configs).map(Cores::Smt);
        }
        let (mut models, mut detailed) = (Vec::new(), Vec::new());
        for (program, config) in self.programs.iter().zip(configs) {
            match &program.source {
                Source::Regions(_) | Source::Process(_) => unreachable!("regions run one by one, and processes apart"),
                Source::Model(model) if self.is_quick() => {
                    models.push(ModelCore::quick(model, config, program.length(), self.turn()))
                }
                Source::Model(model) => models.push(ModelCore::new(model, config, program.length())),
                Source::Trace(trace) => detailed.push(DetailedCore::new(config, trace, program.length())?),
            }
        }
        // One preparation gives all programs the same kind of source.
        Ok(if detailed.is_empty() { Cores::Models(models) } else { Cores::Detailed(detailed) })
    }
}
