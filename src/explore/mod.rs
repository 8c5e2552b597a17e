//! Thousands of designs from one detailed run of each program. Jang, Jo, Lee and Kim, "RpStacks-MT: A
//! High-throughput Design Evaluation Methodology for Multi-core Processors".
//!
//! Each `structure` needs an `analysis`. From those, a `core` is predicted alone, and a `mix` with the `sharing` of
//! the LLC, or `threads` with their scheduler. `findings` puts the answers together.

mod analysis;
mod core;
pub mod cost;
pub mod findings;
mod improvements;
mod mix;
mod sharing;
mod structure;
mod threads;
mod verification;
mod workload;

pub use self::core::CpiPrediction;
pub use analysis::{Analysis, Part};

pub use verification::{Check, Verification};
pub use workload::{Threaded, Workload};

use crate::base::{Progress, Result, console, ensure};
use crate::config::Machine;
use analysis::{Plan, Sharing};
use rayon::prelude::*;

const MAX_STRUCTURES: usize = 200;

/// A machine that is analysed, with the analysis of each thread of each program.
struct Structure {
    machine: Machine,
    analyses: Vec<Vec<Analysis>>,
}

pub struct Explorer<'a> {
    pub workload: &'a Workload,
    seed: u64,
    sharing: Sharing,
    /// The first is the base machine.
    structures: Vec<Structure>,
    /// How many analyses were not in the cache.
    pub new_analyses: usize,
}

impl<'a> Explorer<'a> {
    /// Makes, or finds stored, every analysis that the base machine and these designs need.
    pub fn new(workload: &'a Workload, base: &Machine, designs: &[&Machine], seed: u64) -> Result<Self> {
        let sharing = workload.sharing();
        let machines = distinct_structures(base, designs, sharing)?;
        if let count @ 2.. = machines.len() {
            console::note(format!("these designs have {count} shapes, and each needs an analysis of its own"));
        }
        let mut explorer = Self { workload, seed, sharing, structures: Vec::new(), new_analyses: 0 };
        for machine in machines {
            let found = workload.analyse(&Plan { machine: &machine, sharing, seed })?;
            explorer.new_analyses += found.iter().filter(|(_, was_stored)| !was_stored).count();
            let analyses = found.into_iter().map(|(analyses, _)| analyses).collect();
            explorer.structures.push(Structure { machine, analyses });
        }
        Ok(explorer)
    }

    pub fn base(&self) -> &Machine {
        &self.structures[0].machine
    }

    pub fn structures(&self) -> usize {
        self.structures.len()
    }

    /// The analysis of each of a program's threads, on the base machine.
    pub fn analyses(&self, program: usize) -> &[Analysis] {
        &self.structures[0].analyses[self.workload.placement()[program]]
    }

    /// For each program. The design must be one of those given at first, or have the base's structure.
    pub fn predict(&self, design: &Machine) -> Result<Vec<CpiPrediction>> {
        let analysed = structure::analysed(design, self.base(), self.sharing);
        let Structure { analyses, .. } =
            self.structures.iter().find(|structure| structure.machine == analysed).expect("every shape was analysed");
        Ok(match self.workload {
            Workload::Mix { placement, .. } => {
                let analyses: Vec<&Analysis> = placement.iter().map(|&trace| &analyses[trace][0]).collect();
                mix::predict(&analyses, self.sharing, design, &analysed)
            }
            Workload::Threads(threaded) => vec![threaded.predict(&analyses[0], design, &analysed)?],
        })
    }

    /// What `keep` takes from each design's predictions.
    pub fn predict_all<T: Send>(
        &self,
        designs: &[&Machine],
        keep: impl Fn(&[CpiPrediction]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let progress = Progress::new("evaluating", Some(designs.len() as u64));
        designs.par_iter().map(|design| Ok(keep(&self.predict(design)?))).inspect(|_| progress.advance(1)).collect()
    }

    /// For each size of the LLC, a program's demand misses per instruction when it runs alone.
    pub fn reuse_profile(&self, program: usize) -> impl Iterator<Item = (u64, f64)> {
        let (threads, size) = (self.analyses(program), self.base().uncore.llc.level.cache.size);
        self.sharing.scales().enumerate().map(move |(place, scale)| {
            let measured = threads.iter().flat_map(|thread| &thread.segments).filter(|segment| segment.is_measured);
            let misses =
                measured.map(|part| part.instructions as f64 * f64::from(part.profiles[place].flow.demand_misses));
            ((size as f64 * 2f64.powi(scale)) as u64, misses.sum::<f64>() / self.instructions(program) as f64)
        })
    }

    /// A program's measured instructions.
    pub fn instructions(&self, program: usize) -> u64 {
        self.analyses(program).iter().map(|thread| thread.instructions).sum()
    }
}

fn distinct_structures(base: &Machine, designs: &[&Machine], sharing: Sharing) -> Result<Vec<Machine>> {
    let mut machines = Vec::new();
    for design in [base].into_iter().chain(designs.iter().copied()) {
        structure::check_size(design)?;
        let machine = structure::analysed(design, base, sharing);
        if !machines.contains(&machine) {
            machines.push(machine);
        }
        let cause = format_args!("these designs have more than {MAX_STRUCTURES} shapes, and each needs a detailed run");
        ensure(machines.len() <= MAX_STRUCTURES, "--vary", cause, "give fewer values of keys such as core.rob")?;
    }
    Ok(machines)
}
