//! What lies below each level.

use super::memory::QuickMemory;
use super::mshrs::SharedMshrs;
use crate::base::collections::free_times::FreeTimes;
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::config::Machine;
use crate::uncore::Llc;
use crate::uncore::gauges::Gauges;
use crate::uncore::level::{Answer, Below};
use crate::uncore::memory::Memory;
use crate::uncore::packet::Packet;

/// Where the requests of all cores meet.
pub struct Queues {
    pub(super) mshrs: SharedMshrs,
    pub memory: QuickMemory,
    /// The lines that an inclusive LLC has evicted.
    pub(super) recalls: Vec<PhysicalLine>,
}

impl Queues {
    pub(super) fn new(machine: &Machine, cores: usize) -> Self {
        Self { mshrs: SharedMshrs::new(&machine.uncore, cores), memory: QuickMemory::new(machine), recalls: Vec::new() }
    }
}

/// The LLC and memory.
pub struct LowerLevels<'a> {
    pub llc: &'a mut Llc,
    pub below: BelowLlc<'a>,
}

impl LowerLevels<'_> {
    #[inline(always)]
    pub fn request(&mut self, at: Cycle, packet: &Packet) -> Answer {
        match self.llc {
            Llc::Whole(llc) => llc.at_once(at, packet, &mut self.below),
            Llc::Banked(tiles) => tiles.at_once(at, packet, &mut self.below),
        }
    }
}

pub struct BelowL2<'a> {
    pub mshrs: &'a mut FreeTimes,
    pub lower: LowerLevels<'a>,
}

impl Below for BelowL2<'_> {
    #[inline(always)]
    fn miss(&mut self, now: Cycle, latency: u32, packet: &Packet) -> Answer {
        let answer = self.lower.request(now.max(self.mshrs.free_beyond(0)) + latency, packet);
        self.mshrs.hold(answer.at);
        answer
    }

    #[inline(always)]
    fn send(&mut self, at: Cycle, packet: &Packet) {
        self.lower.request(at, packet);
    }

    fn mshrs_in_use(&self, now: Cycle) -> usize {
        self.mshrs.in_use(now)
    }

    #[inline(always)]
    fn has_mshrs_beyond(&self, now: Cycle, spare: usize, _: usize) -> bool {
        self.mshrs.free_beyond(spare) <= now
    }

    #[inline(always)]
    fn gauges(&self) -> &Gauges {
        self.lower.below.gauges
    }
}

pub struct BelowLlc<'a> {
    pub(super) queues: &'a mut Queues,
    pub memory: &'a mut Memory,
    pub(super) gauges: &'a mut Gauges,
    /// For a bank of a mesh: the cycles to its controller and back. A bank never lacks an MSHR.
    pub detour: Option<u32>,
}

impl Below for BelowLlc<'_> {
    #[inline(always)]
    fn turn(&self, now: Cycle, core: CoreId) -> Cycle {
        self.queues.mshrs.turn(now, core)
    }

    #[inline(always)]
    fn miss(&mut self, now: Cycle, latency: u32, packet: &Packet) -> Answer {
        let Queues { mshrs, memory, .. } = self.queues;
        self.gauges.transfers += 1;
        let start = match self.detour {
            Some(cycles) => now + cycles,
            None => mshrs.first_free(now),
        };
        let end = memory.read(start + latency, packet, self.memory.counters_mut(packet.core));
        Answer::at(if self.detour.is_some() { end } else { mshrs.hold(now, start, end, packet.core) })
    }

    #[inline(always)]
    fn send(&mut self, at: Cycle, packet: &Packet) {
        self.gauges.transfers += 1;
        self.queues.memory.write(at, packet, self.memory.counters_mut(packet.core));
    }

    #[inline(always)]
    fn mshrs_in_use(&self, now: Cycle) -> usize {
        self.queues.mshrs.in_use(now)
    }

    fn recall(&mut self, victim: &Packet) {
        self.queues.recalls.push(victim.line);
    }

    #[inline(always)]
    fn gauges(&self) -> &Gauges {
        self.gauges
    }
}
