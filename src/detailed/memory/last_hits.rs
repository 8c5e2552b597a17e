//! The line of each set that hit last. Under LRU another hit on it changes nothing, and needs no search.

use crate::base::Ring;
use crate::cache::{AccessKind, Array, Cache, CacheCounters, Clients, Geometry, Prefetchers, TagArray};
use crate::config::{CacheConfig, CoreConfig, MAX_CONTEXTS};

const NONE: u64 = u64::MAX;

pub struct LastHits {
    /// A tag above a flag that its line is dirty. The lines of a set share an entry, and several sets may.
    entries: Ring<u64>,
    is_lru: bool,
    /// By context: the reads and the writes that it has spared a search, which the cache has not counted.
    hits: [[u64; 2]; MAX_CONTEXTS],
}

/// An L1 or a TLB, for all contexts of a core. A model serves every `--seed`, so its policy has a fixed one.
pub fn with_cache(config: &CacheConfig, core: &CoreConfig, prefetchers: Prefetchers) -> (Cache<u64>, LastHits) {
    let geometry = Geometry::new(config.lines(), config.ways, 0);
    let clients = Clients::sharing(core.pipeline.threads as usize, prefetchers);
    (Cache::new(Array::Sets(TagArray::of(config, geometry)), clients), LastHits::new(geometry, &config.policy))
}

impl LastHits {
    pub fn new(geometry: Geometry, policy: &str) -> Self {
        let entries = Ring::new(1 << geometry.sets.trailing_zeros(), NONE);
        Self { entries, is_lru: policy == "lru", hits: Default::default() }
    }

    /// For a cache in which every lookup takes its turn.
    pub fn cover_none(&mut self) {
        self.is_lru = false;
    }

    #[inline(always)]
    pub fn covers(&self, tag: u64, is_store: bool) -> bool {
        self.entries[tag as usize] | u64::from(!is_store) == tag << 1 | 1
    }

    #[inline(always)]
    pub fn count(&mut self, context: u8, is_store: bool) {
        self.hits[usize::from(context) % MAX_CONTEXTS][usize::from(is_store)] += 1;
    }

    /// A context's counters, with the hits that were counted here. Those of fetches count as loads.
    pub fn counted(&self, clients: &Clients, context: usize) -> CacheCounters {
        let mut counters = clients.counted(context);
        counters.by_kind[AccessKind::Load as usize].hits += self.hits[context][0];
        counters.by_kind[AccessKind::Store as usize].hits += self.hits[context][1];
        counters
    }

    #[inline(always)]
    pub fn note(&mut self, tag: u64, is_dirty: bool) {
        self.entries[tag as usize] = if self.is_lru { tag << 1 | u64::from(is_dirty) } else { NONE };
    }

    /// For when anything else happens in this line's set.
    #[inline(always)]
    pub fn forget(&mut self, tag: u64) {
        self.entries[tag as usize] = NONE;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_covers_only_hits_that_would_change_nothing() {
        let [mut lru, mut lfu] = ["lru", "lfu"].map(|policy| LastHits::new(Geometry::new(48, 4, 0), policy));
        lru.note(5, false);
        lfu.note(5, false);
        assert_eq!([lru.covers(5, false), lru.covers(5, true), lfu.covers(5, false)], [true, false, false]);
        lru.note(5, true);
        assert!(lru.covers(5, true) && !lru.covers(5 + 12, false));
        lru.forget(5 + 12);
        assert!(!lru.covers(5, false), "both lines are in one of the twelve sets");
    }
}
