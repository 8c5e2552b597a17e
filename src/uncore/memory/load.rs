//! How busy memory's data buses have lately been, in a window that slides in steps. It is as long as DPC-4's.

use crate::base::Cycle;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

const STEP_CLOCKS: u64 = 256;
/// The last of them has only begun.
const WINDOW_STEPS: u64 = 16;
/// A transfer may be booked far ahead.
const KEPT_STEPS: usize = 256;
const COUNT_BITS: u32 = 20;

/// Memory and the gauges share it, and all are on one thread. Nothing is noted until it has been read.
pub struct BusLoad {
    step_cycles: u64,
    /// In core cycles, at the peak bandwidth.
    pub cycles_per_line: f64,
    /// Each has its step's number above its count of transfers.
    steps: [AtomicU64; KEPT_STEPS],
    is_wanted: AtomicBool,
}

impl BusLoad {
    /// A clock of memory is `ratio.0 / ratio.1` core cycles.
    pub fn new(ratio: (u64, u64), cycles_per_line: f64, is_wanted: bool) -> Self {
        let step_cycles = (STEP_CLOCKS * ratio.0).div_ceil(ratio.1);
        Self { step_cycles, cycles_per_line, steps: [const { AtomicU64::new(0) }; _], is_wanted: is_wanted.into() }
    }

    /// A line crosses a bus in this cycle.
    #[inline(always)]
    pub fn note(&self, at: Cycle) {
        if self.is_wanted.load(Relaxed) {
            let step = at.0 / self.step_cycles;
            self.steps[step as usize % KEPT_STEPS].store(step << COUNT_BITS | (self.transfers_in(step) + 1), Relaxed);
        }
    }

    fn transfers_in(&self, step: u64) -> u64 {
        let entry = self.steps[step as usize % KEPT_STEPS].load(Relaxed);
        if entry >> COUNT_BITS == step { entry % (1 << COUNT_BITS) } else { 0 }
    }

    /// Of the peak.
    pub fn share(&self, now: Cycle) -> f32 {
        self.is_wanted.store(true, Relaxed);
        let last = now.0 / self.step_cycles;
        let first = (last + 1).saturating_sub(WINDOW_STEPS);
        let transfers: u64 = (first..=last).map(|step| self.transfers_in(step)).sum();
        (transfers as f64 * self.cycles_per_line / (now.0 + 1 - first * self.step_cycles) as f64).min(1.0) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_share_of_the_last_4096_clocks_in_which_the_bus_was_busy() {
        let load = BusLoad::new((2, 1), 8.0, true);
        (0..20_480).step_by(16).for_each(|cycle| load.note(Cycle(cycle)));
        assert_eq!([20_479, 20_479 + 4096, 20_479 + 8192].map(|now| load.share(Cycle(now))), [0.5, 0.25, 0.0]);
    }
}
