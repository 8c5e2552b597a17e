//! Evicts a line chosen uniformly at random.

use super::{Access, Geometry, Policy};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub struct Random {
    generator: Xoshiro256PlusPlus,
    ways: u32,
}

impl Policy for Random {
    fn new(geometry: Geometry) -> Self {
        Self { generator: Xoshiro256PlusPlus::seed_from_u64(geometry.seed), ways: geometry.ways as u32 }
    }

    fn on_hit(&mut self, _set: usize, _way: usize, _: &Access) {}

    fn victim(&mut self, _set: usize, _: &Access) -> usize {
        self.generator.random_range(0..self.ways) as usize
    }

    fn on_fill(&mut self, _set: usize, _way: usize, _: &Access) {}
}
