//! What the uncore counts for each core. Every field is a running total, so the counts of a
//! window are the difference of two snapshots.

use crate::cache::AccessKind;
use bytemuck::{Pod, Zeroable};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Outcomes {
    pub hits: u64,
    /// Found the line already on its way.
    pub merged: u64,
    pub misses: u64,
}

impl Outcomes {
    pub fn accesses(self) -> u64 {
        self.hits + self.merged + self.misses
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct CacheCounters {
    /// Requests from above, by `AccessKind`.
    pub by_kind: [Outcomes; AccessKind::COUNT],
    /// From arrival to fill, summed over demand misses.
    pub miss_cycles: u64,
    pub prefetches_issued: u64,
    pub prefetches_used: u64,
    /// Those of the used ones that were wanted before they arrived.
    pub prefetches_late: u64,
    /// First uses of what was prefetched during the warm-up, which are not among the used.
    pub prefetches_inherited: u64,
    pub evictions: u64,
    /// Lines lost because an inclusive LLC evicted them.
    pub back_invalidations: u64,
}

impl CacheCounters {
    pub fn of(&self, kind: AccessKind) -> Outcomes {
        self.by_kind[kind as usize]
    }

    pub fn demand(&self) -> Outcomes {
        AccessKind::DEMAND.into_iter().fold(Outcomes::default(), |sum, kind| combine(sum, self.of(kind), |a, b| a + b))
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct MemoryCounters {
    pub reads: u64,
    pub writes: u64,
    /// Spent waiting for the bus, or for the first DRAM command, summed over reads.
    pub queue_cycles: u64,
    pub row_hits: u64,
    pub row_misses: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Counters {
    pub l2: CacheCounters,
    pub llc: CacheCounters,
    pub memory: MemoryCounters,
}

impl Counters {
    pub fn since(self, earlier: Self) -> Self {
        combine(self, earlier, |now, then| now - then)
    }

    pub fn plus(self, other: Self) -> Self {
        combine(self, other, |a, b| a + b)
    }

    pub fn scaled(self, factor: f64) -> Self {
        combine(self, self, |count, _| (count as f64 * factor).round() as u64)
    }
}

/// Applies `operation` to each pair of counts in two structures made only of counts.
fn combine<T: Pod>(mut left: T, right: T, operation: impl Fn(u64, u64) -> u64) -> T {
    let counts: &mut [u64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut left));
    for (count, &other) in counts.iter_mut().zip(bytemuck::cast_slice::<T, u64>(&[right])) {
        *count = operation(*count, other);
    }
    left
}
