//! Tables whose rows are searched with vector instructions.

use crate::base::host::preload;
use bytemuck::{Pod, Zeroable};
use std::marker::PhantomData;
use wide::{u8x16, u32x8};

/// A value that can be compared with many others at once.
pub trait Lane: Pod + Eq {
    type Chunk: Pod;
    const PER_CHUNK: usize = size_of::<Self::Chunk>() / size_of::<Self>();
    /// How far apart the bits that `compare` gives are.
    const SPACING: usize = 1;

    /// A bit for each lane that equals `value`.
    fn compare(chunk: Self::Chunk, value: Self) -> u32;
}

impl Lane for u8 {
    type Chunk = u8x16;

    #[inline(always)]
    fn compare(chunk: u8x16, value: u8) -> u32 {
        chunk.simd_eq(u8x16::splat(value)).to_bitmask()
    }
}

impl Lane for u32 {
    type Chunk = u32x8;

    #[inline(always)]
    fn compare(chunk: u32x8, value: u32) -> u32 {
        chunk.simd_eq(u32x8::splat(value)).to_bitmask()
    }
}

/// By halves, as not every host compares 64-bit lanes.
impl Lane for u64 {
    type Chunk = u32x8;
    const SPACING: usize = 2;

    #[inline(always)]
    fn compare(chunk: u32x8, value: u64) -> u32 {
        let halves = chunk.simd_eq(bytemuck::cast::<_, u32x8>([value; 4])).to_bitmask();
        halves & halves >> 1 & 0x55
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct HostLine([u8; 64]);

/// Padded rows of equal length, aligned so that a row touches as few host lines as it can.
#[derive(Clone)]
pub struct Rows<T> {
    /// A power of two of them.
    lines: Box<[HostLine]>,
    /// One less than their size in bytes.
    mask: usize,
    /// Lanes in a row: a power of two of chunks.
    stride: usize,
    lane: PhantomData<T>,
}

impl<T: Lane> Rows<T> {
    /// Every row starts as `first`, followed by `padding`.
    pub fn new(rows: usize, first: &[T], padding: T) -> Self {
        let stride = first.len().next_power_of_two().max(T::PER_CHUNK);
        let bytes = (rows * stride * size_of::<T>()).next_power_of_two().max(size_of::<HostLine>());
        let mut lines: Box<[HostLine]> = vec![HostLine::zeroed(); bytes / size_of::<HostLine>()].into();
        let lanes: &mut [T] = bytemuck::cast_slice_mut(&mut lines);
        lanes[..stride].fill(padding);
        lanes[..first.len()].copy_from_slice(first);
        let filled = std::iter::successors(Some(stride), |filled| Some(2 * filled));
        let count = lanes.len();
        filled.take_while(|&filled| filled < count).for_each(|filled| lanes.copy_within(..filled, filled));
        Self { lines, mask: bytes - 1, stride, lane: PhantomData }
    }

    /// A lane's number over all rows, for tables kept beside these.
    #[inline(always)]
    pub fn index(&self, row: usize, lane: usize) -> usize {
        row * self.stride + lane
    }

    /// Where the `U`, a lane or a chunk, that holds the lane of this number starts. It wraps around.
    #[inline(always)]
    fn offset<U>(&self, index: usize) -> usize {
        const { assert!(size_of::<U>().is_power_of_two() && size_of::<U>() <= size_of::<HostLine>()) };
        (index * size_of::<T>()) & self.mask & !(size_of::<U>() - 1)
    }

    #[inline(always)]
    fn read<U: Pod>(&self, index: usize) -> U {
        // SAFETY: the offset is within `lines` and a multiple of the size of `U`, which divides a line's.
        unsafe { *self.lines.as_ptr().byte_add(self.offset::<U>(index)).cast() }
    }

    #[inline(always)]
    fn write<U: Pod>(&mut self, index: usize, value: U) {
        // SAFETY: as above.
        unsafe { *self.lines.as_mut_ptr().byte_add(self.offset::<U>(index)).cast() = value }
    }

    #[inline(always)]
    pub fn get(&self, row: usize, lane: usize) -> T {
        self.read(self.index(row, lane))
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, lane: usize, value: T) {
        self.write(self.index(row, lane), value);
    }

    /// By the lane's number over all rows.
    #[inline(always)]
    pub fn replace(&mut self, index: usize, value: T) -> T {
        let old = self.read(index);
        self.write(index, value);
        old
    }

    /// Has the host load the start of a row.
    #[inline(always)]
    pub fn preload(&self, row: usize) {
        preload::element(bytemuck::cast_slice::<_, T>(&self.lines), self.index(row, 0));
    }

    /// The first lane of a row that equals `value`.
    #[inline(always)]
    pub fn position(&self, row: usize, value: T) -> Option<usize> {
        // One or two chunks cover the usual associativities, with no branch on the data.
        let (first, found) = if self.stride == T::PER_CHUNK {
            (0, T::compare(self.read(row * T::PER_CHUNK), value))
        } else if self.stride == 2 * T::PER_CHUNK {
            let compare = |chunk: usize| T::compare(self.read((2 * row + chunk) * T::PER_CHUNK), value);
            (0, compare(0) | compare(1) << (T::PER_CHUNK * T::SPACING))
        } else {
            self.search_long_row(row, value)
        };
        (found != 0).then(|| first + found.trailing_zeros() as usize / T::SPACING)
    }

    /// The first lane of the first chunk that holds `value`, and what `compare` gives for that chunk.
    #[cold]
    #[inline(never)]
    fn search_long_row(&self, row: usize, value: T) -> (usize, u32) {
        let compare =
            |chunk: usize| (chunk * T::PER_CHUNK, T::compare(self.read(self.index(row, chunk * T::PER_CHUNK)), value));
        (0..self.stride / T::PER_CHUNK).map(compare).find(|&(_, found)| found != 0).unwrap_or_default()
    }
}

impl Rows<u8> {
    /// Replaces each chunk of a row, padding included, by `change` of it.
    #[inline(always)]
    pub fn update(&mut self, row: usize, change: impl Fn(u8x16) -> u8x16) {
        if self.stride == u8::PER_CHUNK {
            return self.write(row * u8::PER_CHUNK, change(self.read(row * u8::PER_CHUNK)));
        }
        std::hint::cold_path();
        for index in (self.index(row, 0)..self.index(row + 1, 0)).step_by(u8::PER_CHUNK) {
            self.write(index, change(self.read(index)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn agrees_with_a_scan<T: Lane + From<u8>>(values: &[u8], wanted: u8) -> bool {
        let lanes: Vec<T> = values.iter().map(|&value| value.into()).collect();
        Rows::new(3, &lanes, 255.into()).position(2, wanted.into()) == values.iter().position(|&value| value == wanted)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn vector_search_agrees_with_a_scan(values in prop::collection::vec(0..40u8, 1..70), wanted in 0..40u8) {
            prop_assert!(agrees_with_a_scan::<u8>(&values, wanted));
            prop_assert!(agrees_with_a_scan::<u32>(&values, wanted));
            prop_assert!(agrees_with_a_scan::<u64>(&values, wanted));
        }
    }
}
