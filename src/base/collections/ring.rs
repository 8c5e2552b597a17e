//! A table whose index wraps around: the latest entries of an endless sequence, or any table on
//! the hot path. Indexing costs one mask and cannot fail.

use std::ops::{Index, IndexMut};

/// Its length is a power of two.
#[derive(Debug, Clone)]
pub struct Ring<T> {
    entries: Box<[T]>,
    mask: usize,
}

impl<T: Clone> Ring<T> {
    pub fn new(at_least: usize, entry: T) -> Self {
        Self::from_fn(at_least, |_| entry.clone())
    }

    /// Doubles its length. Every number still finds the value that it found before.
    #[cold]
    #[inline(never)]
    pub fn grow(&mut self) {
        *self = Self::from_fn(2 * self.len(), |number| self[number].clone());
    }
}

impl<T> Ring<T> {
    pub fn from_fn(at_least: usize, entry: impl FnMut(usize) -> T) -> Self {
        let length = at_least.next_power_of_two();
        Self { entries: (0..length).map(entry).collect(), mask: length - 1 }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.entries.iter_mut()
    }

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
