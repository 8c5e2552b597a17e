//! A scheduler, or a set of MSHRs.

use super::time::Time;
use crate::base::Ring;

const ENTRIES_PER_CHECK: usize = 4;

/// Entries that are taken in program order and given back in any: the latest ends, in rising order.
pub struct Pool<T> {
    ends: Ring<T>,
    first: usize,
    entries: usize,
}

impl<T: Time> Pool<T> {
    pub fn new(entries: u32) -> Self {
        Self { ends: Ring::new(entries as usize + 1, T::default()), first: 0, entries: entries as usize }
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
        let mut place = self.first + self.entries;
        self.ends[place] = self.ends[place - 1].max(end);
        self.first += 1;
        // Each entry becomes the median of itself, the one below and the new end.
        while place > self.first && self.ends[place - 1].is_ever_later_than(end) {
            for _ in 0..ENTRIES_PER_CHECK.min(place - self.first) {
                place -= 1;
                self.ends[place] = self.ends[place].min(end).max(self.ends[place - 1]);
                // Each entry is a vector already. Vectorising across them is slower.
                std::hint::black_box(());
            }
        }
    }
}
