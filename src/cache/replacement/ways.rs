//! The ways of a set that a new line may take.

use std::ops::Range;

/// Never empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ways {
    first: u8,
    end: u8,
}

impl Ways {
    pub fn new(range: Range<usize>) -> Self {
        Self { first: range.start as u8, end: range.end as u8 }
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.first.into()..self.end.into()
    }

    /// Whether these are all of so many ways, as they are unless the cache is partitioned.
    #[inline]
    pub fn are_all(self, ways: usize) -> bool {
        usize::from(self.end - self.first) == ways
    }

    /// The first way with the least key.
    #[inline]
    pub fn least_by<K: Ord>(self, key: impl Fn(usize) -> K) -> usize {
        self.range().min_by_key(|&way| key(way)).unwrap_or(self.first.into())
    }
}
