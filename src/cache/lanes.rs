//! Tables whose rows are searched with vector instructions.

use bytemuck::{Pod, Zeroable};
use std::marker::PhantomData;
use wide::{u8x16, u32x8};

/// A value that can be compared with many others at once.
pub trait Lane: Pod + Eq {
    /// Rows are padded to a multiple of this.
    const CHUNK: usize;

    /// A bit for each of `CHUNK` lanes that equals `value`.
    fn compare(chunk: &[Self], value: Self) -> u32;
}

impl Lane for u8 {
    const CHUNK: usize = 16;

    #[inline(always)]
    fn compare(chunk: &[u8], value: u8) -> u32 {
        u8x16::from_array(chunk.try_into().expect("a whole chunk")).simd_eq(u8x16::splat(value)).to_bitmask()
    }
}

impl Lane for u32 {
    const CHUNK: usize = 8;

    #[inline(always)]
    fn compare(chunk: &[u32], value: u32) -> u32 {
        u32x8::from_array(chunk.try_into().expect("a whole chunk")).simd_eq(u32x8::splat(value)).to_bitmask()
    }
}

impl Lane for u64 {
    const CHUNK: usize = 4;

    #[inline(always)]
    fn compare(chunk: &[u64], value: u64) -> u32 {
        chunk.iter().enumerate().fold(0, |found, (lane, &held)| found | u32::from(held == value) << lane)
    }
}

/// The first lane of a padded row that equals `value`.
#[inline(always)]
pub fn position<T: Lane>(row: &[T], value: T) -> Option<usize> {
    let compare = |index: usize| T::compare(&row[index * T::CHUNK..][..T::CHUNK], value);
    // One or two chunks cover the usual associativities, with no branch on the data.
    let found = match row.len() / T::CHUNK {
        1 => compare(0),
        2 => compare(0) | compare(1) << T::CHUNK,
        _ => return position_in_long_row(row, value),
    };
    (found != 0).then(|| found.trailing_zeros() as usize)
}

fn position_in_long_row<T: Lane>(row: &[T], value: T) -> Option<usize> {
    row.chunks_exact(T::CHUNK).enumerate().find_map(|(index, chunk)| {
        let found = T::compare(chunk, value);
        (found != 0).then(|| index * T::CHUNK + found.trailing_zeros() as usize)
    })
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct HostLine([u8; 64]);

/// Padded rows of equal length, aligned so that a row touches as few host lines as it can.
#[derive(Clone)]
pub struct Rows<T> {
    lines: Vec<HostLine>,
    stride: usize,
    lane: PhantomData<T>,
}

impl<T: Lane> Rows<T> {
    /// Every row starts as `first`, followed by `padding`.
    pub fn new(rows: usize, first: &[T], padding: T) -> Self {
        let stride = first.len().next_multiple_of(T::CHUNK);
        let lines = vec![HostLine::zeroed(); (rows * stride * size_of::<T>()).div_ceil(size_of::<HostLine>())];
        let mut table = Self { lines, stride, lane: PhantomData };
        for row in 0..rows {
            let (used, rest) = table.row_mut(row).split_at_mut(first.len());
            used.copy_from_slice(first);
            rest.fill(padding);
        }
        table
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &bytemuck::cast_slice(&self.lines)[row * self.stride..][..self.stride]
    }

    /// The first lane of a row that equals `value`.
    #[inline(always)]
    pub fn position(&self, row: usize, value: T) -> Option<usize> {
        position(self.row(row), value)
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, lane: usize, value: T) {
        bytemuck::cast_slice_mut(&mut self.lines)[row * self.stride + lane] = value;
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[row * self.stride..][..self.stride]
    }
}

impl Rows<u8> {
    /// Replaces each lane of a row, padding included, by `change` of it.
    #[inline(always)]
    pub fn update(&mut self, row: usize, change: impl Fn(u8) -> u8) {
        for chunk in self.row_mut(row).as_chunks_mut::<16>().0 {
            *chunk = chunk.map(&change);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn agrees_with_a_scan<T: Lane + From<u8>>(values: &[u8], wanted: u8) -> bool {
        let lanes: Vec<T> = values.iter().map(|&value| value.into()).collect();
        position(Rows::new(3, &lanes, 255.into()).row(2), wanted.into())
            == values.iter().position(|&value| value == wanted)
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
