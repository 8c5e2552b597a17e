//! The part of an uncore that keeps the private caches coherent. It comes between the L2s and the LLC.
//!
//! Read the `protocol` first. This file has its state, `steps` the way from an L1 to its L2 and back, `controller` runs
//! the protocol for what leaves an L2, and `network` times its messages. What it costs is in `figures`.

mod by_line;
mod controller;
mod figures;
mod network;
mod protocol;
mod steps;
#[cfg(test)]
mod tests;

pub use figures::CoherenceFigures;

use super::gauges::Gauges;
use super::links::Wires;
use super::{Caches, Level, Packet, Pages, Paging, Shared, Token};
use crate::base::collections::wheel::Wheel;
use crate::base::{CoreId, Cycle, PhysicalLine};
use crate::config::{Inclusion, Machine};
use by_line::ByLine;
use controller::{Line, Transaction};
use figures::Tally;
use protocol::{Cache, Envelope};
use rustc_hash::FxHashMap;
use slab::Slab;

#[derive(Debug, Clone, Copy)]
enum Step {
    /// From an L1.
    Request(Packet),
    /// An L2 has room for another write-back.
    WriteTaken(CoreId),
    /// A message, by its number, leaves its sender or arrives.
    Departure(u32),
    Arrival(u32),
}

impl Default for Step {
    fn default() -> Self {
        Self::Arrival(0)
    }
}

/// What is kept for each core, whose contexts count as one. The protocol knows it by the first of them.
#[derive(Default)]
struct Agent {
    /// Each with whether another core's write has taken it away.
    caches: ByLine<(Cache, bool)>,
    transactions: FxHashMap<u32, Transaction>,
    /// The L1's requests that are under way, by token, each with its offset in the line.
    requests: FxHashMap<Token, (Packet, u8)>,
    /// Its reads of the LLC, by token: the message that each ends with.
    reads: Slab<(PhysicalLine, Envelope)>,
}

pub struct Coherence {
    /// Around the L2s.
    pub(super) wires: Wires,
    steps: Wheel<Step>,
    /// For each core, the first core of its process.
    leaders: Vec<CoreId>,
    agents: Vec<Agent>,
    lines: ByLine<Line>,
    messages: Slab<(PhysicalLine, Envelope)>,
    directory_latency: u32,
    /// Of the lowest private cache.
    cache_latency: u32,
    data_flits: u16,
    inclusion: Inclusion,
    pub(super) tally: Tally,
}

/// Coherence at work on one event, with all that it stands between.
pub struct Controller<'a> {
    pub now: Cycle,
    pub own: &'a mut Coherence,
    pub paging: &'a Paging,
    pub l2s: &'a mut [Level],
    pub shared: &'a mut Shared,
    pub caches: &'a mut dyn Caches,
}

impl Coherence {
    /// Absent if no cores share their pages.
    pub fn new(machine: &Machine, pages: &[Pages], gauges: &Gauges) -> Option<Self> {
        let Machine { core, uncore, .. } = machine;
        let leader = |(&pages, own): (&Pages, CoreId)| if let Pages::SharedWith(first) = pages { first } else { own };
        pages.iter().any(|pages| matches!(pages, Pages::SharedWith(_))).then(|| Self {
            wires: Wires::new(machine, gauges.clone()),
            steps: Wheel::default(),
            leaders: pages.iter().zip(CoreId::all(pages.len())).map(leader).collect(),
            agents: pages.iter().map(|_| Agent::default()).collect(),
            lines: ByLine::default(),
            messages: Slab::new(),
            directory_latency: uncore.llc.level.cache.latency,
            cache_latency: if uncore.has_l2() { uncore.l2.cache.latency } else { core.l1d.cache.latency },
            data_flits: uncore.mesh.data_flits(),
            inclusion: uncore.llc.inclusion,
            tally: Tally::default(),
        })
    }

    pub fn leader(&self, core: CoreId) -> CoreId {
        self.leaders[core.index()]
    }

    fn agent(&mut self, core: CoreId) -> &mut Agent {
        &mut self.agents[self.wires.l2_of(core)]
    }

    pub fn next_event(&self) -> Cycle {
        self.steps.earliest().min(self.wires.events.earliest())
    }

    #[inline(always)]
    pub fn turn_to(&mut self, now: Cycle) {
        self.steps.turn_to(now);
        self.wires.events.turn_to(now);
    }

    /// Takes a request from an L1. A demand has its offset in the line as its metadata.
    pub fn accept(&mut self, at: Cycle, mut packet: Packet) {
        if packet.is_answered() {
            let offset = if packet.kind.is_demand() { std::mem::take(&mut packet.metadata) as u8 } else { 0 };
            self.agent(packet.core).requests.insert(packet.token, (packet, offset));
        }
        self.steps.push(at, Step::Request(packet));
    }
}
