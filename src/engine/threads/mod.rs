//! Runs threaded programs, each on the cores that it is named for.
//!
//! The `clock` drives the cores and a coherent uncore. Each program has a `scheduler`, and `times` says where its
//! threads' time went. `models` prepares them for the faster engines. Any other program of the workload is a process
//! of one thread, which starts again at its end.

mod clock;
mod models;
mod scheduler;
#[cfg(test)]
mod tests;
mod times;

pub use scheduler::Scheduler;
pub use times::{ThreadTimes, ThreadsOutcome};

use super::program::{Engine, Preparation, Program, Source};
use super::run::{Outcome, Run};
use crate::base::error::{Error, Result};
use crate::base::ui::console::Progress;
use crate::config::{CoreConfig, Machine, Organisation};
use crate::detailed::DetailedThreadCore;
use crate::model::{Model, ModelThread, ModelThreadCore};
use crate::trace::threads::{self, BlockSource, Thread, Threads};
use crate::trace::{TraceFile, program_name};
use clock::Clock;
use std::path::Path;
use std::sync::Arc;

pub struct Process {
    program: Threads,
    /// By thread. Empty for the detailed engine.
    models: Vec<Model>,
    /// It is a plain program, which only keeps the threaded ones company.
    repeats: bool,
}

/// Refuses what threads cannot run on.
pub fn check_machine(machine: &Machine) -> Result<()> {
    let is_divided = machine.uncore.has_mesh() && machine.uncore.llc.organisation != Organisation::Shared;
    let refusals = [
        (!machine.cores.is_empty(), "--core", "threads need cores of one kind", "name one"),
        (
            machine.has_modules(),
            "the machine",
            "threads cannot run with ChampSim's modules",
            "use built-in policies and prefetchers",
        ),
        (is_divided, "llc.organisation", "threads need an LLC that all tiles share", "use shared"),
    ];
    let refusal = refusals.into_iter().find(|refusal| refusal.0);
    refusal.map_or(Ok(()), |(_, place, cause, remedy)| Err(Error::input(place, cause, remedy)))
}

impl Preparation {
    /// For any program of a workload in which one is threaded. Each thread gets a live model.
    pub(super) fn prepare_process(&self, core: &CoreConfig, path: &Path) -> Result<Program> {
        let repeats = !threads::is_threaded(path);
        let program = match repeats {
            true => Threads { threads: vec![Thread::alone(TraceFile::open(path, u64::MAX)?)?], objects: Vec::new() },
            false => Threads::open(path)?,
        };
        let models = if self.engine == Engine::Detailed { Vec::new() } else { models::of(&program, core)? };
        Ok(Program {
            name: program_name(path),
            warmup: 0,
            instructions: program.instructions(),
            engine: self.engine,
            core: core.clone(),
            source: Source::Process(Arc::new(Process { program, models, repeats })),
        })
    }
}

pub fn simulate(run: &Run, progress: &Progress) -> Result<Outcome> {
    let (config, cores) = (&run.programs[0].core, 0..run.programs.len());
    if run.programs[0].engine == Engine::Detailed {
        return Clock::new(run, cores.map(|_| DetailedThreadCore::new(config)).collect(), &open_trace)?.run(progress);
    }
    let core =
        |id: usize| ModelThreadCore::new(ModelThread::new(&process_of(run.programs[id]).models[0], config), config);
    Clock::new(run, cores.map(core).collect(), &|process, thread| {
        Ok(ModelThread::new(&process.models[thread], config))
    })?
    .run(progress)
}

fn open_trace(process: &Process, thread: usize) -> Result<BlockSource> {
    process.program.threads[thread].trace.read().map(BlockSource::new)
}

fn process_of(program: &Program) -> &Process {
    let Source::Process(process) = &program.source else {
        unreachable!("one preparation makes processes of all programs")
    };
    process
}
