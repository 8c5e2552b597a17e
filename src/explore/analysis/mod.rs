//! From one detailed run to the representative stall-event stacks of a program.
//!
//! `recorder` streams the run as blocks of the dependence graph. A `walker` for each size of the LLC
//! follows the critical paths of several corner designs through them. The events on such a path are a
//! stack, whose length on any design is a lower bound of the run time; the longest stack is the estimate.
//! A `pass` drives both over one program, or over each of the `threads` of one.

mod block;
mod contents;
mod corners;
mod events;
mod hierarchy;
mod lookups;
mod mshrs;
mod observer;
mod pass;
mod paths;
mod profile;
mod recorder;
mod stamp;
mod store;
mod threads;
mod walker;

pub use events::{Event, EventCosts, Part, Private, length};
pub use hierarchy::Flow;
pub use profile::Stack;
pub use store::Analysed;

use crate::base::host::memory;
use crate::base::{Progress, Result};
use crate::config::Machine;
use crate::trace::TraceReader;
use pass::Pass;
use profile::Profile;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

const BLOCK: u64 = 5000;
const SEGMENTS: u64 = 32;
/// Mostly its paths.
const WALKER_BYTES: u64 = 2 << 20;
/// More programs than this get no smaller shares of the LLC analysed.
const MAX_SHARERS: usize = 64;

/// The sizes of the LLC that are analysed, and under which conditions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sharing {
    Alone,
    /// Also the shares of 2 to this power of programs, and each size once more as in a crowd.
    Shared(u8),
}

impl Sharing {
    pub const OF_THREADS: Self = Self::Shared(0);

    pub fn of(programs: usize) -> Self {
        match programs.min(MAX_SHARERS).next_power_of_two().ilog2() {
            0 => Self::Alone,
            power => Self::Shared(power as u8),
        }
    }

    /// As doublings of the machine's size.
    pub fn scales(self) -> RangeInclusive<i32> {
        match self {
            Self::Alone => -4..=3,
            Self::Shared(power) => -4 - i32::from(power)..=3,
        }
    }

    pub fn sizes(self) -> usize {
        self.scales().count()
    }

    /// Each scale, and whether it is crowded, in the order of `Segment::profiles`.
    fn cases(self) -> impl Iterator<Item = (i32, bool)> {
        let crowds = [false].into_iter().chain((self != Self::Alone).then_some(true));
        crowds.flat_map(move |is_crowded| self.scales().map(move |scale| (scale, is_crowded)))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Analysis {
    pub warmup: u64,
    pub instructions: u64,
    /// Of the measured instructions, alone on the analysed machine.
    pub detailed_cycles: u64,
    pub graph_cycles: f64,
    pub segments: Vec<Segment>,
    /// All of them as one, for the passes after the first.
    pub whole: Segment,
}

#[derive(Serialize, Deserialize)]
pub struct Segment {
    pub instructions: u64,
    pub is_measured: bool,
    pub profiles: Vec<Profile>,
}

/// The last instruction of each segment. One ends with the warm-up.
fn segment_ends(warmup: u64, instructions: u64) -> Vec<u64> {
    let each = (warmup + instructions).div_ceil(SEGMENTS).max(BLOCK);
    let cut = |start: u64, length: u64| {
        let parts = length.div_ceil(each);
        (1..=parts).map(move |part| start + length * part / parts)
    };
    cut(0, warmup).chain(cut(warmup, instructions)).collect()
}

pub struct Plan<'a> {
    pub machine: &'a Machine,
    pub sharing: Sharing,
    pub seed: u64,
}

impl Plan<'_> {
    fn require_memory(&self, threads: usize) -> Result<()> {
        let lines = |(scale, _): (i32, bool)| self.machine.uncore.llc.level.cache.lines() as f64 * 2f64.powi(scale);
        let llcs = self.sharing.cases().map(lines).sum::<f64>() as u64 * contents::BYTES_PER_LINE;
        let walkers = (threads * self.sharing.cases().count()) as u64 * WALKER_BYTES;
        memory::require(llcs + walkers, "an analysis of this LLC at several sizes", "use a smaller llc.size")
    }

    fn analyse(&self, trace: TraceReader, warmup: u64, instructions: u64, progress: &Progress) -> Result<Analysis> {
        self.require_memory(1)?;
        let mut pass = Pass::new(self, trace.limited_to(warmup + instructions), true)?;
        for end in segment_ends(warmup, instructions) {
            pass.walk_to(end, progress)?;
            pass.end_segment(end > warmup);
        }
        Ok(pass.finish())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Generator;
    use crate::stats::error::relative_error;
    use crate::testing::{instructions, machine, seeded};
    use crate::trace::{Instruction, StaticInst};
    use proptest::prelude::*;
    use proptest::sample::select;
    use rand::{RngExt, SeedableRng};

    fn graph_error(machine: &Machine, instructions: Vec<Instruction>) -> f64 {
        let (plan, count) = (Plan { machine, sharing: Sharing::Alone, seed: 1 }, instructions.len() as u64);
        let analysis = plan.analyse(TraceReader::of(instructions), 0, count, &Progress::hidden()).unwrap();
        relative_error(analysis.graph_cycles, analysis.detailed_cycles as f64)
    }

    #[test]
    fn the_graph_of_random_loads_and_stores_is_as_long_as_their_run() {
        let mut generator = Generator::seed_from_u64(1);
        let access = |number: u64| {
            let (address, code) = (
                [generator.random_range(1 << 20..64 << 20), 0, 0, 0],
                StaticInst { ip: 4 * (number % 8), ..StaticInst::default() },
            );
            let (loads, stores) = if generator.random_bool(0.4) { ([0; 4], address) } else { (address, [0; 4]) };
            Instruction { code, loads, stores }
        };
        let program: Vec<Instruction> = (0..10_000).map(access).collect();
        for core in ["small", "big", "modern"] {
            let error = graph_error(&machine(&[core]), program.clone());
            assert!(error.abs() < 0.03, "{core}: {error}");
        }
    }

    proptest! {
        #![proptest_config(seeded(40))]


        #[test]
        fn the_graph_of_arbitrary_instructions_is_about_as_long_as_their_run(
            instructions in instructions(1..3000),
            core in select(&["small", "big", "modern", "inorder"][..]),
        ) {
            let error = graph_error(&machine(&[core, "llc.size=64KiB", "l2.size=8KiB"]), instructions);
            prop_assert!(error.abs() < 0.09, "{error}");
        }
    }
}
