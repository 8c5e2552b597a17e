//! Evicts the least recently used line.

use super::recency::Recency;
use super::{Access, Geometry, Policy, Ways};

pub struct Lru(pub Recency);

impl Policy for Lru {
    fn new(geometry: Geometry) -> Self {
        Self(Recency::new(geometry))
    }

    #[inline(always)]
    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.0.make_most_recent(set, way);
    }

    #[inline(always)]
    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        self.0.least_recent(set, allowed)
    }

    #[inline(always)]
    fn on_fill(&mut self, set: usize, way: usize, _: &Access) {
        self.0.make_most_recent(set, way);
    }
}
