//! Hints that have the host load what a request will touch. On a large machine that has long left the
//! host's caches, and several such loads can overlap.

use super::Level;
use crate::base::units::PhysicalLine;
use crate::cache::Array;
use crate::uncore::packet::Packet;

impl Level {
    #[inline(always)]
    pub fn preload(&self, packet: &Packet) {
        self.mshrs.preload(packet.token);
        self.preload_set(packet.line);
        self.preload_fill(packet.line);
    }

    #[inline(always)]
    pub(super) fn preload_set(&self, line: PhysicalLine) {
        if let Array::Sets(tags) = &self.tags {
            tags.preload(line.0);
        }
    }

    #[inline(always)]
    pub(super) fn preload_fill(&self, line: PhysicalLine) {
        if let Array::Sets(tags) = &self.tags {
            self.states.preload(tags.preload_policy(line.0).index);
        }
    }
}
