//! A timing wheel: a queue of future events whose cost depends on neither their number nor the
//! idle time between them. Events of one cycle come out in the order in which they went in.

use super::units::Cycle;
use std::collections::BTreeMap;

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
    entries: Vec<Entry<T>>,
    free: u32,
    /// Events too far ahead for a slot.
    distant: BTreeMap<Cycle, Vec<T>>,
    earliest_distant: Cycle,
}

impl<T: Copy> Default for Wheel<T> {
    fn default() -> Self {
        Self {
            origin: Cycle::ZERO,
            earliest: Cycle::NEVER,
            tails: Box::new([NONE; SLOTS]),
            occupied: [0; WORDS],
            occupied_words: 0,
            entries: Vec::new(),
            free: NONE,
            distant: BTreeMap::new(),
            earliest_distant: Cycle::NEVER,
        }
    }
}

impl<T: Copy> Wheel<T> {
    /// When the next event is due, or `Cycle::NEVER`.
    #[inline]
    pub fn earliest(&self) -> Cycle {
        self.earliest
    }

    /// Adds an event, no earlier than the last cycle given to `pop`.
    #[inline(always)]
    pub fn push(&mut self, due: Cycle, event: T) {
        self.earliest = self.earliest.min(due);
        if due - self.origin < SLOTS as u64 { self.link(due, event) } else { self.push_distant(due, event) }
    }

    /// Takes an event due at `now`, which must not be past `earliest`.
    #[inline]
    pub fn pop(&mut self, now: Cycle) -> Option<T> {
        debug_assert!(now <= self.earliest, "an event was passed over");
        self.origin = now;
        if self.earliest_distant < now + SLOTS as u32 {
            self.admit_distant();
        }
        (self.earliest == now).then(|| self.unlink(now.0 as usize % SLOTS))
    }

    #[inline(always)]
    fn link(&mut self, due: Cycle, event: T) {
        let slot = due.0 as usize % SLOTS;
        if self.free == NONE {
            self.grow(event);
        }
        let index = self.free;
        self.free = self.entries[index as usize].next;
        let head = match std::mem::replace(&mut self.tails[slot], index) {
            NONE => index,
            tail => std::mem::replace(&mut self.entries[tail as usize].next, index),
        };
        self.entries[index as usize] = Entry { event, next: head };
        self.occupied[slot / 64] |= 1 << (slot % 64);
        self.occupied_words |= 1 << (slot / 64);
    }

    #[inline]
    fn unlink(&mut self, slot: usize) -> T {
        let tail = self.tails[slot];
        let head = self.entries[tail as usize].next;
        let Entry { event, next } = self.entries[head as usize];
        self.entries[tail as usize].next = next;
        self.entries[head as usize].next = std::mem::replace(&mut self.free, head);
        if head == tail {
            self.tails[slot] = NONE;
            self.occupied[slot / 64] &= !(1 << (slot % 64));
            self.occupied_words &= !(u16::from(self.occupied[slot / 64] == 0) << (slot / 64));
            self.earliest = self.first_after(slot);
        }
        event
    }

    /// When the first occupied slot after the origin's is due.
    #[inline]
    fn first_after(&self, slot: usize) -> Cycle {
        let ahead = self.occupied[slot / 64] >> (slot % 64);
        if ahead != 0 {
            return self.origin + ahead.trailing_zeros();
        }
        if self.occupied_words == 0 {
            return self.earliest_distant;
        }
        let start = slot / 64 + 1;
        let word = (start + self.occupied_words.rotate_right(start as u32).trailing_zeros() as usize) % WORDS;
        let found = word * 64 + self.occupied[word].trailing_zeros() as usize;
        self.origin + ((found + SLOTS - slot) % SLOTS) as u32
    }

    #[cold]
    fn grow(&mut self, event: T) {
        self.free = self.entries.len() as u32;
        self.entries.push(Entry { event, next: NONE });
    }

    #[cold]
    fn push_distant(&mut self, due: Cycle, event: T) {
        self.distant.entry(due).or_default().push(event);
        self.earliest_distant = self.earliest_distant.min(due);
    }

    #[cold]
    fn admit_distant(&mut self) {
        while let Some(first) = self.distant.first_entry().filter(|first| *first.key() < self.origin + SLOTS as u32) {
            let (due, events) = first.remove_entry();
            events.into_iter().for_each(|event| self.link(due, event));
        }
        self.earliest_distant = self.distant.keys().next().copied().unwrap_or(Cycle::NEVER);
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
