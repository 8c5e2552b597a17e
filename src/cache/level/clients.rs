//! What a cache keeps apart for each core, or context, that it serves.

use super::line::LineState;
use crate::base::Ring;
use crate::cache::{AccessKind, CacheCounters, Found, Prefetchers};

#[derive(Clone, Default)]
struct Tally {
    counters: CacheCounters,
    is_after_warmup: bool,
}

/// A client's number is taken modulo their count, so a private cache need not know which core it belongs to.
pub struct Clients {
    pub prefetchers: Ring<Prefetchers>,
    tallies: Ring<Tally>,
}

impl Clients {
    pub fn new(count: usize, prefetchers: Ring<Prefetchers>) -> Self {
        Self { prefetchers, tallies: Ring::new(count, Tally::default()) }
    }

    /// They all have the same prefetchers.
    pub fn sharing(count: usize, prefetchers: Prefetchers) -> Self {
        let mut only = Some(prefetchers);
        Self::new(count, Ring::from_fn(1, |_| only.take().unwrap_or_else(Prefetchers::none)))
    }

    #[inline(always)]
    pub fn counters(&mut self, client: usize) -> &mut CacheCounters {
        &mut self.tallies[client].counters
    }

    pub fn counted(&self, client: usize) -> CacheCounters {
        self.tallies[client].counters
    }

    /// Its warm-up is over, and its earlier prefetches are no longer counted as used.
    pub fn start_window(&mut self, client: usize) {
        self.tallies[client].is_after_warmup = true;
    }

    #[inline(always)]
    pub(super) fn count_miss(&mut self, client: usize, kind: AccessKind) -> Found {
        self.counters(client).by_kind[kind as usize].misses += 1;
        Found::Miss
    }

    /// Returns the state of its line.
    #[inline(always)]
    pub(super) fn count_prefetch(&mut self, client: usize) -> LineState {
        self.counters(client).prefetches_issued += 1;
        LineState::new(client, false).prefetched(self.tallies[client].is_after_warmup)
    }

    /// A hit, or a merge if `is_late`. A prefetch counts as used only in the window that counts it as issued.
    #[inline(always)]
    pub(super) fn count_hit(&mut self, client: usize, kind: AccessKind, state: &mut LineState, is_late: bool) -> Found {
        let Tally { counters, is_after_warmup } = &mut self.tallies[client];
        let outcomes = &mut counters.by_kind[kind as usize];
        *if is_late { &mut outcomes.merged } else { &mut outcomes.hits } += 1;
        if !state.has(LineState::UNUSED) {
            return Found::Hit;
        }
        if kind.is_demand() {
            state.take(LineState::UNUSED);
            let is_own = state.has(LineState::AFTER_WARMUP) == *is_after_warmup;
            counters.prefetches_used += u64::from(is_own);
            counters.prefetches_late += u64::from(is_own & is_late);
            counters.prefetches_inherited += u64::from(!is_own);
        }
        if state.take(LineState::UNREAD) { Found::Prefetched } else { Found::Hit }
    }
}
