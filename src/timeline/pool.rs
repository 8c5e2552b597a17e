//! A scheduler, or a set of MSHRs.

use super::time::Time;

const ENTRIES_PER_CHECK: usize = 4;
const MIN_SPARE: usize = 16;

/// Entries that are taken in program order and given back in any: the latest ends, in rising order.
pub struct Pool<T> {
    /// They slide upwards through it. Some dead ones lie below them, so that a check's worth can always be moved.
    ends: Vec<T>,
    first: usize,
    entries: usize,
}

impl<T: Time> Pool<T> {
    pub fn new(entries: u32) -> Self {
        let entries = entries as usize;
        Self {
            ends: vec![T::default(); ENTRIES_PER_CHECK + entries + entries.max(MIN_SPARE)],
            first: ENTRIES_PER_CHECK,
            entries,
        }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.ends.iter_mut()
    }

    /// When an entry is free.
    #[inline(always)]
    pub fn earliest(&self) -> T {
        self.ends[self.first]
    }

    /// The latest end is the first.
    #[inline(always)]
    pub fn nth_latest(&self, rank: usize) -> T {
        self.ends[self.first + self.entries - rank]
    }

    /// Takes the earliest entry, and holds it until `end`.
    #[inline(always)]
    pub fn hold(&mut self, end: T) {
        if self.first + self.entries == self.ends.len() {
            self.ends.copy_within(std::mem::replace(&mut self.first, ENTRIES_PER_CHECK).., ENTRIES_PER_CHECK);
        }
        let mut place = self.first + self.entries;
        let mut below = self.ends[place - 1];
        self.ends[place] = below.max(end);
        self.first += 1;
        // Each entry becomes the median of itself, the one below and the new end.
        while place > self.first && below.is_ever_later_than(end) {
            let group = &mut self.ends[place - ENTRIES_PER_CHECK - 1..place];
            for index in (0..ENTRIES_PER_CHECK).rev() {
                let own = std::mem::replace(&mut below, group[index]);
                group[index + 1] = own.min(end).max(below);
                // Each entry is a vector already. Vectorising across them is slower.
                std::hint::black_box(());
            }
            place -= ENTRIES_PER_CHECK;
        }
    }
}
