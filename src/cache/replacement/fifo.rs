//! Evicts the line that came in first, however it was used since.

use super::recency::Recency;
use super::{Access, Geometry, Policy, Ways};

pub struct Fifo {
    arrivals: Recency,
}

impl Policy for Fifo {
    fn new(geometry: Geometry) -> Self {
        Self { arrivals: Recency::new(geometry) }
    }

    fn on_hit(&mut self, _set: usize, _way: usize, _: &Access) {}

    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        self.arrivals.least_recent(set, allowed)
    }

    fn on_fill(&mut self, set: usize, way: usize, _: &Access) {
        self.arrivals.make_most_recent(set, way);
    }
}
