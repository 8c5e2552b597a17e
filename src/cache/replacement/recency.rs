//! The order of the ways of each set, from most recent (rank 0) to least.

use super::{Geometry, Ways};
use crate::cache::lanes::Rows;
use wide::u8x16;

const PADDING: u8 = u8::MAX;

/// Up to so many ways, a set's ranks are bytes that change all at once.
const MAX_RANKED: usize = 128;

pub struct Recency {
    ranks: Rows<u8>,
    last: u8,
    /// Used in place of `ranks` for sets of more than `MAX_RANKED` ways.
    stamps: Option<Box<Stamps>>,
}

/// The most recent way of a set has its highest stamp.
struct Stamps {
    by_set: Vec<Vec<i64>>,
    changes: i64,
}

impl Stamps {
    /// Makes a way the most recent, or with -1 the least.
    #[cold]
    fn stamp(&mut self, set: usize, way: usize, direction: i64) {
        self.changes += 1;
        self.by_set[set][way] = direction * self.changes;
    }

    #[cold]
    fn least_recent(&self, set: usize, allowed: Option<Ways>) -> usize {
        allowed.unwrap_or(Ways::new(0..self.by_set[set].len())).least_by(|way| self.by_set[set][way])
    }
}

impl Recency {
    pub fn new(Geometry { sets, ways, .. }: Geometry) -> Self {
        let stamps = (ways > MAX_RANKED).then(|| Box::new(Stamps { by_set: vec![vec![0; ways]; sets], changes: 0 }));
        // Empty ways fill from way 0, so it must start as the least recent.
        let ranks: Vec<u8> = (0..if stamps.is_some() { 1 } else { ways as u8 }).rev().collect();
        Self { ranks: Rows::new(sets, &ranks, PADDING), last: ranks[0], stamps }
    }

    #[inline(always)]
    pub fn preload(&self, set: usize) {
        self.ranks.preload(set);
    }

    #[inline(always)]
    pub fn make_most_recent(&mut self, set: usize, way: usize) {
        if let Some(stamps) = &mut self.stamps {
            return stamps.stamp(set, way, 1);
        }
        let old = u8x16::splat(self.ranks.get(set, way));
        // A comparison gives -1 where it holds.
        self.ranks.update(set, |ranks| (ranks - ranks.min(old).simd_eq(ranks)) & !ranks.simd_eq(old));
    }

    /// Makes the least recent way the most recent, and returns it.
    #[inline(always)]
    pub fn rotate(&mut self, set: usize) -> usize {
        if let Some(stamps) = &mut self.stamps {
            let way = stamps.least_recent(set, None);
            stamps.stamp(set, way, 1);
            return way;
        }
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
        if let Some(stamps) = &mut self.stamps {
            return stamps.stamp(set, way, -1);
        }
        let [old, last] = [self.ranks.get(set, way), self.last].map(u8x16::splat);
        self.ranks.update(set, |ranks| ranks + ranks.max(old).min(last).simd_eq(ranks));
        self.ranks.set(set, way, self.last);
    }

    #[inline(always)]
    pub fn least_recent(&self, set: usize, allowed: Ways) -> usize {
        if let Some(stamps) = &self.stamps {
            return stamps.least_recent(set, Some(allowed));
        }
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
