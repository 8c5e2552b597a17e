//! A way to watch the core run.

use super::{L1Event, Prediction, Seq, Uop};
use crate::base::{Cycle, VirtualLine};
use crate::trace::Instruction;
use std::collections::VecDeque;

/// The unit type watches nothing, and costs nothing.
pub trait Observer {
    /// A µop reads a register that an older one wrote, however long ago.
    fn on_dependency(&mut self, _consumer: Seq, _producer: Seq) {}

    fn on_dispatch(&mut self, _seq: Seq, _uop: &Uop, _now: Cycle) {}

    fn on_issue(&mut self, _seq: Seq, _now: Cycle) {}

    fn on_traffic(&mut self, _traffic: &L1Event) {}

    fn on_retire(&mut self, _seq: Seq, _uop: &Uop, _now: Cycle) {}

    /// In functional warming, which has no µops: an instruction passes, before its traffic.
    fn on_warm(&mut self, _instruction: &Instruction, _verdict: Prediction) {}

    /// In functional warming: a line that this traffic has made an inclusive LLC evict.
    fn take_recalled(&mut self) -> Option<VirtualLine> {
        None
    }
}

impl Observer for () {}

/// What an observer has noted of each µop from number `first` on.
#[derive(Default)]
pub struct Notes<T> {
    pub first: Seq,
    pub uops: VecDeque<T>,
}

impl<T: Default> Notes<T> {
    /// Entries are added many at a time, so some may be of µops that are not fetched yet.
    #[inline(always)]
    pub fn entry(&mut self, seq: Seq) -> &mut T {
        let index = (seq - self.first) as usize;
        if index >= self.uops.len() {
            self.extend_past(index);
        }
        &mut self.uops[index]
    }

    #[cold]
    #[inline(never)]
    fn extend_past(&mut self, index: usize) {
        self.uops.resize_with(index + 64, T::default);
    }
}
