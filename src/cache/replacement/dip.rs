//! Dynamic insertion: LRU duels with BIP, which inserts nearly every line as the least recent.
//! Qureshi, Jaleel, Patt, Steely and Emer, "Adaptive Insertion Policies for High Performance Caching".

use super::duel::Duel;
use super::recency::Recency;
use super::{Access, Geometry, Policy};

pub struct Dip {
    recency: Recency,
    duel: Duel,
}

impl Policy for Dip {
    fn new(geometry: Geometry) -> Self {
        Self { recency: Recency::new(geometry), duel: Duel::new(geometry) }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.recency.make_most_recent(set, way);
    }

    fn victim(&mut self, set: usize, _: &Access) -> usize {
        self.recency.least_recent(set)
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        match self.duel.inserts_for_eviction(set, access) {
            true => self.recency.make_least_recent(set, way),
            false => self.recency.make_most_recent(set, way),
        }
    }

    fn selector(&self) -> Option<f64> {
        Some(self.duel.selector())
    }
}
