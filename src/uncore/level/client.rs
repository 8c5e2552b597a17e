//! What a level keeps apart for each core that it serves.

use crate::base::collections::masked::Ring;
use crate::cache::prefetch::Prefetchers;
use crate::config::{CacheConfig, PagingConfig};
use crate::uncore::counters::CacheCounters;

pub struct Client {
    pub prefetchers: Prefetchers,
    pub counters: CacheCounters,
    pub is_after_warmup: bool,
}

impl Client {
    /// A prefetch counts as used only in the window that counts it as issued.
    #[inline(always)]
    pub fn count_first_use(&mut self, was_after_warmup: bool, is_late: bool) {
        let is_own = was_after_warmup == self.is_after_warmup;
        self.counters.prefetches_used += u64::from(is_own);
        self.counters.prefetches_late += u64::from(is_own & is_late);
        self.counters.prefetches_inherited += u64::from(!is_own);
    }
}

/// A private cache has one for each context of its core, to which every number wraps.
pub type Clients = Ring<Client>;

pub fn clients(cache: &CacheConfig, cores: usize, paging: PagingConfig) -> Clients {
    Ring::from_fn(cores, |_| Client {
        prefetchers: Prefetchers::new(cache).reaching((1 << paging.shift()) - 1),
        counters: CacheCounters::default(),
        is_after_warmup: false,
    })
}
