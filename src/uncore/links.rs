//! How the levels are wired: what takes time becomes an event, and the rest is a direct call.

use super::gauges::Gauges;
use super::level::{Level, Links};
use super::memory::Memory;
use super::{Event, Packet, Token};
use crate::base::collections::wheel::Wheel;
use crate::base::{CoreId, Cycle, PhysicalLine};
use crate::config::Machine;
use rustc_hash::{FxHashMap, FxHashSet};

/// On its way up from a prefetcher: by whether it is for an L1, the core's first context, and the token.
pub type Metadata = FxHashMap<(bool, CoreId, Token), u32>;

pub struct Wires {
    pub events: Wheel<Event>,
    /// Requests that ended in the current cycle.
    pub completed: Vec<(CoreId, Token)>,
    /// Present during `Port::ask`, for the time of a hit.
    pub hit_end: Option<Cycle>,
    pub gauges: Gauges,
    pub metadata: Metadata,
    /// Under SMT, the low bits of a `CoreId` tell apart the contexts that share an L2.
    context_bits: u32,
    /// Under coherence, which stands between the LLC and the L2s: what the LLC has for the protocol.
    pub upward: Vec<Upward>,
    /// Under coherence: the lines that a core owns, which an inclusive LLC must write back when it recalls them.
    pub owned: FxHashSet<u32>,
}

#[derive(Debug, Clone, Copy)]
pub enum Upward {
    Recall(PhysicalLine),
    /// The line of this read is dirty.
    Dirty(CoreId, Token),
    /// A message of the protocol has crossed the mesh.
    Arrival(u32),
}

impl Wires {
    pub fn new(machine: &Machine, gauges: Gauges) -> Self {
        let (events, completed, hit_end, metadata, upward, owned) = Default::default();
        let context_bits = machine.core.pipeline.threads.ilog2();
        Self { events, completed, hit_end, gauges, metadata, context_bits, upward, owned }
    }

    /// It stands for all that share its L1s and its L2.
    pub fn first_context(&self, core: CoreId) -> CoreId {
        CoreId(core.0 >> self.context_bits << self.context_bits)
    }

    pub fn leave_metadata(&mut self, is_for_l1: bool, core: CoreId, token: Token, metadata: u32) {
        self.metadata.insert((is_for_l1, self.first_context(core), token), metadata);
    }

    pub fn collect_metadata(&mut self, is_for_l1: bool, core: CoreId, token: Token) -> Option<u32> {
        let key = (is_for_l1, self.first_context(core), token);
        if self.metadata.is_empty() { None } else { self.metadata.remove(&key) }
    }

    #[inline(always)]
    pub fn l2_of(&self, core: CoreId) -> usize {
        core.index() >> self.context_bits
    }
}

/// An L2 needs no more than the wires.
impl Links for Wires {
    #[inline(always)]
    fn reply_at(&mut self, at: Cycle, packet: &Packet) {
        match &mut self.hit_end {
            Some(hit_end) => *hit_end = at,
            None => self.events.push(at, Event::Completion(packet.core, packet.token)),
        }
    }

    #[inline(always)]
    fn reply_now(&mut self, packet: &Packet) {
        self.completed.push((packet.core, packet.token));
    }

    /// The L1's write buffer is the queue in front of this level, so nobody else needs to know.
    fn took_write(&mut self, _: CoreId) {}

    #[inline(always)]
    fn send_down(&mut self, at: Cycle, packet: Packet) {
        self.events.push(at, Event::LlcRequest(packet));
    }

    #[inline(always)]
    fn gauges(&self) -> &Gauges {
        &self.gauges
    }

    fn wake_at(&mut self, at: Cycle, core: CoreId) {
        self.events.push(at, Event::L2Wake(core));
    }

    fn tick_at(&mut self, at: Cycle, core: CoreId) {
        self.events.push(at, Event::L2Tick(core));
    }

    fn pass_up(&mut self, packet: &Packet, metadata: u32) {
        self.leave_metadata(true, packet.core, packet.token, metadata);
    }

    fn take_metadata(&mut self, core: CoreId, token: Token) -> Option<u32> {
        self.collect_metadata(false, core, token)
    }
}

pub struct AroundLlc<'a> {
    pub now: Cycle,
    pub l2s: &'a mut [Level],
    pub memory: &'a mut Memory,
    pub wires: &'a mut Wires,
}

impl Links for AroundLlc<'_> {
    #[inline(always)]
    fn reply_at(&mut self, at: Cycle, packet: &Packet) {
        match self.l2s {
            [] => self.wires.reply_at(at, packet),
            _ => self.wires.events.push(at, Event::L2Fill(packet.core, packet.token)),
        }
    }

    #[inline(always)]
    fn reply_now(&mut self, packet: &Packet) {
        match self.l2s.get_mut(self.wires.l2_of(packet.core)) {
            Some(l2) => l2.fill(self.now, packet.token, self.wires),
            None => self.wires.reply_now(packet),
        }
    }

    #[inline(always)]
    fn took_write(&mut self, core: CoreId) {
        if let Some(l2) = self.l2s.get_mut(self.wires.l2_of(core)) {
            l2.write_taken(self.now, core, self.wires);
        }
    }

    #[inline(always)]
    fn send_down(&mut self, at: Cycle, packet: Packet) {
        self.memory.send(self.now, at, packet, &mut self.wires.events);
    }

    #[inline(always)]
    fn gauges(&self) -> &Gauges {
        &self.wires.gauges
    }

    fn wake_at(&mut self, at: Cycle, core: CoreId) {
        self.wires.events.push(at, Event::LlcWake(core));
    }

    fn tick_at(&mut self, at: Cycle, _: CoreId) {
        self.wires.events.push(at, Event::LlcTick);
    }

    fn pass_up(&mut self, packet: &Packet, metadata: u32) {
        self.wires.leave_metadata(self.l2s.is_empty(), packet.core, packet.token, metadata);
    }

    /// A core may be in the middle of its cycle, so its L1s hear of it by an event.
    #[inline(never)]
    fn recall(&mut self, victim: Packet) -> bool {
        let Some(l2) = self.l2s.get_mut(self.wires.l2_of(victim.core)) else {
            self.wires.upward.push(Upward::Recall(victim.line));
            return self.wires.owned.contains(&victim.line.0);
        };
        let is_dirty = l2.cache.back_invalidate(victim.line.0.into());
        self.wires.events.push(self.now, Event::Recall(Packet { is_clean: victim.is_clean && !is_dirty, ..victim }));
        is_dirty
    }

    fn hand_up_dirty(&mut self, packet: &Packet) {
        match self.l2s.get_mut(self.wires.l2_of(packet.core)) {
            Some(l2) => l2.expect_dirty(packet.token),
            None => self.wires.upward.push(Upward::Dirty(packet.core, packet.token)),
        }
    }
}
