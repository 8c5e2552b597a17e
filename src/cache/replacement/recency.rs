//! The order of the ways of each set, from most recent (rank 0) to least.

use super::{Geometry, Ways};
use crate::cache::lanes::Rows;
use wide::u8x16;

const PADDING: u8 = u8::MAX;

pub struct Recency {
    ranks: Rows<u8>,
    last: u8,
}

impl Recency {
    pub fn new(geometry: Geometry) -> Self {
        // Empty ways fill from way 0, so it must start as the least recent.
        let ranks: Vec<u8> = (0..geometry.ways as u8).rev().collect();
        Self { ranks: Rows::new(geometry.sets, &ranks, PADDING), last: ranks[0] }
    }

    #[inline(always)]
    pub fn preload(&self, set: usize) {
        self.ranks.preload(set);
    }

    #[inline(always)]
    pub fn make_most_recent(&mut self, set: usize, way: usize) {
        let old = u8x16::splat(self.ranks.get(set, way));
        // A comparison gives -1 where it holds.
        self.ranks.update(set, |ranks| (ranks - ranks.min(old).simd_eq(ranks)) & !ranks.simd_eq(old));
    }

    /// Makes the least recent way the most recent, and returns it.
    #[inline(always)]
    pub fn rotate(&mut self, set: usize) -> usize {
        let (way, last) = (self.last_way(set), u8x16::splat(self.last));
        self.ranks.update(
            set,
            #[inline(always)]
            |ranks| ranks.saturating_add(u8x16::splat(1)) & !ranks.simd_eq(last),
        );
        way
    }

    #[inline(always)]
    pub fn make_least_recent(&mut self, set: usize, way: usize) {
        let [old, last] = [self.ranks.get(set, way), self.last].map(u8x16::splat);
        self.ranks.update(set, |ranks| ranks + ranks.max(old).min(last).simd_eq(ranks));
        self.ranks.set(set, way, self.last);
    }

    #[inline(always)]
    pub fn least_recent(&self, set: usize, allowed: Ways) -> usize {
        if !allowed.are_all(usize::from(self.last) + 1) {
            return allowed.least_by(|way| self.last - self.ranks.get(set, way));
        }
        self.last_way(set)
    }

    #[inline(always)]
    fn last_way(&self, set: usize) -> usize {
        self.ranks.position(set, self.last).expect("the ranks of a set are a permutation")
    }
}
