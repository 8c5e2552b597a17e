//! The accesses that find their line or their page on its way. T0 has next to none, and a model has no nodes for them,
//! so they are counted in a plausible scenario.

use super::scenarios::{PLAUSIBLE, Stamp};
use crate::capture::COUNTER_PERIOD;
use crate::uncore::CoreCounters;

#[derive(Debug, Clone, Copy)]
pub enum Merge {
    Page,
    Load,
    Store,
}

/// By period, then by `Merge`.
#[derive(Default)]
pub struct Merges(Vec<[u64; 3]>);

impl Merges {
    #[inline(always)]
    pub fn note(&mut self, merge: Merge, instruction: u64, ready: Stamp, arrival: Stamp) {
        if arrival.times().0[PLAUSIBLE] > ready.times().0[PLAUSIBLE] {
            let period = (instruction / COUNTER_PERIOD) as usize;
            self.0.resize(self.0.len().max(period + 1), [0; 3]);
            self.0[period][merge as usize] += 1;
        }
    }

    /// Puts them in the place of T0's, if there are any.
    pub fn replace_in(&self, periods: &mut [CoreCounters]) {
        let mut totals = [0; 3];
        for (period, CoreCounters { dtlb, l1d, .. }) in periods.iter_mut().enumerate().filter(|_| !self.0.is_empty()) {
            totals.iter_mut().zip(self.0.get(period).unwrap_or(&[0; 3])).for_each(|(total, count)| *total += count);
            [dtlb.detail.reads.merged, l1d.detail.reads.merged, l1d.detail.writes.merged] = totals;
        }
    }
}
