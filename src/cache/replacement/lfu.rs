//! Evicts the least frequently used line. Counts are halved when one fills, so that old hits fade.

use super::{Access, Geometry, Policy, Ways};

const MAX_HITS: u8 = 15;

pub struct Lfu {
    hits: Vec<Vec<u8>>,
}

impl Policy for Lfu {
    fn new(geometry: Geometry) -> Self {
        Self { hits: vec![vec![0; geometry.ways]; geometry.sets] }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.hits[set][way] += 1;
        if self.hits[set][way] == MAX_HITS {
            self.hits[set].iter_mut().for_each(|hits| *hits /= 2);
        }
    }

    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        allowed.least_by(|way| self.hits[set][way])
    }

    fn on_fill(&mut self, set: usize, way: usize, _: &Access) {
        self.hits[set][way] = 0;
    }
}
