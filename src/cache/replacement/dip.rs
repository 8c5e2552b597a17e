//! Dynamic insertion: LRU duels with BIP, which inserts nearly every line as the least recent.
//! The papers are cited in `insertion.rs`.

use super::insertion::{Duel, Insertion};
use super::recency::Recency;
use super::{Access, Geometry, Policy, Ways};

/// LRU duels with an insertion that makes nearly every new line the least recent.
pub type Dip = AdaptiveLru<Duel<false>>;
/// DIP, with a duel for each core.
pub type ThreadAwareDip = AdaptiveLru<Duel<true>>;

pub struct AdaptiveLru<I> {
    recency: Recency,
    insertion: I,
}

impl<I: Insertion> Policy for AdaptiveLru<I> {
    fn new(geometry: Geometry) -> Self {
        Self { recency: Recency::new(geometry), insertion: I::new(geometry) }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.recency.make_most_recent(set, way);
    }

    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        self.recency.least_recent(set, allowed)
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        match self.insertion.inserts_for_eviction(set, access) {
            true => self.recency.make_least_recent(set, way),
            false => self.recency.make_most_recent(set, way),
        }
    }

    fn selector(&self) -> Option<f64> {
        self.insertion.selector()
    }
}
