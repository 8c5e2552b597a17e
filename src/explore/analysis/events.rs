//! The stall events that a path through the graph can hold, and what each costs on a machine.

use crate::base::LINE_BYTES;
use crate::config::{CacheConfig, Machine};
use crate::detailed::{self, FrontendSizes, Operation};
use itertools::chain;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;
use strum::VariantArray;

/// A part of a CPI stack.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    /// Widths, ports and taken branches: cycles that no latency explains.
    Base,
    Alu,
    Multiply,
    Divide,
    Float,
    FloatDivide,
    Vector,
    Misprediction,
    L1d,
    Stlb,
    L2,
    Llc,
    Memory,
    Bus,
    /// Waiting for the other programs' transfers.
    Contention,
    /// Of a threaded program: its cores have nothing to run, or start a block.
    Idle,
}

impl Part {
    pub const ALL: [Self; Self::VARIANTS.len()] = *Self::VARIANTS.first_chunk().unwrap();

    /// A store's one cycle is no latency of the machine's.
    pub(super) fn executing(operation: Operation) -> Self {
        use Part::*;
        [Alu, L1d, Base, Multiply, Divide, Float, FloatDivide, Vector, Base][operation as usize]
    }
}

/// The caches whose size changes only which accesses of a path pay for the next level.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Private {
    L1i,
    L1d,
    L2,
}

impl Private {
    pub const ALL: [Self; 3] = [Self::L1i, Self::L1d, Self::L2];
    /// The sizes that are served, as doublings of the analysed one.
    pub const SCALES: RangeInclusive<i32> = -2..=2;

    pub fn of(self, machine: &Machine) -> &CacheConfig {
        [&machine.core.l1i, &machine.core.l1d.cache, &machine.uncore.l2.cache][self as usize]
    }

    fn next_level(self, has_l2: bool) -> Part {
        if has_l2 && self != Self::L2 { Part::L2 } else { Part::Llc }
    }
}

/// The scales at which an access may first hit, and so differ from the analysed size or a served one.
const REACHES: [i32; 4] = [-1, 0, 1, 2];

/// The latency of a part; or an access that hits in a private cache from some size on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Event(u8);

impl From<Part> for Event {
    fn from(part: Part) -> Self {
        Self(part as u8)
    }
}

impl Event {
    pub const COUNT: usize = Part::ALL.len() + Private::ALL.len() * REACHES.len();

    /// `None` if it hits, or misses, at every size that is served.
    pub fn hitting_from(cache: Private, scale: i32) -> Option<Self> {
        let place = REACHES.iter().position(|&reach| reach == scale)?;
        Some(Self((Part::ALL.len() + cache as usize * REACHES.len() + place) as u8))
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// How often each event is on a path. The base, contention and idling count cycles.
pub type Counts = [f32; Event::COUNT];

/// The cycles of each event.
#[derive(Debug, Clone, Copy)]
pub struct EventCosts {
    pub of_part: [f32; Part::ALL.len()],
    /// By `Private`: how often its size is doubled from the analysed one.
    pub scales: [f32; Private::ALL.len()],
    has_l2: bool,
}

impl EventCosts {
    pub fn of(machine: &Machine, analysed: &Machine) -> Self {
        let (core, uncore, unit) = (&machine.core, &machine.uncore, machine.core.latency);
        let transfer =
            (LINE_BYTES * u64::from(core.pipeline.clock)) as f32 / (uncore.bus.width * uncore.bus.clock) as f32;
        // Channels are seen as one bus that is so many times as fast, at the same latency.
        let turn = transfer / uncore.dram.channels as f32;
        let units = [1, unit.alu, unit.multiply, unit.divide, unit.float, unit.float_divide, unit.vector];
        let near = [FrontendSizes::of(core).depth, detailed::load_latency(core), core.stlb.latency];
        let whole = chain!(units, near, [uncore.l2.cache.latency, uncore.llc.level.cache.latency]);
        let mut cycles = whole.map(|cycles| cycles as f32).chain([uncore.dram.latency as f32 + transfer - turn, turn]);
        let scale =
            |cache: Private| (cache.of(machine).size.max(1) as f32 / cache.of(analysed).size.max(1) as f32).log2();
        let of_part = Part::ALL.map(|_| cycles.next().unwrap_or(1.0));
        Self { of_part, scales: Private::ALL.map(scale), has_l2: uncore.has_l2() }
    }

    pub fn get(&self, part: Part) -> f32 {
        self.of_part[part as usize]
    }

    /// Each event's part, and its cycles. An access that hits only in a larger cache gives some back.
    pub fn events(&self) -> [(Part, f32); Event::COUNT] {
        std::array::from_fn(|event| {
            let Some(place) = event.checked_sub(Part::ALL.len()) else {
                return (Part::ALL[event], self.of_part[event]);
            };
            let (cache, reach) = (place / REACHES.len(), REACHES[place % REACHES.len()] as f32);
            let (misses, part) =
                (|scale: f32| (reach - scale).clamp(0.0, 1.0), Private::ALL[cache].next_level(self.has_l2));
            (part, (misses(self.scales[cache]) - misses(0.0)) * self.get(part))
        })
    }

    pub fn cycles(&self) -> [f32; Event::COUNT] {
        self.events().map(|(_, cycles)| cycles)
    }
}

/// The cycles of a path.
pub fn length(counts: &Counts, cycles: &[f32; Event::COUNT]) -> f32 {
    counts.iter().zip(cycles).map(|(count, cycles)| count * cycles).sum()
}
