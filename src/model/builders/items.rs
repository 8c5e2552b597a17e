//! What the methods that keep T0's own times share: anchors at those times, and requests that
//! follow each other.

use crate::base::{Result, Ring};
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::Role;
use crate::model::file::Built;
use crate::model::graph::node::Edge;
use crate::model::graph::writer::{Group, Timing, Writer};

/// The most cycles, or instructions, between two anchors.
const MAX_STRETCH: u64 = 8192;
const RECENT_ADDRESSES: usize = 1024;

/// A miss that later µops may wait for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Miss {
    /// The event of its completion.
    event: u64,
    pub seq: u64,
    /// In T0, where it takes no time.
    pub issue: u64,
}

impl Miss {
    /// Differs between the misses that edges can reach.
    pub fn number(self) -> usize {
        self.event as usize
    }

    pub fn at(self, issue: u64) -> Self {
        Self { issue, ..self }
    }
}

/// A wait for a miss, and for so many cycles more.
pub type Wait = (Miss, u64);

/// The miss behind each address that was used lately.
pub struct Recent(Ring<(u64, Option<Miss>)>);

impl Default for Recent {
    fn default() -> Self {
        Self(Ring::new(RECENT_ADDRESSES, (0, None)))
    }
}

impl Recent {
    pub fn set(&mut self, address: u64, miss: Option<Miss>) {
        self.0[address as usize] = (address, miss);
    }

    pub fn get(&self, address: u64) -> Option<Miss> {
        Some(self.0[address as usize]).filter(|&(held, _)| held == address)?.1
    }
}

#[derive(Default)]
pub struct Items {
    writer: Writer,
    reach: u64,
    events: u64,
    /// Of the µop at hand.
    pub seq: u64,
    instructions: u64,
    /// The last anchor's µop, and its time in T0.
    pub anchor: (u64, u64),
}

/// A method that makes items.
pub trait Itemiser {
    /// The µop's requests are sorted by unit.
    fn push(&mut self, items: &mut Items, uop: &TimedUop);

    /// What the end of the program waits for.
    fn last_waits(&mut self) -> Vec<Wait>;
}

pub fn build(
    program: &str,
    t0: impl Iterator<Item = Result<TimedUop>>,
    core: &CoreConfig,
    mut method: impl Itemiser,
) -> Result<Built> {
    let reach = crate::model::graph::reach(core.pipeline.rob);
    let mut items = Items { writer: Writer::new(core, reach), reach: reach as u64, ..Items::default() };
    let mut end = 0;
    for uop in t0 {
        let mut uop = uop?;
        Role::sort(&mut uop.requests);
        method.push(&mut items, &uop);
        (items.seq, items.instructions, end) =
            (items.seq + 1, items.instructions + u64::from(uop.ends_instruction), uop.retire);
    }
    items.add_anchor(end, method.last_waits());
    items.writer.finish(program, items.seq, end)
}

impl Items {
    /// Whether this µop must be an anchor, so that none is too far from the last.
    pub fn is_far(&self, uop: &TimedUop) -> bool {
        uop.issue > self.anchor.1 + MAX_STRETCH || self.instructions > self.writer.instructions() + MAX_STRETCH
    }

    /// Whether edges may soon not reach a miss.
    pub fn is_fading(&self, miss: Miss) -> bool {
        self.events - miss.event >= self.reach / 2
    }

    pub fn can_reach(&self, miss: Miss) -> bool {
        self.events - miss.event < self.reach
    }

    fn edge(&self, (miss, delay): Wait) -> Option<Edge> {
        let (distance, delay) = (self.events - miss.event, delay.min(u16::MAX.into()) as u16);
        self.can_reach(miss).then_some(Edge { distance: distance as u16, delay })
    }

    /// An anchor as long after the last as `time` is in T0. It takes several if it has many waits.
    pub fn add_anchor(&mut self, time: u64, waits: impl IntoIterator<Item = Wait>) {
        let delta = time.saturating_sub(self.anchor.1);
        let mut timing = Timing { delay: delta.min(u16::MAX.into()) as u16, ..Timing::default() };
        for wait in waits {
            if timing.edges.is_full() {
                self.writer.anchor(self.writer.instructions(), &std::mem::take(&mut timing));
                self.events += 1;
            }
            timing.edges.extend(self.edge(wait));
        }
        self.writer.anchor(self.instructions, &timing);
        (self.events, self.anchor) = (self.events + 1, (self.seq, self.anchor.1 + delta));
    }

    /// A request `delay` after the last anchor.
    pub fn add_request(&mut self, uop: &TimedUop, group: &Group, delay: u64, waits: [Option<Wait>; 2]) -> Miss {
        let edges = waits.into_iter().filter_map(|wait| self.edge(wait?)).collect();
        self.writer.request(uop, group, &Timing { delay: delay.min(u16::MAX.into()) as u16, edges });
        self.events += 2;
        Miss { event: self.events - 1, seq: self.seq, issue: uop.issue }
    }
}
