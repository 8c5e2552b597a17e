//! DDR memory. A channel is simulated lazily: its commands are issued, each at its own clock, only
//! when another request arrives or just before the data of one could be due.

mod channel;
mod mapping;
mod queue;
mod timing;

use super::counters::MemoryCounters;
use super::links::Event;
use super::packet::Packet;
use crate::base::units::Cycle;
use crate::base::wheel::Wheel;
use crate::config::Machine;
use channel::{Channel, Decision};
use mapping::Mapping;
use queue::Access;
use serde::Serialize;

/// Groups and banks are numbered over the whole channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct LoggedCommand {
    clock: u64,
    channel: usize,
    command: &'static str,
    rank: u16,
    group: u16,
    bank: u16,
    row: u32,
}

pub struct Dram {
    mapping: Mapping,
    channels: Vec<Channel>,
    /// When each channel's next `Event::DramWake` is due.
    wakes: Vec<Cycle>,
    /// A memory clock is `ratio.0 / ratio.1` core cycles.
    ratio: (u64, u64),
    burst: u64,
    /// From a read command to the end of its data.
    read_clocks: u64,
    controller_latency: u32,
    log: Option<Vec<LoggedCommand>>,
}

impl Dram {
    pub fn new(machine: &Machine, logs_commands: bool) -> Self {
        let (dram, ddr) = (&machine.uncore.dram, &machine.uncore.ddr);
        Self {
            mapping: Mapping::new(dram, ddr),
            channels: (0..dram.channels).map(|_| Channel::new(dram, ddr)).collect(),
            wakes: vec![Cycle::NEVER; dram.channels as usize],
            ratio: (2 * u64::from(machine.core.pipeline.clock), ddr.rate.into()),
            burst: ddr.burst_clocks().into(),
            read_clocks: (ddr.cl + ddr.burst_clocks()).into(),
            controller_latency: dram.controller_latency,
            log: logs_commands.then(Vec::new),
        }
    }

    /// The first core cycle that starts at or after a memory clock.
    fn cycle_of(&self, clock: u64) -> Cycle {
        Cycle((clock * self.ratio.0).div_ceil(self.ratio.1))
    }

    fn clock_of(&self, cycle: Cycle) -> u64 {
        (cycle.0 * self.ratio.1).div_ceil(self.ratio.0)
    }

    pub fn send(
        &mut self,
        now: Cycle,
        at: Cycle,
        packet: Packet,
        events: &mut Wheel<Event>,
        counters: &mut [MemoryCounters],
    ) {
        let ((channel, place, row), arrival) = (self.mapping.locate(packet.line), self.clock_of(at));
        self.issue_before(arrival, now, channel, events, counters);
        if self.channels[channel].enqueue(Access { packet, place, row, arrival, started: None }) && packet.is_write() {
            events.push(at, Event::answering(&packet));
        }
        self.set_wake(now, channel, events);
    }

    pub fn wake(&mut self, now: Cycle, channel: usize, events: &mut Wheel<Event>, counters: &mut [MemoryCounters]) {
        if self.wakes[channel] == now {
            self.wakes[channel] = Cycle::NEVER;
            self.issue_before(self.clock_of(now + 1), now, channel, events, counters);
            self.set_wake(now, channel, events);
        }
    }

    /// No read can have its data before the next command's clock and a read's latency.
    fn set_wake(&mut self, now: Cycle, channel: usize, events: &mut Wheel<Event>) {
        if !self.channels[channel].is_awaited() {
            return;
        }
        let due = self.cycle_of(self.channels[channel].next().clock + self.read_clocks).max(now + 1);
        if due < self.wakes[channel] {
            self.wakes[channel] = due;
            events.push(due, Event::DramWake(channel as u16));
        }
    }

    fn issue_before(
        &mut self,
        limit: u64,
        now: Cycle,
        channel: usize,
        events: &mut Wheel<Event>,
        counters: &mut [MemoryCounters],
    ) {
        while self.channels[channel].next().clock < limit {
            let Decision { clock, command, place, row, .. } = *self.channels[channel].next();
            let effects = self.channels[channel].issue();
            if let Some(log) = &mut self.log {
                let logged = LoggedCommand {
                    clock,
                    channel,
                    command: command.name(),
                    rank: place.rank,
                    group: place.group,
                    bank: place.bank,
                    row,
                };
                log.push(logged);
                log.extend(effects.auto_precharge.map(|clock| LoggedCommand { clock, command: "AUTOPRE", ..logged }));
            }
            effects
                .admitted
                .into_iter()
                .for_each(|write| events.push(self.cycle_of(clock).max(now), Event::answering(&write)));
            let Some(Access { packet, arrival, started, .. }) = effects.finished else { continue };
            let counters = &mut counters[packet.core.index()];
            *if started.is_none() { &mut counters.row_hits } else { &mut counters.row_misses } += 1;
            if !packet.is_write() {
                counters.queue_cycles += self.cycle_of(started.unwrap_or(clock) - arrival).0;
                events
                    .push(self.cycle_of(clock + self.read_clocks) + self.controller_latency, Event::answering(&packet));
            }
        }
    }

    pub fn cycles_per_line(&self) -> f64 {
        (self.burst * self.ratio.0) as f64 / (self.ratio.1 * self.channels.len() as u64) as f64
    }

    pub fn into_commands(self) -> Vec<LoggedCommand> {
        let mut commands = self.log.unwrap_or_default();
        commands.sort_by_key(|command| command.clock);
        commands
    }
}
