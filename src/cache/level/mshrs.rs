//! The miss status holding registers (MSHRs) of one cache: its misses in flight, each until an event ends it.

use super::line::LineState;
use crate::base::{Cycle, Table};
use crate::cache::lanes::Rows;
use crate::cache::prefetch::Occupancy;
use crate::cache::tags::Tag;

#[derive(Debug, Clone, Copy, Default)]
pub struct Mshr<W> {
    /// The state that its line will have.
    pub state: LineState,
    pub is_prefetch: bool,
    pub started: Cycle,
    /// Who waits for it, as the cache's owner keeps that. It stays as it is from one miss to the next.
    pub waiting: W,
}

pub struct Mshrs<T, W> {
    lines: Rows<T>,
    entries: Table<Mshr<W>>,
    /// A stack, whose first `free` entries are the free MSHRs.
    free_numbers: Table<u16>,
    free: usize,
    count: usize,
}

impl<T: Tag, W: Clone + Default> Mshrs<T, W> {
    pub fn new(count: u32) -> Self {
        let count = count as usize;
        Self {
            lines: Rows::new(1, &vec![T::EMPTY; count], T::EMPTY),
            entries: Table::new(count, Mshr::default()),
            free_numbers: Table::from_fn(count, |place| count.saturating_sub(place + 1) as u16),
            free: count,
            count,
        }
    }

    #[inline(always)]
    pub fn free(&self) -> usize {
        self.free
    }

    #[inline(always)]
    pub fn occupancy(&self) -> Occupancy {
        Occupancy { used: self.count - self.free, size: self.count }
    }

    #[inline(always)]
    pub fn find(&self, line: u64) -> Option<usize> {
        self.lines.position(0, T::of(line))
    }

    /// As `find`, for a cache that often has no miss in flight.
    #[inline(always)]
    pub fn find_if_any(&self, line: u64) -> Option<usize> {
        if self.free == self.count { None } else { self.find(line) }
    }

    pub fn line(&self, mshr: usize) -> u64 {
        self.lines.get(0, mshr).into()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Mshr<W>> {
        (0..self.count).map(|mshr| &self.entries[mshr])
    }

    #[inline(always)]
    pub fn preload(&self, mshr: usize) {
        self.lines.preload(0);
        self.entries.preload(mshr);
        self.free_numbers.preload(self.free);
    }

    /// Takes an MSHR without giving it a line, so that no search finds it. One must be free.
    #[inline(always)]
    pub fn reserve(&mut self) -> usize {
        self.free -= 1;
        self.free_numbers[self.free].into()
    }

    /// One must be free.
    #[inline(always)]
    pub fn allocate(&mut self, line: u64, state: LineState, started: Cycle) -> usize {
        let mshr = self.reserve();
        self.lines.set(0, mshr, T::of(line));
        let entry = &mut self.entries[mshr];
        (entry.state, entry.is_prefetch, entry.started) = (state, state.is_unread(), started);
        mshr
    }

    /// Its entry stays as it is until it is allocated again.
    #[inline(always)]
    pub fn release(&mut self, mshr: usize) {
        self.lines.set(0, mshr, T::EMPTY);
        self.free_numbers[self.free] = mshr as u16;
        self.free += 1;
    }

    #[inline(always)]
    pub fn entry(&mut self, mshr: usize) -> &mut Mshr<W> {
        &mut self.entries[mshr]
    }
}
