//! Cuts a trace into intervals, and groups those that are alike into phases.

use super::counts::{Figure, Profile};
use crate::config::Machine;
use crate::detailed::FrontendSizes;
use crate::stats::clusters::{self, Point};
use crate::stats::{Generator, systematic};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The most intervals of a trace of any length, unless the user chooses their length.
pub const USUAL_INTERVALS: u64 = 500;

/// What makes two intervals alike.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum PhaseBasis {
    /// Miss rates, each weighted by about what it costs on this machine
    #[default]
    Misses,
    /// Basic-block vectors, as in SimPoint
    Code,
}

/// The last interval also takes the units that are left over.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Intervals {
    pub units: u64,
    pub units_each: u64,
}

impl Intervals {
    pub fn at_most(count: u64, units: u64) -> Self {
        Self { units, units_each: units.div_ceil(count.max(1)) }
    }

    /// No more than the usual number.
    pub fn coarse(self) -> Self {
        if self.count() as u64 > USUAL_INTERVALS { Self::at_most(USUAL_INTERVALS, self.units) } else { self }
    }

    pub fn count(self) -> usize {
        (self.units / self.units_each).max(1) as usize
    }

    pub fn units_of(self, interval: usize) -> Range<u64> {
        let start = interval as u64 * self.units_each;
        start..if interval + 1 == self.count() { self.units } else { start + self.units_each }
    }

    pub fn holding(self, unit: u64) -> usize {
        ((unit / self.units_each) as usize).min(self.count() - 1)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Phases {
    pub intervals: Intervals,
    pub of_interval: Vec<usize>,
}

impl PhaseBasis {
    pub fn points(self, profiles: &[Profile], machine: &Machine) -> Vec<Point> {
        let (core, uncore) = (&machine.core, &machine.uncore);
        let llc = uncore.llc.level.cache.latency;
        let below_l1 = if uncore.has_l2() { uncore.l2.cache.latency } else { llc };
        // Memory is shared out between the misses, which wait, and all transfers, which queue.
        let costs = [
            (Figure::Mispredictions, FrontendSizes::of(core).depth),
            (Figure::L1iMisses, below_l1),
            (Figure::L1dMisses, below_l1),
            (Figure::L2Misses, llc),
            (Figure::LlcMisses, uncore.dram.latency / 2),
            (Figure::MemoryTransfers, llc),
        ];
        let point = |Profile { instructions, counts, blocks }: &Profile| match self {
            Self::Misses => costs.map(|(figure, cost)| f64::from(cost) * counts.per(figure, *instructions)).to_vec(),
            // Roots keep a few hot blocks from deciding alone.
            Self::Code => blocks.iter().map(|&count| (count as f64 / *instructions as f64).sqrt()).collect(),
        };
        profiles.iter().map(point).collect()
    }
}

impl Phases {
    pub fn find(intervals: Intervals, points: &[Point], limit: usize, generator: &mut Generator) -> Self {
        Self { intervals, of_interval: clusters::cluster(points, limit, generator) }
    }

    pub fn single(intervals: Intervals) -> Self {
        Self { intervals, of_interval: vec![0; intervals.count()] }
    }

    /// For phases that were read from a file.
    pub fn are_sound(&self) -> bool {
        let count = self.of_interval.len();
        self.intervals.units_each > 0
            && count == self.intervals.count()
            && self.of_interval.iter().all(|&phase| phase < count)
    }

    pub fn count(&self) -> usize {
        self.of_interval.iter().max().map_or(0, |last| last + 1)
    }

    pub fn of_unit(&self, unit: u64) -> usize {
        self.of_interval[self.intervals.holding(unit)]
    }

    pub fn members(&self, phase: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.of_interval.len()).filter(move |&interval| self.of_interval[interval] == phase)
    }

    /// The units of each phase.
    pub fn sizes(&self) -> Vec<u64> {
        let mut sizes = vec![0; self.count()];
        for (interval, &phase) in self.of_interval.iter().enumerate() {
            let units = self.intervals.units_of(interval);
            sizes[phase] += units.end - units.start;
        }
        sizes
    }

    /// Draws systematic samples of each phase, of these sizes. Their units are in order.
    pub fn sampler(&self, wanted: &[u64]) -> impl Fn(&mut Generator) -> Vec<u64> {
        let members: Vec<Vec<usize>> = (0..self.count()).map(|phase| self.members(phase).collect()).collect();
        let (sizes, each) = (self.sizes(), self.intervals.units_each);
        move |generator| {
            let mut units = Vec::new();
            for ((members, &size), &wanted) in members.iter().zip(&sizes).zip(wanted) {
                let unit = |place: u64| {
                    let member = (place / each).min(members.len() as u64 - 1);
                    members[member as usize] as u64 * each + (place - member * each)
                };
                units.extend(systematic::draw(size, wanted, generator).map(unit));
            }
            units.sort_unstable();
            units
        }
    }
}
