//! Thousands of designs from one detailed run of each program. Jang, Jo, Lee and Kim, "RpStacks-MT: A
//! High-throughput Design Evaluation Methodology for Multi-core Processors".
//!
//! Each `structure` needs an `analysis`. From those, a `core` is predicted alone, and a `mix` with the `sharing` of
//! the LLC. `findings` puts the answers together.

mod analysis;
mod core;
pub mod cost;
pub mod findings;
mod improvements;
mod mix;
mod sharing;
mod structure;
mod verification;

pub use self::core::CpiPrediction;
pub use analysis::{Analysis, Part};

pub use verification::{Check, Verification};

use crate::base::error::{Error, Result};
use crate::base::ui::console::{self, Progress};
use crate::config::Machine;
use crate::engine::Window;
use crate::trace::TraceFile;
use analysis::{Plan, Sharing};
use rayon::prelude::*;

const MAX_STRUCTURES: usize = 200;

/// The programs of one workload.
pub struct Workload<'a> {
    pub traces: &'a [TraceFile],
    /// Each core's place among the traces.
    pub placement: &'a [usize],
    pub window: Window,
    pub seed: u64,
}

/// A machine that is analysed, with the analysis of each trace.
struct Structure {
    machine: Machine,
    analyses: Vec<Analysis>,
}

pub struct Explorer<'a> {
    placement: &'a [usize],
    sharing: Sharing,
    /// The first is the base machine.
    structures: Vec<Structure>,
    /// Of all their analyses, those that were not stored yet.
    pub new_analyses: usize,
}

impl<'a> Explorer<'a> {
    /// Makes, or finds stored, every analysis that the base machine and these designs need.
    pub fn new(workload: &Workload<'a>, base: &Machine, designs: &[&Machine]) -> Result<Self> {
        let sharing = Sharing::of(workload.placement.len());
        let machines = distinct_structures(base, designs, sharing)?;
        if machines.len() > 1 {
            console::note(format!(
                "these designs have {} shapes, and each needs an analysis of its own",
                machines.len()
            ));
        }
        let mut explorer = Self { placement: workload.placement, sharing, structures: Vec::new(), new_analyses: 0 };
        for machine in machines {
            let plan = Plan { machine: &machine, sharing, seed: workload.seed };
            let found: Vec<_> =
                workload.traces.iter().map(|trace| plan.cached(trace, workload.window)).collect::<Result<_>>()?;
            explorer.new_analyses += found.iter().filter(|(_, was_stored)| !was_stored).count();
            explorer
                .structures
                .push(Structure { analyses: found.into_iter().map(|(analysis, _)| analysis).collect(), machine });
        }
        Ok(explorer)
    }

    pub fn base(&self) -> &Machine {
        &self.structures[0].machine
    }

    pub fn structures(&self) -> usize {
        self.structures.len()
    }

    /// On the base machine.
    pub fn analysis(&self, core: usize) -> &Analysis {
        &self.structures[0].analyses[self.placement[core]]
    }

    /// For each core. The design must be one of those given at first, or have the base's structure.
    pub fn predict(&self, design: &Machine) -> Vec<CpiPrediction> {
        let machine = structure::analysed(design, self.base(), self.sharing);
        let structure =
            self.structures.iter().find(|structure| structure.machine == machine).expect("every shape was analysed");
        let analyses: Vec<&Analysis> = self.placement.iter().map(|&trace| &structure.analyses[trace]).collect();
        mix::predict(&analyses, self.sharing, design, &structure.machine)
    }

    /// What `keep` takes from each design's predictions.
    pub fn predict_all<T: Send>(&self, designs: &[&Machine], keep: impl Fn(&[CpiPrediction]) -> T + Sync) -> Vec<T> {
        let progress = Progress::new("evaluating", Some(designs.len() as u64));
        designs.par_iter().map(|design| keep(&self.predict(design))).inspect(|_| progress.advance(1)).collect()
    }

    /// For each size of the LLC, a core's demand misses per instruction when it runs alone.
    pub fn reuse_profile(&self, core: usize) -> impl Iterator<Item = (u64, f64)> {
        let (analysis, size) = (self.analysis(core), self.base().uncore.llc.level.cache.size);
        self.sharing.scales().enumerate().map(move |(place, scale)| {
            let measured = analysis.segments.iter().filter(|segment| segment.is_measured);
            let misses =
                measured.map(|part| part.instructions as f64 * f64::from(part.profiles[place].flow.demand_misses));
            ((size as f64 * 2f64.powi(scale)) as u64, misses.sum::<f64>() / analysis.instructions as f64)
        })
    }
}

fn distinct_structures(base: &Machine, designs: &[&Machine], sharing: Sharing) -> Result<Vec<Machine>> {
    let mut machines = Vec::new();
    for design in [base].into_iter().chain(designs.iter().copied()) {
        if let Some(cause) = structure::obstacle(design) {
            return Err(Error::input("explore", cause, "change the machine with --set, or use `badco sweep`"));
        }
        let machine = structure::analysed(design, base, sharing);
        if !machines.contains(&machine) {
            machines.push(machine);
        }
        if machines.len() > MAX_STRUCTURES {
            let cause = format!("these designs have more than {MAX_STRUCTURES} shapes, and each needs a detailed run");
            return Err(Error::input("--vary", cause, "give fewer values of keys such as core.rob"));
        }
    }
    Ok(machines)
}
