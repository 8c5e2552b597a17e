//! Main memory: the thesis's bus with its fixed latency, or a DRAM controller.

pub mod bus;
pub mod dram;
mod load;

pub use load::BusLoad;

use super::counters::MemoryCounters;
use super::{Event, Packet};
use crate::base::collections::wheel::Wheel;
use crate::base::{ColdSort, Cycle, PhysicalLine, Table};
use crate::config::{Machine, Scheduler};
use bus::Bus;
use dram::{BankwiseChannel, Channel, LoggedCommand, Mapping, Sink};
use std::sync::Arc;

/// The requests that a channel holds of a trace of them, as in Ramulator and DRAMsim3 by default.
const DIRECT_QUEUE: usize = 32;

enum Device {
    Bus(Bus),
    Dram(Mapping, Table<Channel>),
    Bankwise(Mapping, Vec<BankwiseChannel>),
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
    /// By core.
    pub counters: Vec<MemoryCounters>,
    pub pace: Pace,
    pub load: Arc<BusLoad>,
    /// See `Uncore::set_timed`.
    pub is_timed: bool,
    log: Option<Vec<LoggedCommand>>,
}

impl Memory {
    pub fn new(machine: &Machine, cores: usize, logs_commands: bool) -> Self {
        let (config, core_clock) = (&machine.uncore, u64::from(machine.core.pipeline.clock));
        let (device, ratio, cycles_per_line) = if config.has_dram() {
            let ratio = (2 * core_clock, u64::from(config.ddr.rate));
            let (channels, mapping) = (config.dram.channels as usize, Mapping::new(&config.dram, &config.ddr));
            let device = match config.ddr.scheduler {
                Scheduler::FirstReady => {
                    Device::Dram(mapping, Table::from_fn(channels, |number| Channel::new(config, number, ratio)))
                }
                Scheduler::Champsim => {
                    let channel = |number: usize| BankwiseChannel::new(config, number, ratio);
                    Device::Bankwise(mapping, (0..channels).map(channel).collect())
                }
            };
            let burst = (u64::from(config.ddr.burst_clocks()) * ratio.0) as f64 / (ratio.1 * channels as u64) as f64;
            (device, ratio, burst)
        } else {
            let bus = Bus::new(machine);
            let cycles_per_line = bus.cycles_per_line();
            (Device::Bus(bus), (core_clock, config.bus.clock.into()), cycles_per_line)
        };
        let pace = Pace { ratio, room: DIRECT_QUEUE * config.dram.channels as usize };
        let (counters, log) = (vec![MemoryCounters::default(); cores], logs_commands.then(Vec::new));
        let load = Arc::new(BusLoad::new(ratio, cycles_per_line, machine.has_modules()));
        Self { device, counters, pace, load, is_timed: true, log }
    }

    /// Takes a request that arrives in the cycle `at`, no earlier than the one before it.
    #[inline(always)]
    pub fn send(&mut self, now: Cycle, at: Cycle, packet: Packet, events: &mut Wheel<Event>) {
        let counters = &mut self.counters[packet.core.index()];
        *if packet.is_write() { &mut counters.writes } else { &mut counters.reads } += 1;
        match &mut self.device {
            _ if !self.is_timed => events.push(at + 1, Event::answering(&packet)),
            Device::Bus(bus) => events.push(bus.transfer(at, &packet, counters, &self.load), Event::answering(&packet)),
            Device::Dram(mapping, channels) => {
                let (channel, place, row) = mapping.locate(packet.line);
                let sink =
                    &mut Sink { now, events, counters: &mut self.counters, load: &self.load, log: &mut self.log };
                channels[channel].send(at, packet, place, row, sink)
            }
            Device::Bankwise(mapping, channels) => {
                let (channel, place, row) = mapping.locate(packet.line);
                channels[channel].send(at, packet, place, row, events)
            }
        }
    }

    pub fn wake(&mut self, now: Cycle, channel: usize, events: &mut Wheel<Event>) {
        let sink = &mut Sink { now, events, counters: &mut self.counters, load: &self.load, log: &mut self.log };
        match &mut self.device {
            Device::Bus(_) => {}
            Device::Dram(_, channels) => channels[channel].wake(sink),
            Device::Bankwise(_, channels) => channels[channel].wake(sink),
        }
    }

    pub fn channel_of(&self, line: PhysicalLine) -> usize {
        match &self.device {
            Device::Bus(bus) => bus.channel_of(line),
            Device::Dram(mapping, _) | Device::Bankwise(mapping, _) => mapping.locate(line).0,
        }
    }

    pub fn into_commands(self) -> Vec<LoggedCommand> {
        let mut commands = self.log.unwrap_or_default();
        commands.cold_sort_by_key(|command| command.clock);
        commands
    }
}
