//! What is counted for each core. Every field is a running total, so the counts of a window are the
//! difference of two snapshots. Studies store them by position, so a new one goes just before
//! `Counters::plug_ins`.

use crate::cache::{AccessKind, MAX_COUNTERS};
use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};
use std::mem::offset_of;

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
        AccessKind::DEMAND.into_iter().fold(Outcomes::default(), |sum, kind| combine(sum, self.of(kind), |a, b| a + b))
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct MemoryCounters {
    pub reads: u64,
    pub writes: u64,
    /// Spent waiting for the bus, or for the first DRAM command, summed over reads.
    pub queue_cycles: u64,
    pub row_hits: u64,
    pub row_misses: u64,
}

/// Of an L1 or a TLB.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct L1Counters {
    pub accesses: u64,
    /// Without those that found their line already on its way.
    pub misses: u64,
    pub prefetches_issued: u64,
    pub prefetches_used: u64,
    pub prefetches_late: u64,
    /// Those that it sent to fill only a lower level.
    pub prefetches_passed_down: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct CoreCounters {
    pub itlb: L1Counters,
    pub l1i: L1Counters,
    pub dtlb: L1Counters,
    pub l1d: L1Counters,
    pub branches: u64,
    pub mispredictions: u64,
}

/// In the order of `cache::counter_names`.
pub type PlugInCounters = [u64; MAX_COUNTERS];

pub fn plug_in_counters(values: impl IntoIterator<Item = u64>) -> PlugInCounters {
    let mut values = values.into_iter();
    std::array::from_fn(|_| values.next().unwrap_or(0))
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Counters {
    pub l2: CacheCounters,
    pub llc: CacheCounters,
    pub memory: MemoryCounters,
    pub core: CoreCounters,
    /// On a mesh: the flits of its messages, each times the links that it crossed.
    pub flit_hops: u64,
    /// Of the L1I, the L1D, the L2 and the LLC.
    pub plug_ins: [PlugInCounters; 4],
}

impl Counters {
    /// All but those of plug-ins, which are stored by name.
    pub fn stored(&self) -> &[u64] {
        bytemuck::cast_slice(&bytemuck::bytes_of(self)[..offset_of!(Self, plug_ins)])
    }

    /// No run counts as far as the cap, which keeps sums of damaged counts within 64 bits.
    pub fn from_stored(stored: impl Iterator<Item = u64>) -> Self {
        let mut counters = Self::default();
        let counts: &mut [u64] =
            bytemuck::cast_slice_mut(&mut bytemuck::bytes_of_mut(&mut counters)[..offset_of!(Self, plug_ins)]);
        counts.iter_mut().zip(stored).for_each(|(count, value)| *count = value.min(1 << 52));
        counters
    }

    pub fn since(self, earlier: Self) -> Self {
        combine(self, earlier, u64::saturating_sub)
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
