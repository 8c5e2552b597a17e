//! A value for each line, kept by frame. Neighbours then share the host's cache lines, and the map stays small.

use crate::base::{LINES_PER_PAGE, PhysicalLine};
use rustc_hash::FxHashMap;

const LINES: usize = LINES_PER_PAGE as usize;

#[derive(Default)]
pub struct ByLine<T>(FxHashMap<u32, Box<[T; LINES]>>);

impl<T: Default> ByLine<T> {
    #[inline]
    pub fn at(&mut self, line: PhysicalLine) -> &mut T {
        let frame = self.0.entry(line.0 / LINES as u32);
        &mut frame.or_insert_with(|| Box::new(std::array::from_fn(|_| T::default())))[line.0 as usize % LINES]
    }
}
