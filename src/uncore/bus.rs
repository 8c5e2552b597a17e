//! The thesis's memory: a front-side bus that carries one line at a time, and a fixed DRAM latency.

use super::counters::MemoryCounters;
use super::packet::Packet;
use crate::base::units::{Cycle, LINE_BYTES};
use crate::config::Machine;

/// Bus time is kept in 65,536ths of a core cycle, as the two clocks need not divide each other.
const FRACTION_BITS: u32 = 16;

pub struct Bus {
    transfer: u64,
    free_at: u64,
    dram_latency: u32,
}

impl Bus {
    pub fn new(machine: &Machine) -> Self {
        let bus = machine.uncore.bus;
        let core_clocks = LINE_BYTES * u64::from(machine.core.pipeline.clock);
        Self {
            transfer: (core_clocks << FRACTION_BITS) / (u64::from(bus.width) * u64::from(bus.clock)),
            free_at: 0,
            dram_latency: machine.uncore.dram.latency,
        }
    }

    /// Queues a transfer in order of arrival. Returns when a write has left, or a read's data is back.
    #[inline]
    pub fn transfer(&mut self, arrival: Cycle, packet: &Packet, counters: &mut MemoryCounters) -> Cycle {
        let start = self.free_at.max(arrival.0 << FRACTION_BITS);
        self.free_at = start + self.transfer;
        let end = Cycle(self.free_at.div_ceil(1 << FRACTION_BITS));
        if packet.is_write() {
            return end;
        }
        counters.queue_cycles += (start >> FRACTION_BITS) - arrival.0;
        end + self.dram_latency
    }

    /// Core cycles for which one line occupies the bus.
    pub fn cycles_per_line(&self) -> f64 {
        self.transfer as f64 / f64::from(1 << FRACTION_BITS)
    }
}
