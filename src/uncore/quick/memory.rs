//! Main memory, which tells a read its end at once.

use super::calendar::Calendar;
use super::dram::Dram;
use crate::base::{Cycle, Ring};
use crate::config::Machine;
use crate::uncore::counters::MemoryCounters;
use crate::uncore::memory::bus::Bus;
use crate::uncore::packet::Packet;

pub enum QuickMemory {
    /// By channel, to which every line's number wraps; and the time from a slot's start to the data.
    Buses(Ring<Calendar>, u32),
    Dram(Box<Dram>),
}

impl QuickMemory {
    pub fn new(machine: &Machine) -> Self {
        let dram = &machine.uncore.dram;
        if machine.uncore.has_dram() {
            return Self::Dram(Box::new(Dram::new(machine)));
        }
        let slot = Bus::new(machine).cycles_per_line() * f64::from(dram.channels);
        Self::Buses(Ring::new(dram.channels as usize, Calendar::new(slot)), slot.ceil() as u32 + dram.latency)
    }

    #[inline(always)]
    pub fn read(&mut self, at: Cycle, packet: &Packet, counters: &mut MemoryCounters) -> Cycle {
        counters.reads += 1;
        match self {
            Self::Buses(buses, latency) => {
                let start = buses[packet.line.0 as usize].book(at);
                counters.queue_cycles += start - at;
                start + *latency
            }
            Self::Dram(dram) => dram.read(at, packet.line, counters),
        }
    }

    /// Returns when it has taken the line.
    #[inline(never)]
    pub fn write(&mut self, at: Cycle, packet: &Packet, counters: &mut MemoryCounters) -> Cycle {
        counters.writes += 1;
        match self {
            Self::Buses(buses, _) => buses[packet.line.0 as usize].occupy(at),
            Self::Dram(dram) => {
                // Behind a cache, the reads that wait for the bus hold the writes back. A trace may have none.
                let drained = dram.write(at, packet.line, counters);
                if packet.is_direct { at.max(drained) } else { at }
            }
        }
    }
}
