//! The order of the ways of each set, from most recent (rank 0) to least.

use super::{Geometry, Ways};
use crate::cache::lanes::{self, Rows};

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

    #[inline]
    pub fn make_most_recent(&mut self, set: usize, way: usize) {
        let old = self.ranks.row(set)[way];
        self.ranks.update(set, |rank| if rank == old { 0 } else { rank + u8::from(rank < old) });
    }

    #[inline]
    pub fn make_least_recent(&mut self, set: usize, way: usize) {
        let (old, last) = (self.ranks.row(set)[way], self.last);
        self.ranks.update(set, |rank| if rank == old { last } else { rank - u8::from(rank > old && rank <= last) });
    }

    #[inline(always)]
    pub fn least_recent(&self, set: usize, allowed: Ways) -> usize {
        if !allowed.are_all(usize::from(self.last) + 1) {
            return allowed.least_by(|way| self.last - self.ranks.row(set)[way]);
        }
        lanes::position(self.ranks.row(set), self.last).expect("the ranks of a set are a permutation")
    }
}
