//! Page faults, as a delay of every request for a page until some time after the first.

use crate::base::{Cycle, PhysicalLine};
use crate::config::PagingConfig;
use rustc_hash::FxHashMap;

pub struct Faults {
    latency: u32,
    /// From a line to its frame.
    shift: u32,
    ends: FxHashMap<u32, Cycle>,
}

impl Faults {
    pub fn new(config: PagingConfig) -> Option<Self> {
        let (latency, shift) = (config.fault_latency, config.shift());
        (latency > 0).then(|| Self { latency, shift, ends: FxHashMap::default() })
    }

    /// When a request for this line can go on.
    #[inline(never)]
    pub fn end(&mut self, now: Cycle, line: PhysicalLine) -> Cycle {
        now.max(*self.ends.entry(line.0 >> self.shift).or_insert(now + self.latency))
    }
}
