//! The thesis's memory: a front-side bus that carries one line at a time, and a fixed DRAM latency.

use super::BusLoad;
use crate::base::{Cycle, LINE_BYTES, PhysicalLine, Ring};
use crate::config::Machine;
use crate::uncore::counters::MemoryCounters;
use crate::uncore::packet::Packet;

/// Bus time is kept in 65,536ths of a core cycle, as the two clocks need not divide each other.
const FRACTION_BITS: u32 = 16;

pub struct Bus {
    transfer: u64,
    /// By channel, to which every line's number wraps.
    free_at: Ring<u64>,
    dram_latency: u32,
}

impl Bus {
    pub fn new(machine: &Machine) -> Self {
        let bus = machine.uncore.bus;
        let core_clocks = LINE_BYTES * u64::from(machine.core.pipeline.clock);
        Self {
            transfer: (core_clocks << FRACTION_BITS) / (u64::from(bus.width) * u64::from(bus.clock)),
            free_at: Ring::new(machine.uncore.dram.channels as usize, 0),
            dram_latency: machine.uncore.dram.latency,
        }
    }

    /// Queues a transfer in order of arrival. Returns when a write has left, or a read's data is back.
    #[inline(always)]
    pub fn transfer(
        &mut self,
        arrival: Cycle,
        packet: &Packet,
        counters: &mut MemoryCounters,
        load: &BusLoad,
    ) -> Cycle {
        let free_at = &mut self.free_at[packet.line.0 as usize];
        let start = (*free_at).max(arrival.0 << FRACTION_BITS);
        *free_at = start + self.transfer;
        let end = Cycle(free_at.div_ceil(1 << FRACTION_BITS));
        load.note(end);
        if packet.is_write() {
            return end;
        }
        counters.queue_cycles += (start >> FRACTION_BITS) - arrival.0;
        end + self.dram_latency
    }

    pub fn channel_of(&self, line: PhysicalLine) -> usize {
        line.0 as usize & (self.free_at.len() - 1)
    }

    /// Core cycles per line at the peak bandwidth.
    pub fn cycles_per_line(&self) -> f64 {
        self.transfer as f64 / f64::from(1 << FRACTION_BITS) / self.free_at.len() as f64
    }
}
