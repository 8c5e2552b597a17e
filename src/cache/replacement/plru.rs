//! Tree pseudo-LRU: a bit at each fork of a binary tree over the ways points away from the half
//! that was used last.

use super::{Access, Geometry, Policy, Ways};

pub struct TreePlru {
    /// Set by set. Fork n has the forks 2n and 2n + 1 below it, and is true if it points to the upper half.
    forks: Vec<bool>,
    leaves: usize,
}

impl Policy for TreePlru {
    fn new(geometry: Geometry) -> Self {
        let leaves = geometry.ways.next_power_of_two();
        Self { forks: vec![false; geometry.sets * leaves], leaves }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        let mut node = self.leaves + way;
        while node > 1 {
            self.forks[set * self.leaves + node / 2] = node.is_multiple_of(2);
            node /= 2;
        }
    }

    /// The way whose path goes against the pointers latest. That is the one they lead to, unless it
    /// is not allowed or, where the ways are no power of two, does not exist.
    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        allowed.least_by(|way| {
            let disagrees = |level: u32| {
                (usize::from(self.forks[set * self.leaves + ((self.leaves + way) >> (level + 1))]) ^ way >> level) & 1
            };
            (0..self.leaves.ilog2()).map(|level| disagrees(level) << level).sum::<usize>()
        })
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        self.on_hit(set, way, access);
    }
}
