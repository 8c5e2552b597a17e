//! What the detailed run shows of each µop.

use crate::base::units::{Cycle, VirtualLine};
use crate::detailed::{L1Event, Observer, Role, Seq, Uop};
use arrayvec::ArrayVec;
use std::collections::VecDeque;

#[derive(Default)]
pub struct Observed {
    pub uop: Uop,
    pub dispatched: Cycle,
    pub issued: Cycle,
    pub retired: Cycle,
    /// How many µops back each is.
    pub producers: ArrayVec<u32, 14>,
    pub traffic: Vec<(Role, VirtualLine)>,
}

/// The µops from number `first` on.
#[derive(Default)]
pub struct UopLog {
    pub first: Seq,
    pub uops: VecDeque<Observed>,
}

impl UopLog {
    #[inline]
    fn entry(&mut self, seq: Seq) -> &mut Observed {
        let index = (seq - self.first) as usize;
        if index >= self.uops.len() {
            self.uops.resize_with(index + 1, Observed::default);
        }
        &mut self.uops[index]
    }
}

impl Observer for UopLog {
    fn on_dependency(&mut self, consumer: Seq, producer: Seq) {
        let (producers, distance) = (&mut self.entry(consumer).producers, u32::try_from(consumer - producer).ok());
        producers.extend(distance.filter(|distance| !producers.contains(distance)));
    }

    fn on_dispatch(&mut self, seq: Seq, uop: &Uop, now: Cycle) {
        let observed = self.entry(seq);
        (observed.uop, observed.dispatched) = (*uop, now);
    }

    fn on_issue(&mut self, seq: Seq, now: Cycle) {
        self.entry(seq).issued = now;
    }

    fn on_traffic(&mut self, traffic: &L1Event) {
        self.entry(traffic.uop).traffic.push((traffic.role, traffic.line));
    }

    fn on_retire(&mut self, seq: Seq, uop: &Uop, now: Cycle) {
        let observed = self.entry(seq);
        (observed.uop, observed.retired) = (*uop, now);
    }
}
