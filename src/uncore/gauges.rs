//! What prefetchers may read of the whole machine. Nothing is kept up to date until one has asked.

use crate::base::{CoreId, Cycle};
use crate::module;
use std::cell::Cell;

/// The bandwidth is taken over at least so many cycles.
const WINDOW: u64 = 4096;

#[derive(Default)]
pub struct Gauges {
    /// Lines sent to memory, to read or to write.
    pub transfers: u64,
    cycles_per_line: f64,
    /// When the window began, the transfers until then, and the share of the window before.
    window: Cell<(Cycle, u64, f32)>,
    /// By core.
    retired: Vec<u64>,
    pub has_modules: bool,
    is_retired_wanted: Cell<bool>,
}

impl Gauges {
    pub fn new(cores: usize, cycles_per_line: f64, has_modules: bool) -> Self {
        let (retired, is_retired_wanted) = (vec![0; cores], Cell::new(has_modules));
        Self { has_modules, is_retired_wanted, cycles_per_line, retired, ..Self::default() }
    }

    pub fn bandwidth(&self, now: Cycle) -> f32 {
        let (start, earlier, _) = self.window.get();
        if now.0 >= start.0 + WINDOW {
            let share = (self.transfers - earlier) as f64 * self.cycles_per_line / (now - start) as f64;
            self.window.set((now, self.transfers, share.min(1.0) as f32));
        }
        self.window.get().2
    }

    #[inline(always)]
    pub fn publish_retired(&mut self, core: CoreId, count: impl FnOnce() -> u64) {
        if self.is_retired_wanted.get() {
            self.retired[core.index()] = count();
            if self.has_modules {
                module::note_retired(core, self.retired[core.index()]);
            }
        }
    }

    pub fn retired(&self, core: CoreId) -> u64 {
        self.is_retired_wanted.set(true);
        self.retired[core.index()]
    }
}
