//! What an L1 keeps for its prefetchers between their calls.

use crate::base::{Cycle, Ring};
use crate::cache::{Access, AccessKind, Fill, Found, Prefetch, Prefetchers};
use crate::config::{L1dPrefetchConfig, TlbMiss, Training};
use crate::detailed::uop::Seq;
use crate::uncore::Token;
use std::cell::Cell;

const ROOM_ENTRIES: usize = 4096;

#[derive(Default)]
pub struct Prefetching {
    pub sees_hits: bool,
    /// Under `Training::Merged`: the line of the last load, and its cycle.
    last_load: Option<(u64, Cycle)>,
    pub walks: bool,
    pub walking: Vec<(Prefetch, u64)>,
    pub fills: Vec<(Fill, Token)>,
    /// Memory's bandwidth and the instructions retired. They are kept up to date only once a prefetcher has read one.
    pub gauges: (f32, u64),
    pub are_gauges_wanted: Cell<bool>,
    pub wakes: Vec<Cycle>,
    pub next_wake: Cycle,
    /// Whether `begin_cycle` has work, and whether `end_cycle` has.
    pub is_due: [bool; 2],
    /// The µop that prefetches are attributed to.
    pub last_uop: Seq,
    /// Functional warming has no MSHRs in use, so it would drop no prefetch. It takes instead the room that the same
    /// instruction last found in detail, which this keeps by the low bits of its address.
    pub last_room: Ring<u8>,
    // Its clock and its latency also come from the last run in detail.
    pub last_cycle: Cycle,
    pub usual_latency: u32,
}

impl Prefetching {
    pub fn new(prefetchers: &Prefetchers, options: L1dPrefetchConfig) -> Self {
        Self {
            sees_hits: prefetchers.are_any() && (!prefetchers.are_simple || options.train != Training::Misses),
            last_load: (options.train == Training::Merged).then_some((0, Cycle::ZERO)),
            walks: options.tlb_miss == TlbMiss::Walk,
            next_wake: Cycle::NEVER,
            last_room: Ring::new(ROOM_ENTRIES, u8::MAX),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn merges(&mut self, access: &Access, found: Found) -> bool {
        let Some(last) = self.last_load.as_mut().filter(|_| access.kind == AccessKind::Load) else { return false };
        let (line, cycle) = std::mem::replace(last, (access.line, Cycle(access.cycle)));
        found == Found::Hit && line == access.line && access.cycle <= cycle.0 + 1
    }

    pub fn gauges(&self) -> (f32, u64) {
        self.are_gauges_wanted.set(true);
        self.gauges
    }

    #[inline(always)]
    pub fn untimed_cycle(&mut self) -> Cycle {
        self.last_cycle = self.last_cycle + 1;
        self.last_cycle
    }
}
