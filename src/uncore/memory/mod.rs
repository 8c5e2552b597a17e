//! Main memory: the thesis's bus with its fixed latency, or a DRAM controller.

pub mod bus;
pub mod dram;

use super::counters::MemoryCounters;
use super::event::Event;
use super::packet::Packet;
use crate::base::collections::wheel::Wheel;
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::config::Machine;
use bus::Bus;
use dram::{Dram, LoggedCommand, Sink};

/// The requests that a channel holds of a trace of them, as in Ramulator and DRAMsim3 by default.
const DIRECT_QUEUE: usize = 32;

enum Device {
    Bus(Bus),
    Dram(Box<Dram>),
}

/// How fast memory takes requests that come straight to it.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// A clock of memory is `ratio.0 / ratio.1` core cycles.
    pub ratio: (u64, u64),
    /// How many may be outstanding.
    pub room: usize,
}

impl Pace {
    pub fn cycles(self, clocks: u64) -> u64 {
        (u128::from(clocks) * u128::from(self.ratio.0)).div_ceil(self.ratio.1.into()) as u64
    }

    pub fn clocks(self, cycles: u64) -> u64 {
        (u128::from(cycles) * u128::from(self.ratio.1) / u128::from(self.ratio.0)) as u64
    }
}

pub struct Memory {
    device: Device,
    counters: Vec<MemoryCounters>,
    pub pace: Pace,
}

impl Memory {
    pub fn new(machine: &Machine, cores: usize, logs_commands: bool) -> Self {
        let device = if machine.uncore.has_dram() {
            Device::Dram(Box::new(Dram::new(machine, logs_commands)))
        } else {
            Device::Bus(Bus::new(machine))
        };
        let (config, core_clock) = (&machine.uncore, u64::from(machine.core.pipeline.clock));
        let ratio = if config.has_dram() {
            (2 * core_clock, config.ddr.rate.into())
        } else {
            (core_clock, config.bus.clock.into())
        };
        let pace = Pace { ratio, room: DIRECT_QUEUE * config.dram.channels as usize };
        Self { device, counters: vec![MemoryCounters::default(); cores], pace }
    }

    /// Takes a request that arrives in the cycle `at`, no earlier than the one before it.
    #[inline(always)]
    pub fn send(&mut self, now: Cycle, at: Cycle, packet: Packet, events: &mut Wheel<Event>) {
        let counters = &mut self.counters[packet.core.index()];
        *if packet.is_write() { &mut counters.writes } else { &mut counters.reads } += 1;
        match &mut self.device {
            Device::Bus(bus) => events.push(bus.transfer(at, &packet, counters), Event::answering(&packet)),
            Device::Dram(dram) => dram.send(at, packet, &mut Sink { now, events, counters: &mut self.counters }),
        }
    }

    pub fn wake(&mut self, now: Cycle, channel: usize, events: &mut Wheel<Event>) {
        if let Device::Dram(dram) = &mut self.device {
            dram.wake(channel, &mut Sink { now, events, counters: &mut self.counters });
        }
    }

    pub fn channel_of(&self, line: PhysicalLine) -> usize {
        match &self.device {
            Device::Bus(bus) => bus.channel_of(line),
            Device::Dram(dram) => dram.channel_of(line),
        }
    }

    /// Core cycles per line at the peak bandwidth.
    pub fn cycles_per_line(&self) -> f64 {
        match &self.device {
            Device::Bus(bus) => bus.cycles_per_line(),
            Device::Dram(dram) => dram.cycles_per_line(),
        }
    }

    pub fn counters(&self, core: CoreId) -> MemoryCounters {
        self.counters[core.index()]
    }

    #[inline(always)]
    pub fn counters_mut(&mut self, core: CoreId) -> &mut MemoryCounters {
        &mut self.counters[core.index()]
    }

    pub fn reads(&self) -> u64 {
        self.counters.iter().map(|counters| counters.reads).sum()
    }

    pub fn cores(&self) -> usize {
        self.counters.len()
    }

    pub fn into_commands(self) -> Vec<LoggedCommand> {
        match self.device {
            Device::Bus(_) => Vec::new(),
            Device::Dram(dram) => dram.into_commands(),
        }
    }
}
