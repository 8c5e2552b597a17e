//! The prefetches that fill only a lower level hold no MSHR of their sender. So each level takes only so many of them
//! from a core, and the sender waits for room.

use crate::base::CoreId;
use crate::config::UncoreConfig;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Receiver {
    L2,
    Llc,
    Memory,
}

/// All levels share it, and all are on one thread.
pub struct PassedDown {
    limits: [u32; 3],
    /// By core and receiver: those that were sent and not yet taken.
    waiting: Vec<[AtomicU32; 3]>,
}

impl PassedDown {
    pub fn new(config: &UncoreConfig, cores: usize) -> Self {
        let (l2, llc) = (&config.l2.cache, &config.llc.level.cache);
        let limits = [l2.least_prefetch_queue(), llc.least_prefetch_queue(), llc.mshrs];
        Self { limits, waiting: (0..cores).map(|_| Default::default()).collect() }
    }

    pub fn waiting(&self, core: CoreId, receiver: Receiver) -> u32 {
        self.waiting[core.index()][receiver as usize].load(Relaxed)
    }

    pub fn room(&self, core: CoreId, receiver: Receiver) -> usize {
        self.limits[receiver as usize].saturating_sub(self.waiting(core, receiver)) as usize
    }

    #[cold]
    pub fn note_sent(&self, core: CoreId, receiver: Receiver) {
        self.waiting[core.index()][receiver as usize].store(self.waiting(core, receiver) + 1, Relaxed);
    }

    /// Without events a prefetch is taken at once, and may not have been noted as sent.
    pub fn note_taken(&self, core: CoreId, receiver: Receiver) {
        self.waiting[core.index()][receiver as usize].store(self.waiting(core, receiver).saturating_sub(1), Relaxed);
    }
}
