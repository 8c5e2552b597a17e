//! The µops between fetch and retirement, and the wake-up of those whose operands are ready.

use super::ready::Ready;
use super::uop::{Seq, Uop};
use crate::base::{Cycle, Ring};
use std::ops::{Index, IndexMut};

/// Eight source registers, the instruction's own loads, and a forwarding store fit in this.
const LINKS_PER_UOP: usize = 32;
const NO_LINK: u32 = u32::MAX;

/// A µop and the state of its operands, in one of the host's lines.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
struct Slot {
    uop: Uop,
    /// The latest known arrival of an operand.
    ready: Cycle,
    /// Producers whose result has no known time yet, plus one until dispatch.
    missing: u8,
    links_used: u8,
    /// The first link in the list of µops that wait for this one.
    consumers: u32,
}

const _: () = assert!(size_of::<Slot>() == 64);

/// A ring of µops: `head..dispatched` are in the ROB, `dispatched..tail` in the front end.
pub struct UopWindow {
    slots: Ring<Slot>,
    /// Each link belongs to the consumer in the slot to which its number wraps, and holds the next link of its producer's list.
    links: Ring<u32>,
    pub head: Seq,
    pub dispatched: Seq,
    pub tail: Seq,
    pub ready: Ready,
}

impl UopWindow {
    pub fn new(capacity: usize, longest_latency: u32) -> Self {
        let slots = (capacity + Ready::SPARE_SLOTS).next_power_of_two();
        let (links, ready) = (Ring::new(slots * LINKS_PER_UOP, NO_LINK), Ready::new(slots, longest_latency));
        Self { slots: Ring::new(slots, Slot::default()), links, head: 0, dispatched: 0, tail: 0, ready }
    }

    #[inline(always)]
    pub fn push(&mut self, uop: Uop) -> Seq {
        let (seq, uop) = (self.tail, Uop { done: Cycle::NEVER, ..uop });
        self.slots[seq as usize] = Slot { uop, ready: Cycle::ZERO, missing: 1, links_used: 0, consumers: NO_LINK };
        self.tail += 1;
        seq
    }

    /// Makes a µop that is not dispatched yet wait for an older one, unless that has retired.
    #[inline(always)]
    pub fn depend(&mut self, consumer: Seq, producer: Seq) {
        if producer.wrapping_sub(self.head) >= consumer - self.head {
            return;
        }
        let (consumer, producer, slots) = (consumer as usize, producer as usize, self.slots.len());
        let (done, slot) = (self.slots[producer].uop.done, &mut self.slots[consumer]);
        if done.is_known() {
            slot.ready = slot.ready.max(done);
            return;
        }
        let link = usize::from(slot.links_used) * slots + (consumer & (slots - 1));
        slot.links_used += 1;
        slot.missing += 1;
        self.links[link] = std::mem::replace(&mut self.slots[producer].consumers, link as u32);
    }

    /// Moves the oldest µop of the front end into the ROB and the scheduler.
    #[inline(always)]
    pub fn dispatch(&mut self, now: Cycle) {
        self.supply(self.dispatched as usize, now + 1);
        self.dispatched += 1;
    }

    /// Fixes when a µop's result is there, which must be in the future, and tells its consumers.
    #[inline(always)]
    pub fn finish(&mut self, seq: Seq, done: Cycle) {
        let slot = &mut self.slots[seq as usize];
        slot.uop.done = done;
        let mut link = slot.consumers;
        while link != NO_LINK {
            self.supply(link as usize, done);
            link = self.links[link as usize];
        }
    }

    #[inline(always)]
    fn supply(&mut self, number: usize, at: Cycle) {
        let slot = &mut self.slots[number];
        slot.ready = slot.ready.max(at);
        slot.missing -= 1;
        self.ready.add_if(slot.missing == 0, number, slot.ready);
    }

    /// Takes a ready µop out of the scheduler.
    #[inline(always)]
    pub fn issue(&mut self, seq: Seq, now: Cycle) {
        debug_assert!(self.slots[seq as usize].ready <= now, "a latency was longer than the longest");
        self.ready.remove(seq);
        self[seq].stamp = now;
    }
}

impl Index<Seq> for UopWindow {
    type Output = Uop;

    #[inline(always)]
    fn index(&self, seq: Seq) -> &Uop {
        &self.slots[seq as usize].uop
    }
}

impl IndexMut<Seq> for UopWindow {
    #[inline(always)]
    fn index_mut(&mut self, seq: Seq) -> &mut Uop {
        &mut self.slots[seq as usize].uop
    }
}
