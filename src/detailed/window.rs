//! The µops between fetch and retirement, and the wake-up of those whose operands are ready.

use super::uop::{Seq, Uop};
use crate::base::ring::Ring;
use crate::base::units::Cycle;
use crate::base::wheel::Wheel;
use std::ops::{Index, IndexMut};

/// Eight source registers, the instruction's own loads, and a forwarding store fit in this.
const LINKS_PER_UOP: usize = 32;
const NO_LINK: u32 = u32::MAX;

#[derive(Debug, Clone, Copy, Default)]
struct Operands {
    /// The latest known arrival of an operand.
    ready: Cycle,
    /// Producers whose result has no known time yet, plus one until dispatch.
    missing: u8,
    links_used: u8,
    /// The first link in the list of µops that wait for this one.
    consumers: u32,
}

/// A ring of µops: `head..dispatched` are in the ROB, `dispatched..tail` in the front end.
pub struct Window {
    uops: Ring<Uop>,
    operands: Ring<Operands>,
    /// Each link belongs to a consumer, and holds the next link of its producer's list.
    links: Ring<u32>,
    pub head: Seq,
    pub dispatched: Seq,
    pub tail: Seq,
    /// Slots whose operands arrive in a known, future cycle.
    waking: Wheel<u32>,
    /// A bit for each slot that may issue.
    ready: Ring<u64>,
    ready_count: usize,
}

impl Window {
    pub fn new(capacity: usize) -> Self {
        // With a word to spare, the oldest and the youngest µop never share a word of `ready`.
        let slots = (capacity + 64).next_power_of_two();
        Self {
            uops: Ring::new(slots, Uop::default()),
            operands: Ring::new(slots, Operands::default()),
            links: Ring::new(slots * LINKS_PER_UOP, NO_LINK),
            head: 0,
            dispatched: 0,
            tail: 0,
            waking: Wheel::default(),
            ready: Ring::new(slots / 64, 0),
            ready_count: 0,
        }
    }

    #[inline(always)]
    pub fn push(&mut self, uop: Uop) -> Seq {
        let (seq, slot) = (self.tail, self.tail as usize);
        self.uops[slot] = Uop { done: Cycle::NEVER, ..uop };
        self.operands[slot] = Operands { ready: Cycle::ZERO, missing: 1, links_used: 0, consumers: NO_LINK };
        self.tail += 1;
        seq
    }

    /// Makes a µop that is not dispatched yet wait for an older one, unless that has retired.
    #[inline(always)]
    pub fn depend(&mut self, consumer: Seq, producer: Seq) {
        if !(self.head..consumer).contains(&producer) {
            return;
        }
        let (consumer, producer) = (consumer as usize, producer as usize);
        let (done, operands) = (self.uops[producer].done, &mut self.operands[consumer]);
        if done.is_known() {
            operands.ready = operands.ready.max(done);
            return;
        }
        let link = (consumer & (self.uops.len() - 1)) * LINKS_PER_UOP + usize::from(operands.links_used);
        operands.links_used += 1;
        operands.missing += 1;
        self.links[link] = std::mem::replace(&mut self.operands[producer].consumers, link as u32);
    }

    /// Moves the oldest µop of the front end into the ROB and the scheduler.
    #[inline(always)]
    pub fn dispatch(&mut self, now: Cycle) {
        let slot = self.dispatched as usize;
        self.dispatched += 1;
        let operands = &mut self.operands[slot];
        // Dispatch follows issue within a cycle, so a bit set now is first seen in the next one.
        if operands.missing == 1 && operands.ready <= now + 1 {
            operands.missing = 0;
            self.make_ready(slot);
        } else {
            self.supply(slot, now + 1);
        }
    }

    /// Fixes when a µop's result is there, which must be in the future, and tells its consumers.
    #[inline(always)]
    pub fn finish(&mut self, seq: Seq, done: Cycle) {
        let slot = seq as usize;
        self.uops[slot].done = done;
        let mut link = self.operands[slot].consumers;
        while link != NO_LINK {
            self.supply(link as usize / LINKS_PER_UOP, done);
            link = self.links[link as usize];
        }
    }

    #[inline(always)]
    fn supply(&mut self, slot: usize, at: Cycle) {
        let operands = &mut self.operands[slot];
        operands.ready = operands.ready.max(at);
        operands.missing -= 1;
        if operands.missing == 0 {
            self.waking.push(operands.ready, slot as u32);
        }
    }

    #[inline(always)]
    fn make_ready(&mut self, slot: usize) {
        self.ready[slot / 64] |= 1 << (slot % 64);
        self.ready_count += 1;
    }

    /// Marks the µops whose last operand arrives now.
    #[inline(always)]
    pub fn wake(&mut self, now: Cycle) {
        while let Some(slot) = self.waking.pop(now) {
            self.make_ready(slot as usize);
        }
    }

    /// The next cycle in which a µop may issue. `is_stalled` says that those which are ready may not.
    #[inline(always)]
    pub fn next_issue(&self, now: Cycle, is_stalled: bool) -> Cycle {
        if self.ready_count > 0 && !is_stalled { now + 1 } else { self.waking.earliest() }
    }

    /// The oldest µop, from `first` on, that may issue.
    #[inline(always)]
    pub fn oldest_ready(&self, mut first: Seq) -> Option<Seq> {
        while self.ready_count > 0 && first < self.dispatched {
            let slot = first as usize;
            match self.ready[slot / 64] >> (slot % 64) {
                0 => first += 64 - slot as u64 % 64,
                bits => return Some(first + u64::from(bits.trailing_zeros())),
            }
        }
        None
    }

    /// Takes a ready µop out of the scheduler.
    #[inline(always)]
    pub fn issue(&mut self, seq: Seq, now: Cycle) {
        let slot = seq as usize;
        self.ready[slot / 64] &= !(1 << (slot % 64));
        self.ready_count -= 1;
        self.uops[slot].stamp = now;
    }
}

impl Index<Seq> for Window {
    type Output = Uop;

    #[inline(always)]
    fn index(&self, seq: Seq) -> &Uop {
        &self.uops[seq as usize]
    }
}

impl IndexMut<Seq> for Window {
    #[inline(always)]
    fn index_mut(&mut self, seq: Seq) -> &mut Uop {
        &mut self.uops[seq as usize]
    }
}
