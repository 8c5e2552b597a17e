//! The line of each set that hit last. Under LRU another hit on it changes nothing, and needs no search.

use crate::base::ring::Ring;
use crate::cache::replacement::Geometry;

const NONE: u64 = u64::MAX;

pub struct LastHits {
    /// A tag above a flag that its line is dirty. The lines of a set share an entry, and several sets may.
    entries: Ring<u64>,
    is_lru: bool,
}

impl LastHits {
    pub fn new(geometry: Geometry, policy: &str) -> Self {
        Self { entries: Ring::new(1 << geometry.sets.trailing_zeros(), NONE), is_lru: policy == "lru" }
    }

    #[inline(always)]
    pub fn covers(&self, tag: u64, is_store: bool) -> bool {
        self.entries[tag as usize] | u64::from(!is_store) == tag << 1 | 1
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
