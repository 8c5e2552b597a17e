//! Whether an access can miss in a live model, as reference caches with a fraction of the ways tell.

use crate::cache::{Geometry, TagArray};

/// The reference caches have this share of the ways, which leaves the others to prefetches.
const WAYS_DIVISOR: u32 = 3;

pub fn reference(entries: usize, ways: u32) -> TagArray<u64> {
    let (sets, ways) = (entries / ways as usize, ways.div_ceil(WAYS_DIVISOR));
    TagArray::new(Geometry::new(sets * ways as usize, ways, 0), "lru")
}

/// Which of a µop's lookups can miss.
#[derive(Debug, Clone, Copy, Default)]
pub struct Risk {
    pub page: bool,
    pub line: bool,
    /// If it hits, the model can do without it.
    pub is_repeat: bool,
}
