//! What a cache counts for each of its clients. Every field is a running total.

use super::AccessKind;
use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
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

    pub fn plus(self, other: Self) -> Self {
        combine(self, other, |a, b| a + b)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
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
        AccessKind::DEMAND.into_iter().fold(Outcomes::default(), |sum, kind| sum.plus(self.of(kind)))
    }
}

/// Applies `operation` to each pair of counts in two structures made only of counts.
pub fn combine<T: Pod>(mut left: T, right: T, operation: impl Fn(u64, u64) -> u64) -> T {
    let counts: &mut [u64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut left));
    for (count, &other) in counts.iter_mut().zip(bytemuck::cast_slice::<T, u64>(&[right])) {
        *count = operation(*count, other);
    }
    left
}
