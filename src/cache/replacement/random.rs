//! Evicts a line chosen uniformly at random.

use super::{Access, Geometry, Policy, Ways};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub struct Random {
    generator: Xoshiro256PlusPlus,
}

impl Policy for Random {
    fn new(geometry: Geometry) -> Self {
        Self { generator: Xoshiro256PlusPlus::seed_from_u64(geometry.seed) }
    }

    fn on_hit(&mut self, _set: usize, _way: usize, _: &Access) {}

    fn victim(&mut self, _set: usize, allowed: Ways, _: &Access) -> usize {
        self.generator.random_range(allowed.range().start as u32..allowed.range().end as u32) as usize
    }

    fn on_fill(&mut self, _set: usize, _way: usize, _: &Access) {}
}
