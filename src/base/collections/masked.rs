//! Arrays for the hot path, whose length is a power of two. Indexing costs one mask and no branch.

use crate::base::host::preload;
use std::ops::{Index, IndexMut};

/// Its index wraps around: for the latest entries of an endless sequence, or a direct-mapped cache.
pub type Ring<T> = Masked<T, true>;
/// Its index is meant to be in range, which tests check.
pub type Table<T> = Masked<T, false>;

#[derive(Debug, Clone)]
pub struct Masked<T, const WRAPS: bool> {
    entries: Box<[T]>,
    mask: usize,
}

impl<T: Clone, const WRAPS: bool> Masked<T, WRAPS> {
    pub fn new(at_least: usize, entry: T) -> Self {
        Self::from_fn(at_least, |_| entry.clone())
    }

    /// Doubles its length. Every number still finds the value that it found before.
    #[cold]
    #[inline(never)]
    pub fn grow(&mut self) {
        *self = Self::from_fn(2 * self.len(), |number| self.entries[number & self.mask].clone());
    }
}

impl<T, const WRAPS: bool> Masked<T, WRAPS> {
    pub fn from_fn(at_least: usize, entry: impl FnMut(usize) -> T) -> Self {
        let length = at_least.next_power_of_two();
        Self { entries: (0..length).map(entry).collect(), mask: length - 1 }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.entries.iter_mut()
    }

    /// Has the host load an entry, which may be past the end.
    #[inline(always)]
    pub fn preload(&self, number: usize) {
        preload::element(&self.entries, number);
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }
}

impl<T: Default, const WRAPS: bool> Default for Masked<T, WRAPS> {
    fn default() -> Self {
        Self::from_fn(1, |_| T::default())
    }
}

impl<T, const WRAPS: bool> Index<usize> for Masked<T, WRAPS> {
    type Output = T;

    #[inline(always)]
    fn index(&self, number: usize) -> &T {
        debug_assert!(WRAPS || number <= self.mask, "{number} is beyond the table");
        // SAFETY: the mask is one less than the length.
        unsafe { self.entries.get_unchecked(number & self.mask) }
    }
}

impl<T, const WRAPS: bool> IndexMut<usize> for Masked<T, WRAPS> {
    #[inline(always)]
    fn index_mut(&mut self, number: usize) -> &mut T {
        debug_assert!(WRAPS || number <= self.mask, "{number} is beyond the table");
        // SAFETY: as above.
        unsafe { self.entries.get_unchecked_mut(number & self.mask) }
    }
}
