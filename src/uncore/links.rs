//! How the levels are wired: what takes time becomes an event, and the rest is a direct call.

use super::event::Event;
use super::level::{Level, Links};
use super::memory::Memory;
use super::packet::Packet;
use super::port::Token;
use crate::base::collections::wheel::Wheel;
use crate::base::units::{CoreId, Cycle, PhysicalLine};

#[derive(Default)]
pub struct Wires {
    pub events: Wheel<Event>,
    /// Requests that ended in the current cycle.
    pub completed: Vec<(CoreId, Token)>,
    /// Present during `Port::ask`, for the time of a hit.
    pub hit_end: Option<Cycle>,
}

impl Wires {
    #[inline(always)]
    fn complete_at(&mut self, at: Cycle, packet: &Packet) {
        match &mut self.hit_end {
            Some(hit_end) => *hit_end = at,
            None => self.events.push(at, Event::Completion(packet.core, packet.token)),
        }
    }
}

pub struct AroundL2<'a>(pub &'a mut Wires);

impl Links for AroundL2<'_> {
    #[inline(always)]
    fn reply_at(&mut self, at: Cycle, packet: &Packet) {
        self.0.complete_at(at, packet);
    }

    #[inline(always)]
    fn reply_now(&mut self, packet: &Packet) {
        self.0.completed.push((packet.core, packet.token));
    }

    /// The L1's write buffer is the queue in front of this level, so nobody else needs to know.
    fn took_write(&mut self, _: CoreId) {}

    #[inline(always)]
    fn send_down(&mut self, at: Cycle, packet: Packet) {
        self.0.events.push(at, Event::LlcRequest(packet));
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
            [] => self.wires.complete_at(at, packet),
            _ => self.wires.events.push(at, Event::L2Fill(packet.core, packet.token)),
        }
    }

    #[inline(always)]
    fn reply_now(&mut self, packet: &Packet) {
        match self.l2s.get_mut(packet.core.index()) {
            Some(l2) => l2.fill(self.now, packet.token, &mut AroundL2(self.wires)),
            None => self.wires.completed.push((packet.core, packet.token)),
        }
    }

    #[inline(always)]
    fn took_write(&mut self, core: CoreId) {
        if let Some(l2) = self.l2s.get_mut(core.index()) {
            l2.write_taken(self.now, &mut AroundL2(self.wires));
        }
    }

    #[inline(always)]
    fn send_down(&mut self, at: Cycle, packet: Packet) {
        self.memory.send(self.now, at, packet, &mut self.wires.events);
    }

    fn recall(&mut self, core: CoreId, line: PhysicalLine) -> bool {
        self.l2s[core.index()].back_invalidate(core, line)
    }

    fn hand_up_dirty(&mut self, packet: &Packet) {
        self.l2s[packet.core.index()].expect_dirty(packet.token);
    }
}
