//! The CPI of a long program from a sample of it. Wunderlich, "Statistical Sampling of Microarchitecture
//! Performance Simulation".
//!
//! The `procedure` makes a `pass` over the trace, with some `warming`, whose `counts` give `phases` and a `sample`. A
//! second pass measures the `bias` of the first. An `ipc_profile` has other phases, and `dynamic` other units.
//! `live` stores the units for other designs, and `regions` picks some for workloads.

mod bias;
mod counts;
mod dynamic;
mod ipc_profile;
pub mod live;
mod pass;
mod phases;
mod procedure;
pub mod regions;
mod sample;
mod target;
mod verification;
mod warming;

pub use counts::Figure;
pub use ipc_profile::IpcProfile;
pub use pass::PassJob;
pub use phases::PhaseBasis;
pub use procedure::Procedure;
pub use sample::{Origin, Sample};
pub use target::Target;
pub use verification::{Check, Verification};
pub use warming::Warming;

use crate::base::{Error, Result, format_count};
use crate::config::CoreConfig;
use crate::energy::Energies;
use crate::engine::Window;
use crate::stats::Generator;
use crate::trace::{TraceFile, TraceReader};
use rand::SeedableRng;
use std::path::Path;

/// The instructions of a sampling unit.
pub const UNIT: u64 = 1000;

/// The instructions simulated in detail before a unit: enough to fill the core's queues and the bus.
fn detailed_warming(core: &CoreConfig) -> u64 {
    u64::from(4 * core.pipeline.rob).max(UNIT)
}

/// The part of a trace whose CPI is wanted.
pub struct Subject {
    pub trace: TraceFile,
    pub start: u64,
    pub instructions: u64,
    pub seed: u64,
    pub energies: Energies,
}

impl Subject {
    pub fn open(path: &Path, window: Window, seed: u64) -> Result<Self> {
        let trace = TraceFile::open_for_passes(path, window.end())?;
        let instructions = window.analysed(path, trace.length(window.end())?)?;
        Ok(Self { trace, start: window.warmup, instructions, seed, energies: Energies::default() })
    }

    fn read(&self) -> Result<TraceReader> {
        Ok(self.trace.read()?.limited_to(self.end()))
    }

    fn end(&self) -> u64 {
        self.start + self.instructions
    }

    fn units(&self) -> u64 {
        (self.instructions / UNIT).max(1)
    }

    fn start_of(&self, unit: u64) -> u64 {
        self.end().min(self.start + unit * UNIT)
    }

    fn generator(&self) -> Generator {
        Generator::seed_from_u64(self.seed)
    }

    fn too_short(&self, purpose: &str) -> Error {
        let cause = format!("{} instructions are too few for {purpose}", format_count(self.instructions));
        Error::input(self.trace.name(), cause, "record a longer trace, or simulate this one whole with `badco run`")
    }
}
