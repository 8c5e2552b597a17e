//! Evicts the line that came in first, however it was used since.

use super::{Access, Geometry, Policy};

pub struct Fifo {
    oldest: Vec<u8>,
    ways: usize,
}

impl Policy for Fifo {
    fn new(geometry: Geometry) -> Self {
        Self { oldest: vec![0; geometry.sets], ways: geometry.ways }
    }

    fn on_hit(&mut self, _set: usize, _way: usize, _: &Access) {}

    fn victim(&mut self, set: usize, _: &Access) -> usize {
        usize::from(self.oldest[set])
    }

    fn on_fill(&mut self, set: usize, way: usize, _: &Access) {
        self.oldest[set] = if way + 1 == self.ways { 0 } else { way as u8 + 1 };
    }
}
