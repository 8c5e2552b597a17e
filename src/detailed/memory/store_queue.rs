//! Stores from dispatch until their line is written, and the search for one to forward from.

use crate::base::{Ring, VirtualLine};
use crate::detailed::uop::{Seq, Uop};

const BUCKETS: usize = 256;

#[derive(Debug, Clone, Copy, Default)]
pub struct Store {
    pub uop: Seq,
    pub ip: u64,
    pub address: u64,
    size: u8,
    /// One more than the number of the previous store in the same bucket, or zero.
    previous: u64,
    written: bool,
}

/// Stores are numbered in program order. `freed..started` have gone to the cache, `started..retired`
/// wait to, and `retired..allocated` are still in the ROB.
#[derive(Default)]
pub struct StoreQueue {
    ring: Ring<Store>,
    pub capacity: u64,
    /// One more than the number of the youngest store to a line of each hash.
    youngest: Ring<u64>,
    freed: u64,
    started: u64,
    retired: u64,
    allocated: u64,
}

fn bucket(address: u64) -> usize {
    VirtualLine::containing(address).0 as usize
}

impl StoreQueue {
    pub fn new(capacity: u32) -> Self {
        let ring = Ring::new(capacity as usize, Store::default());
        Self { ring, capacity: capacity.into(), youngest: Ring::new(BUCKETS, 0), ..Self::default() }
    }

    pub fn occupancy(&self) -> u64 {
        self.allocated - self.freed
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.occupancy() == self.capacity
    }

    #[inline]
    pub fn allocate(&mut self, seq: Seq, uop: &Uop) {
        let slot = self.allocated as usize;
        self.allocated += 1;
        let previous = std::mem::replace(&mut self.youngest[bucket(uop.address)], self.allocated);
        self.ring[slot] =
            Store { uop: seq, ip: uop.ip, address: uop.address, size: uop.size, previous, written: false };
    }

    /// The youngest store that overlaps a load: one more than its number, and its µop. Addresses
    /// are known from the trace, so memory dependences are predicted perfectly.
    #[inline]
    pub fn source_of(&self, load: &Uop) -> Option<(u64, Seq)> {
        let mut handle = self.youngest[bucket(load.address)];
        while self.holds(handle) {
            let store = &self.ring[handle as usize - 1];
            let starts_within = |start: u64, other: u64, size: u8| start.wrapping_sub(other) < u64::from(size.max(1));
            if starts_within(load.address, store.address, store.size)
                || starts_within(store.address, load.address, load.size)
            {
                return Some((handle, store.uop));
            }
            handle = store.previous;
        }
        None
    }

    /// Whether the store that `source_of` gave is still here.
    #[inline]
    pub fn holds(&self, handle: u64) -> bool {
        handle > self.freed
    }

    /// The µop of that store, while it is in the ROB.
    pub fn unretired(&self, handle: u64) -> Option<Seq> {
        (handle > self.retired).then(|| self.ring[handle as usize - 1].uop)
    }

    /// Takes the oldest store through all of its steps at once.
    pub fn discard_oldest(&mut self) {
        self.retire(1);
        self.start();
        self.mark_written(self.freed);
    }

    #[inline]
    pub fn retire(&mut self, stores: u64) {
        self.retired += stores;
    }

    /// The oldest retired store that has not gone to the cache, and its number.
    #[inline]
    pub fn next_to_start(&self) -> Option<(u64, Store)> {
        (self.started < self.retired).then(|| (self.started, self.ring[self.started as usize]))
    }

    #[inline]
    pub fn start(&mut self) {
        self.started += 1;
    }

    /// Stores may miss together, but leave the queue in order.
    #[inline]
    pub fn mark_written(&mut self, number: u64) {
        self.ring[number as usize].written = true;
        while self.freed < self.started && self.ring[self.freed as usize].written {
            self.freed += 1;
        }
    }
}
