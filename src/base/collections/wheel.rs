//! A timing wheel: a queue of future events whose cost depends on neither their number nor the
//! idle time between them. Events of one cycle come out in the order in which they went in.

use crate::base::{Cycle, Table};
use std::collections::BTreeMap;
use std::hint::select_unpredictable;

const SLOTS: usize = 1024;
const WORDS: usize = SLOTS / 64;
const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct Entry<T> {
    event: T,
    next: u32,
}

#[derive(Debug, Clone)]
pub struct Wheel<T> {
    /// Every event in a slot is due in `origin..origin + SLOTS`.
    origin: Cycle,
    earliest: Cycle,
    /// Each slot is a circular list, held by its last entry.
    tails: Box<[u32; SLOTS]>,
    occupied: [u64; WORDS],
    occupied_words: u16,
    entries: Table<Entry<T>>,
    free: u32,
    /// Entries too far ahead for a slot, and the cycle from which the first of them has one.
    distant: BTreeMap<Cycle, Vec<u32>>,
    admission: Cycle,
}

impl<T: Copy + Default> Default for Wheel<T> {
    fn default() -> Self {
        Self {
            origin: Cycle::ZERO,
            earliest: Cycle::NEVER,
            tails: Box::new([NONE; SLOTS]),
            occupied: [0; WORDS],
            occupied_words: 0,
            entries: Table::new(1, Entry { event: T::default(), next: NONE }),
            free: 0,
            distant: BTreeMap::new(),
            admission: Cycle::NEVER,
        }
    }
}

impl<T: Copy> Wheel<T> {
    /// When the next event is due, or `Cycle::NEVER`.
    #[inline(always)]
    pub fn earliest(&self) -> Cycle {
        self.earliest
    }

    /// Adds an event, no earlier than the last cycle that the wheel was turned to.
    #[inline(always)]
    pub fn push(&mut self, due: Cycle, event: T) {
        self.earliest = self.earliest.min(due);
        if self.free == NONE {
            self.grow();
        }
        let index = self.free;
        let entry = &mut self.entries[index as usize];
        (self.free, entry.event) = (std::mem::replace(&mut entry.next, index), event);
        if due - self.origin < SLOTS as u64 { self.link(due, index) } else { self.push_distant(due, index) }
    }

    /// `now` must not be past `earliest`.
    #[inline(always)]
    pub fn turn_to(&mut self, now: Cycle) {
        debug_assert!(now <= self.earliest, "an event was passed over");
        self.origin = now;
        if now >= self.admission {
            self.admit_distant();
        }
    }

    /// Turns to `now`, and takes an event due then.
    #[inline(always)]
    pub fn pop(&mut self, now: Cycle) -> Option<T> {
        self.turn_to(now);
        (self.earliest == now).then(|| self.take())
    }

    #[inline(always)]
    fn link(&mut self, due: Cycle, index: u32) {
        let slot = due.0 as usize % SLOTS;
        let tail = std::mem::replace(&mut self.tails[slot], index);
        if tail == NONE {
            self.occupied[slot / 64] |= 1 << (slot % 64);
            self.occupied_words |= 1 << (slot / 64);
        } else {
            self.entries[index as usize].next = std::mem::replace(&mut self.entries[tail as usize].next, index);
        }
    }

    /// Takes the earliest event. The wheel must have been turned to its cycle.
    #[inline(always)]
    pub fn take(&mut self) -> T {
        let slot = self.origin.0 as usize % SLOTS;
        let tail = self.tails[slot];
        let head = self.entries[tail as usize].next;
        let next = std::mem::replace(&mut self.entries[head as usize].next, std::mem::replace(&mut self.free, head));
        if head == tail {
            self.tails[slot] = NONE;
            self.occupied[slot / 64] ^= 1 << (slot % 64);
            self.occupied_words ^= u16::from(self.occupied[slot / 64] == 0) << (slot / 64);
            self.earliest = self.first_after(slot);
        } else {
            self.entries[tail as usize].next = next;
        }
        self.entries[head as usize].event
    }

    /// When the first occupied slot after the origin's is due.
    #[inline(always)]
    fn first_after(&self, slot: usize) -> Cycle {
        if self.occupied_words == 0 {
            return if self.admission.is_known() { self.admission + (SLOTS as u32 - 1) } else { Cycle::NEVER };
        }
        let (ahead, start) = (self.occupied[slot / 64] >> (slot % 64), slot / 64 + 1);
        let word = (start + self.occupied_words.rotate_right(start as u32).trailing_zeros() as usize) % WORDS;
        let beyond = (word * 64 + self.occupied[word].trailing_zeros() as usize).wrapping_sub(slot) % SLOTS;
        self.origin + select_unpredictable(ahead != 0, ahead.trailing_zeros(), beyond as u32)
    }

    #[cold]
    fn grow(&mut self) {
        let used = self.entries.len();
        self.entries.grow();
        for index in used..2 * used {
            self.entries[index].next = std::mem::replace(&mut self.free, index as u32);
        }
    }

    #[cold]
    fn push_distant(&mut self, due: Cycle, index: u32) {
        self.distant.entry(due).or_default().push(index);
        self.admit_distant();
    }

    #[cold]
    fn admit_distant(&mut self) {
        while let Some(first) = self.distant.first_entry().filter(|first| *first.key() < self.origin + SLOTS as u32) {
            let (due, entries) = first.remove_entry();
            entries.into_iter().for_each(|index| self.link(due, index));
        }
        self.admission = self.distant.keys().next().map_or(Cycle::NEVER, |due| Cycle(due.0 - (SLOTS as u64 - 1)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::collections::BTreeSet;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn events_leave_as_from_a_sorted_set(
            bursts in prop::collection::vec(prop::collection::vec(prop_oneof![0..4u32, 0..200u32, 1000..3000u32], 0..4), 1..300)
        ) {
            let (mut wheel, mut sorted) = (Wheel::default(), BTreeSet::new());
            let (mut now, mut serial) = (Cycle::ZERO, 0);
            for delays in bursts {
                for delay in delays {
                    serial += 1;
                    wheel.push(now + delay, serial);
                    sorted.insert((now + delay, serial));
                }
                let Some((due, event)) = sorted.pop_first() else { continue };
                prop_assert_eq!(wheel.earliest(), due);
                now = due;
                prop_assert_eq!(wheel.pop(now), Some(event));
            }
        }
    }
}
