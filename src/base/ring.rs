//! The latest entries of an endless sequence, by their numbers. Indexing costs one mask.

use std::ops::{Index, IndexMut};

/// Its length is a power of two, and never changes.
#[derive(Debug, Clone)]
pub struct Ring<T> {
    entries: Box<[T]>,
    mask: usize,
}

impl<T: Clone> Ring<T> {
    pub fn new(at_least: usize, entry: T) -> Self {
        let length = at_least.next_power_of_two();
        Self { entries: vec![entry; length].into(), mask: length - 1 }
    }
}

impl<T> Ring<T> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }
}

impl<T> Index<usize> for Ring<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, number: usize) -> &T {
        // SAFETY: the mask is one less than the length.
        unsafe { self.entries.get_unchecked(number & self.mask) }
    }
}

impl<T> IndexMut<usize> for Ring<T> {
    #[inline(always)]
    fn index_mut(&mut self, number: usize) -> &mut T {
        // SAFETY: as above.
        unsafe { self.entries.get_unchecked_mut(number & self.mask) }
    }
}
