//! A level's own prefetches. One that finds no room is dropped.

use super::mshr::State;
use super::{Level, Links};
use crate::base::units::{Cycle, PhysicalLine};
use crate::cache::prefetch::Candidates;
use crate::uncore::packet::Packet;

impl Level {
    #[inline(always)]
    pub(super) fn welcomes_prefetch(&self) -> bool {
        self.arbiter.is_empty() && self.has_room(self.reserved_mshrs)
    }

    #[inline(never)]
    pub(super) fn prefetch(&mut self, now: Cycle, trigger: Packet, wanted: Candidates, links: &mut impl Links) {
        for line in wanted.map(|line| PhysicalLine(line as u32)) {
            if self.tags.find(line.0).is_none() && self.mshrs.find(line).is_none() {
                self.start_miss(now, Packet { line, ..trigger }, State::Prefetch, links);
                self.counters_mut(trigger.core).prefetches_issued += 1;
                if !self.welcomes_prefetch() {
                    return;
                }
            }
        }
    }
}
