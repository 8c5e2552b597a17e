//! The uncore's side of the seam for T0 and TL: no caches, only a forced latency.

use super::timing::Regime;
use crate::base::Cycle;
use crate::detailed::Unit;
use crate::uncore::{Port, Request, Token};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The thesis's L.
const LONG_LATENCY: u32 = 1000;

pub struct ForcedLatency {
    pub now: Cycle,
    latency: u32,
    last_data_completion: Cycle,
    completions: BinaryHeap<Reverse<(Cycle, Token)>>,
}

impl ForcedLatency {
    pub fn new(regime: Regime) -> Self {
        let latency = if regime == Regime::Long { LONG_LATENCY } else { 0 };
        Self { now: Cycle::ZERO, latency, last_data_completion: Cycle::ZERO, completions: BinaryHeap::new() }
    }

    pub fn next_completion(&self) -> Cycle {
        self.completions.peek().map_or(Cycle::NEVER, |next| next.0.0)
    }

    /// A request that has completed by now, and when it did.
    pub fn pop_completed(&mut self) -> Option<(Cycle, Token)> {
        (self.next_completion() <= self.now).then(|| self.completions.pop()).flatten().map(|next| next.0)
    }
}

impl Port for ForcedLatency {
    /// Data requests complete a whole latency apart, so that each stall points to one of them.
    fn send(&mut self, request: Request) {
        if !request.is_answered() {
            return;
        }
        let mut completion = self.now + self.latency;
        if !Unit::of(request.token).0.serves_fetch() {
            completion = completion.max(self.last_data_completion + self.latency);
            self.last_data_completion = completion;
        }
        self.completions.push(Reverse((completion, request.token)));
    }
}
