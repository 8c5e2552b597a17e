//! The last few times at which a stage of the pipeline handled something.

use super::time::Time;
use crate::base::Ring;

pub struct History<S> {
    stamps: Ring<S>,
    pub count: usize,
    pub last: S,
}

impl<S: Time> History<S> {
    pub fn new(length: u32) -> Self {
        Self { stamps: Ring::new(length as usize + 1, S::default()), count: 0, last: S::default() }
    }

    /// One back is the last that was pushed.
    #[inline(always)]
    pub fn back(&self, distance: u32) -> S {
        self.stamps[self.count.wrapping_sub(distance as usize)]
    }

    /// The first moment from `ready` on that keeps the order, with at most `width` in a cycle.
    #[inline(always)]
    pub fn in_order(&self, ready: S, width: u32) -> S {
        ready.max(self.last).max(self.back(width).after((self.count >= width as usize).into()))
    }

    #[inline(always)]
    pub fn push(&mut self, stamp: S) {
        self.stamps[self.count] = stamp;
        (self.count, self.last) = (self.count + 1, stamp);
    }

    /// A fused µop keeps the order, but is not counted.
    #[inline(always)]
    pub fn place(&mut self, stamp: S, takes_slot: bool) {
        if takes_slot { self.push(stamp) } else { self.last = stamp }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut S> {
        self.stamps.iter_mut().chain([&mut self.last])
    }
}
