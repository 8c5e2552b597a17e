//! Runs a workload: the clock, arbitration between cores, restarts and stop rules.

mod clock;
pub mod footprint;
mod meter;
mod program;
mod regions;
mod repeats;
mod solo;
mod stop;
#[cfg(test)]
mod tests;
mod wakes;
pub mod warmup;

pub use meter::{Measurement, Reading};
pub use program::{Engine, Preparation, Program, Window};
pub use solo::Solo;
pub use stop::{Ending, StopRule};

use crate::base::error::Result;
use crate::base::host::memory;
use crate::base::ui::console::{self, Progress};
use crate::config::Machine;
use crate::detailed::DetailedCore;
use crate::model::ModelCore;
use crate::uncore::{Counters, Probes, SharedState};
use clock::Clock;
use program::Source;
use std::collections::BTreeMap;
use std::sync::Once;
use std::time::Instant;

/// One simulation: a program for each core of a machine.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub machine: &'a Machine,
    pub programs: &'a [&'a Program],
    pub seed: u64,
    pub ending: &'a Ending,
    /// Take a reading of every core each time so many cycles have passed.
    pub interval: Option<u32>,
    pub probes: Probes,
    /// Whether the copies of a program start at different places in it.
    pub stagger: bool,
    /// How many page placements it is run under.
    pub repeats: u32,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    pub cores: Vec<Measurement>,
    /// Of the whole run, with warm-up and restarts.
    pub cycles: u64,
    pub instructions: u64,
    pub traffic: Counters,
    /// From the start of the first window to the end of the run.
    pub measured_cycles: u64,
    pub measured_traffic: Counters,
    /// If the run was repeated: each core's IPC under each page placement.
    pub placements: Vec<Vec<f64>>,
    pub shared: SharedState,
    /// For each interval that the run asked for, a reading of each core.
    pub readings: Vec<Vec<Reading>>,
}

enum Cores<'a> {
    Models(Vec<ModelCore<'a>>),
    Detailed(Vec<DetailedCore<'a>>),
}

impl<'a> Run<'a> {
    pub fn new(machine: &'a Machine, programs: &'a [&'a Program], seed: u64) -> Self {
        Self {
            machine,
            programs,
            seed,
            ending: &Ending::EachFirstPass,
            interval: None,
            probes: Probes::default(),
            stagger: false,
            repeats: 1,
        }
    }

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
        let started = Instant::now();
        let outcome = match self.cores()? {
            Cores::Models(cores) => Clock::new(self, cores)?.run(progress)?,
            Cores::Detailed(cores) => Clock::new(self, cores)?.run(progress)?,
        };
        // Of the many runs of a sweep, only the first with a doubtful mesh says so.
        static WARNED: Once = Once::new();
        if let Some(warning) = outcome.shared.mesh.as_ref().and_then(|mesh| mesh.warning(&self.machine.uncore.mesh)) {
            WARNED.call_once(|| console::warn(warning));
        }
        Ok((outcome, started.elapsed().as_secs_f64()))
    }

    /// Where each core starts in its program. Copies are spread evenly over it.
    fn offsets(&self) -> Vec<u64> {
        let mut copies: BTreeMap<*const Program, Vec<usize>> = BTreeMap::new();
        for (core, &program) in self.programs.iter().enumerate().filter(|_| self.stagger) {
            copies.entry(program).or_default().push(core);
        }
        let mut offsets = vec![0; self.programs.len()];
        for cores in copies.values() {
            let spacing = self.programs[cores[0]].length() / cores.len() as u64;
            cores.iter().zip(0..).for_each(|(&core, copy)| offsets[core] = copy * spacing);
        }
        offsets
    }

    fn cores(&self) -> Result<Cores<'a>> {
        let (mut models, mut detailed) = (Vec::new(), Vec::new());
        for program in self.programs {
            match &program.source {
                Source::Regions(_) => unreachable!("regions run one by one"),
                Source::Model(model) => models.push(ModelCore::new(model, program.length())),
                Source::Trace(trace) => detailed.push(DetailedCore::new(&program.core, trace, program.length())?),
            }
        }
        // One preparation gives all programs the same kind of source.
        Ok(if detailed.is_empty() { Cores::Models(models) } else { Cores::Detailed(detailed) })
    }
}

impl Outcome {
    /// The share of the measured windows in which the LLC was still filling.
    pub fn cold_share(&self) -> f64 {
        self.cores.iter().map(|core| core.cold_share).sum::<f64>() / self.cores.len() as f64
    }

    /// Whether the LLC took in at least as many lines as it holds. Until then, hardly any
    /// choice of victim matters.
    pub fn filled_llc(&self, machine: &Machine) -> bool {
        self.shared.llc_occupancy + self.traffic.llc.evictions as f64 / machine.uncore.llc.level.cache.lines() as f64
            >= 1.0
    }
}
