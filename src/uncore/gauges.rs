//! What prefetchers may read of the whole machine. Nothing is kept up to date until one has asked.

use super::memory::BusLoad;
use super::passed::PassedDown;
use crate::base::CoreId;
use crate::config::Machine;
use crate::module;
use std::cell::Cell;
use std::sync::Arc;

#[derive(Clone)]
pub struct Gauges {
    pub bus: Arc<BusLoad>,
    pub passed: Arc<PassedDown>,
    /// By core.
    retired: Vec<u64>,
    pub has_modules: bool,
    is_retired_wanted: Cell<bool>,
}

impl Gauges {
    pub fn new(machine: &Machine, cores: usize, bus: Arc<BusLoad>) -> Self {
        let (passed, has_modules) = (Arc::new(PassedDown::new(&machine.uncore, cores)), machine.has_modules());
        Self { bus, passed, retired: vec![0; cores], has_modules, is_retired_wanted: Cell::new(has_modules) }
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
