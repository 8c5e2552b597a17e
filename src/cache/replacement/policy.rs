//! What a replacement policy is told, and what it must answer.

use crate::cache::{Access, Parameter, Settings};
use std::ops::Range;

/// In place of a victim: the new line is not kept. If it is dirty, it goes on to the next level.
pub const BYPASS: usize = usize::MAX;

pub trait Policy {
    /// Keys of its own, whose values `configure` gets after `new`.
    const PARAMETERS: &[Parameter] = &[];
    /// The names of the running totals that `counters` gives.
    const COUNTERS: &[&str] = &[];

    fn new(geometry: Geometry) -> Self;

    /// A read found its line.
    fn on_hit(&mut self, set: usize, way: usize, access: &Access);

    /// Chooses which of the allowed ways to evict, or `BYPASS`. All of them hold a line.
    fn victim(&mut self, set: usize, allowed: Ways, access: &Access) -> usize;

    /// Most policies leave this alone, as it says nothing of reuse.
    fn on_write_back_hit(&mut self, _set: usize, _way: usize, _: &Access) {}

    /// A line that missed now fills this way.
    fn on_fill(&mut self, set: usize, way: usize, access: &Access);

    /// Fills the empty way if there is one, or else the victim's. Returns the way.
    #[inline(always)]
    fn place(&mut self, set: usize, empty: Option<usize>, allowed: Ways, access: &Access) -> usize {
        let way = match empty {
            Some(way) => way,
            None => self.victim(set, allowed, access),
        };
        // Its cache refuses any other way but `BYPASS`.
        if allowed.range().contains(&way) {
            self.on_fill(set, way, access);
        }
        way
    }

    fn configure(&mut self, _: Settings) {}

    fn counters(&self) -> Vec<u64> {
        Vec::new()
    }

    /// For policies that choose between two others: from 0, all for the first, to 1.
    fn selector(&self) -> Option<f64> {
        None
    }
}

/// The cache that a policy serves.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    pub sets: usize,
    pub ways: usize,
    /// How many share the cache.
    pub cores: usize,
    /// The source of any random choice.
    pub seed: u64,
}

impl Geometry {
    pub fn new(lines: usize, ways: u32, seed: u64) -> Self {
        Self { sets: lines / ways as usize, ways: ways as usize, cores: 1, seed }
    }
}

/// The ways of a set that a new line may take. Never empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ways {
    first: u32,
    end: u32,
}

impl Ways {
    pub fn new(range: Range<usize>) -> Self {
        Self { first: range.start as u32, end: range.end as u32 }
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }

    /// Whether these are all of so many ways, as they are unless the cache is partitioned.
    #[inline]
    pub fn are_all(self, ways: usize) -> bool {
        self.range().len() == ways
    }

    /// The first way with the least key.
    #[inline]
    pub fn least_by<K: Ord>(self, key: impl Fn(usize) -> K) -> usize {
        self.range().min_by_key(|&way| key(way)).unwrap_or(self.first as usize)
    }
}
