//! The uncore without events: each request is handled once, and told its end at once. It works on the same
//! levels, by `level/at_once`, where a line enters when it is asked for and carries the time of its arrival.
//!
//! Requests do not come in order of time, so what they share is booked in a `calendar`: the LLC's `mshrs`, and
//! the `memory` with its `dram`. The `paths` lead from each level to the next.

mod calendar;
mod dram;
mod memory;
mod mshrs;
mod paths;

pub use mshrs::TURN;
pub use paths::BelowLlc;

use super::links::{Metadata, Upward, Wires};
use super::packet::Packet;
use super::{Event, Faults, Level, Llc, Paging, Port, Request, Token, Uncore};
use crate::base::collections::free_times::FreeTimes;
use crate::base::collections::masked::Ring;
use crate::base::collections::wheel::Wheel;
use crate::base::units::{CoreId, Cycle};
use crate::config::Machine;
use paths::{BelowL2, LowerLevels, Shared};

/// What stands in for the MSHRs and queues of the levels.
pub struct Quick {
    /// Without L2s, every core's number wraps to one that is never used.
    l2_mshrs: Ring<FreeTimes>,
    shared: Shared,
}

impl Uncore {
    /// Makes it ready for `quick_port`.
    pub fn allow_quick(&mut self, machine: &Machine) {
        self.l2s.iter_mut().chain(self.llc.banks_mut()).for_each(|level| level.allow_at_once());
        let l2_mshrs = Ring::new(self.l2s.len(), FreeTimes::new(machine.uncore.l2.cache.mshrs));
        self.quick = Some(Box::new(Quick { l2_mshrs, shared: Shared::new(machine, self.memory.cores()) }));
    }

    /// For one request outside the turns of the clock. Returns when it ends.
    #[inline(always)]
    pub fn at_once(&mut self, core: CoreId, at: Cycle, request: Request) -> Cycle {
        QuickPort::new(self, core, at).end_of(at, request)
    }

    /// For coherence, which has taken the L2s and must hear of what the LLC recalls. Returns when the packet ends.
    pub(super) fn packet_at_once(&mut self, now: Cycle, packet: &Packet) -> Cycle {
        // These come in the order of time, so they can queue for the port.
        let now = if let Llc::Whole(llc) = &mut self.llc { llc.take_port(now) } else { now };
        let mut port = QuickPort::new(self, packet.core, now);
        port.below.lower.below.shared.mshrs.turn_to(now);
        let answer = port.below.lower.request(now, packet);
        let recalls = std::mem::take(&mut port.below.lower.below.shared.recalls);
        self.wires.upward.extend(recalls.into_iter().map(|(_, line, _)| Upward::Recall(line)));
        self.wires.upward.extend(answer.is_dirty.then_some(Upward::Dirty(packet.core, packet.token)));
        answer.at
    }

    /// Every event before `now` must have been handled.
    #[inline(always)]
    pub fn quick_port(&mut self, core: CoreId, now: Cycle) -> impl Port {
        let port = QuickPort::new(self, core, now);
        port.events.turn_to(now);
        port.below.lower.below.shared.mshrs.turn_to(now);
        port
    }
}

/// The way down from one core, laid out once for a whole turn.
struct QuickPort<'a> {
    paging: &'a mut Paging,
    faults: Option<&'a mut Faults>,
    l2s: &'a mut [Level],
    below: BelowL2<'a>,
    events: &'a mut Wheel<Event>,
    metadata: &'a mut Metadata,
    core: CoreId,
    now: Cycle,
}

impl<'a> QuickPort<'a> {
    #[inline(always)]
    fn new(uncore: &'a mut Uncore, core: CoreId, now: Cycle) -> Self {
        let Uncore { paging, faults, l2s, llc, memory, wires: Wires { events, gauges, metadata, .. }, quick } = uncore;
        let Quick { l2_mshrs, shared } = quick.as_deref_mut().expect("`allow_quick` came first");
        let lower = LowerLevels { llc, below: BelowLlc { shared, memory, gauges, detour: None } };
        let below = BelowL2 { mshrs: &mut l2_mshrs[core.index()], lower };
        Self { paging, faults: faults.as_mut(), l2s, below, events, metadata, core, now }
    }
}

impl Port for QuickPort<'_> {
    /// For a core that waits to be told of each end when it comes.
    #[inline(never)]
    fn send(&mut self, request: Request) {
        let end = self.end_of(self.now, request);
        if request.is_answered() {
            self.events.push(end, Event::Completion(self.core, request.token));
        }
    }

    #[inline(always)]
    fn end_of(&mut self, at: Cycle, request: Request) -> Cycle {
        let packet = Packet::of(self.core, request, self.paging.translate(self.core, request.line));
        let at = self.faults.as_mut().map_or(at, |faults| faults.end(at, packet.line));
        let answer = match self.l2s.get_mut(self.core.index()) {
            Some(l2) => l2.at_once(at, &packet, &mut self.below),
            None => self.below.lower.request(at, &packet),
        };
        if !self.below.lower.below.shared.recalls.is_empty() {
            self.below.lower.recall(answer.at, self.l2s);
        }
        if answer.metadata != 0 {
            std::hint::cold_path();
            self.metadata.insert((true, self.core, request.token), answer.metadata);
        }
        answer.at
    }

    fn send_to_memory(&mut self, request: Request) {
        let (BelowLlc { shared, memory, .. }, packet) =
            (&mut self.below.lower.below, Packet::direct(self.core, request));
        let (counters, mut end) = (memory.counters_mut(self.core), self.now + 1);
        match packet.is_write() {
            true => shared.memory.write(end, &packet, counters),
            false => end = shared.memory.read(end, &packet, counters),
        }
        self.events.push(end, Event::answering(&packet));
    }

    fn memory_pace(&self) -> super::port::Pace {
        self.below.lower.below.memory.pace
    }

    fn bandwidth(&self) -> f32 {
        self.below.lower.below.gauges.bandwidth(self.now)
    }

    fn take_metadata(&mut self, token: Token) -> u32 {
        self.metadata.remove(&(true, self.core, token)).unwrap_or(0)
    }
}
