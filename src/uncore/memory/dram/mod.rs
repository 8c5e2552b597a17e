//! DDR memory. A channel is simulated lazily: its commands are issued, each at its own clock, only
//! when another request arrives or just before the data of one could be due.
//!
//! The `mapping` finds the `channel`, which picks from its `queue` as the `timing` allows.

mod channel;
mod mapping;
mod queue;
mod timing;

pub use mapping::Mapping;
pub use queue::CLOSED;
pub use timing::Place;

use crate::base::collections::masked::Table;
use crate::base::collections::wheel::Wheel;
use crate::base::units::{Cycle, PhysicalLine};
use crate::config::Machine;
use crate::uncore::counters::MemoryCounters;
use crate::uncore::event::Event;
use crate::uncore::packet::Packet;
use channel::{Channel, Listener};
use queue::Access;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// Groups and banks are numbered over the whole channel.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LoggedCommand {
    clock: u64,
    channel: usize,
    command: Cow<'static, str>,
    rank: u16,
    group: u16,
    bank: u16,
    row: u32,
}

/// Between the core's cycles and the memory's clocks.
#[derive(Debug, Clone, Copy)]
struct Clocks {
    /// A memory clock is `ratio.0 / ratio.1` core cycles.
    ratio: (u64, u64),
    /// From a read command to the end of its data.
    read: u64,
    controller_latency: u32,
}

impl Clocks {
    /// The first core cycle that starts at or after a memory clock.
    #[inline(always)]
    fn cycle_of(self, clock: u64) -> Cycle {
        Cycle((clock * self.ratio.0).div_ceil(self.ratio.1))
    }

    #[inline(always)]
    fn clock_of(self, cycle: Cycle) -> u64 {
        (cycle.0 * self.ratio.1).div_ceil(self.ratio.0)
    }
}

/// Where the results of a channel's commands go.
pub struct Sink<'a> {
    pub now: Cycle,
    pub events: &'a mut Wheel<Event>,
    pub counters: &'a mut [MemoryCounters],
}

struct Reporter<'a, 'b> {
    sink: &'a mut Sink<'b>,
    clocks: Clocks,
    channel: usize,
    log: &'a mut Option<Vec<LoggedCommand>>,
}

impl Listener for Reporter<'_, '_> {
    #[inline(always)]
    fn issued(&mut self, clock: u64, command: &'static str, Place { rank, group, bank }: Place, row: u32) {
        if let Some(log) = self.log {
            log.push(LoggedCommand { clock, channel: self.channel, command: command.into(), rank, group, bank, row });
        }
    }

    #[inline(always)]
    fn finished(&mut self, clock: u64, Access { packet, arrival, started, .. }: &Access) {
        let (clocks, counters) = (self.clocks, &mut self.sink.counters[packet.core.index()]);
        counters.count_rows(self.channel, packet.is_write(), started.is_none().into(), started.is_some().into());
        if !packet.is_write() {
            counters.queue_cycles += clocks.cycle_of(started.unwrap_or(clock) - arrival).0;
            let done = clocks.cycle_of(clock + clocks.read) + clocks.controller_latency;
            self.sink.events.push(done, Event::answering(packet));
        }
    }

    fn admitted(&mut self, clock: u64, write: &Packet) {
        self.sink.events.push(self.clocks.cycle_of(clock).max(self.sink.now), Event::answering(write));
    }
}

pub struct Dram {
    mapping: Mapping,
    channels: Table<Channel>,
    /// When each channel's next `Event::DramWake` is due.
    wakes: Table<Cycle>,
    clocks: Clocks,
    burst: u64,
    log: Option<Vec<LoggedCommand>>,
}

impl Dram {
    pub fn new(machine: &Machine, logs_commands: bool) -> Self {
        let (dram, ddr) = (&machine.uncore.dram, &machine.uncore.ddr);
        let (ratio, read) =
            ((2 * u64::from(machine.core.pipeline.clock), ddr.rate.into()), ddr.cl + ddr.burst_clocks());
        Self {
            mapping: Mapping::new(dram, ddr),
            channels: Table::from_fn(dram.channels as usize, |_| Channel::new(dram, ddr)),
            wakes: Table::new(dram.channels as usize, Cycle::NEVER),
            clocks: Clocks { ratio, read: read.into(), controller_latency: dram.controller_latency },
            burst: ddr.burst_clocks().into(),
            log: logs_commands.then(Vec::new),
        }
    }

    pub fn send(&mut self, at: Cycle, packet: Packet, sink: &mut Sink) {
        let ((channel, place, row), arrival) = (self.mapping.locate(packet.line), self.clocks.clock_of(at));
        self.issue_before(arrival, channel, sink);
        if !self.channels[channel].enqueue(Access { packet, place, row, arrival, started: None }) {
            sink.counters[packet.core.index()].channel(channel).writes_held += 1;
        } else if packet.is_write() {
            sink.events.push(at, Event::answering(&packet));
        }
        self.set_wake(channel, sink);
    }

    #[inline]
    pub fn wake(&mut self, channel: usize, sink: &mut Sink) {
        if self.wakes[channel] == sink.now {
            self.wakes[channel] = Cycle::NEVER;
            self.issue_before(self.clocks.clock_of(sink.now + 1), channel, sink);
            self.set_wake(channel, sink);
        }
    }

    /// No read can have its data before the next command's clock and a read's latency.
    #[inline(always)]
    fn set_wake(&mut self, channel: usize, sink: &mut Sink) {
        if !self.channels[channel].is_awaited() {
            return;
        }
        let due = self.clocks.cycle_of(self.channels[channel].next_clock() + self.clocks.read).max(sink.now + 1);
        if due < self.wakes[channel] {
            self.wakes[channel] = due;
            sink.events.push(due, Event::DramWake(channel as u16));
        }
    }

    #[inline(always)]
    fn issue_before(&mut self, limit: u64, channel: usize, sink: &mut Sink) {
        let mut reporter = Reporter { sink, clocks: self.clocks, channel, log: &mut self.log };
        while self.channels[channel].next_clock() < limit {
            self.channels[channel].issue(&mut reporter);
        }
    }

    pub fn channel_of(&self, line: PhysicalLine) -> usize {
        self.mapping.locate(line).0
    }

    pub fn cycles_per_line(&self) -> f64 {
        (self.burst * self.clocks.ratio.0) as f64 / (self.clocks.ratio.1 * self.channels.len() as u64) as f64
    }

    pub fn into_commands(self) -> Vec<LoggedCommand> {
        let mut commands = self.log.unwrap_or_default();
        commands.sort_by_key(|command| command.clock);
        commands
    }
}
