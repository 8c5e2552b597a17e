//! One channel's controller. It serves reads, drains writes in batches, and refreshes.

use super::queue::{Access, CLOSED, Offer, Queue};
use super::sink::Sink;
use super::timing::{Command, Limits, Place, Ratio, Timing};
use crate::base::{Cycle, Table};
use crate::config::{PagePolicy, UncoreConfig};
use crate::uncore::{Event, Packet};
use std::collections::VecDeque;

/// A request that has waited so many clocks goes next, however many row hits are behind it.
const STARVATION: u64 = 2000;

#[derive(Debug, Clone, Copy)]
struct Decision {
    clock: u64,
    offer: Offer,
}

pub struct Channel {
    number: usize,
    ratio: Ratio,
    /// The clocks from a read command to the end of its data.
    read_clocks: u64,
    controller_latency: u32,
    /// When its next `Event::DramWake` is due.
    wake: Cycle,
    timing: Timing,
    open_rows: Table<u32>,
    /// Reads, and writes. Only the offers of the one that is being served are kept up to date.
    queues: [Queue; 2],
    /// Writes that found their queue full. They hold their entries of the LLC's write buffer.
    overflow: VecDeque<Access>,
    is_draining: bool,
    write_queue: usize,
    closes_pages: bool,
    /// No command goes out before this.
    clock: u64,
    /// Ranks are refreshed in turn, evenly spaced.
    refresh_due: u64,
    refresh_rank: u16,
    refresh_spacing: u64,
    ranks: u16,
    banks_per_rank: u16,
    banks_per_group: u16,
    /// Valid until anything changes.
    next: Decision,
}

impl Channel {
    pub fn new(UncoreConfig { dram, ddr, .. }: &UncoreConfig, number: usize, ratio: (u64, u64)) -> Self {
        let banks = (dram.ranks * ddr.bank_groups * ddr.banks) as usize;
        let refresh_spacing = u64::from(ddr.refi / dram.ranks);
        let place = Place { rank: 0, group: 0, bank: 0 };
        Self {
            number,
            ratio: Ratio(ratio.0, ratio.1),
            read_clocks: (ddr.cl + ddr.burst_clocks()).into(),
            controller_latency: dram.controller_latency,
            wake: Cycle::NEVER,
            timing: Timing::new(ddr, dram.ranks as usize),
            open_rows: Table::new(banks, CLOSED),
            queues: [Command::Read, Command::Write].map(|column| Queue::new(column, banks)),
            overflow: VecDeque::new(),
            is_draining: false,
            write_queue: dram.write_queue as usize,
            closes_pages: dram.page_policy == PagePolicy::Closed,
            clock: 0,
            refresh_due: refresh_spacing,
            refresh_rank: 0,
            refresh_spacing,
            ranks: dram.ranks as u16,
            banks_per_rank: (ddr.bank_groups * ddr.banks) as u16,
            banks_per_group: ddr.banks as u16,
            next: Decision { clock: refresh_spacing, offer: Offer::towards_refresh(Command::Refresh, place) },
        }
    }

    /// Takes a request that arrives in the cycle `at`.
    pub fn send(&mut self, at: Cycle, packet: Packet, place: Place, row: u32, sink: &mut Sink) {
        let arrival = self.ratio.clock_of(at);
        let access = Access { packet, place, row, arrival, started: None };
        self.issue_before(arrival, sink);
        if packet.is_write() && self.queues[1].len() == self.write_queue {
            self.overflow.push_back(access);
            sink.counters[packet.core.index()].channel(self.number).writes_held += 1;
            return self.set_wake(sink);
        }
        self.push(access);
        self.clock = self.clock.max(arrival);
        if !packet.is_write() || self.is_draining || 4 * self.queues[1].len() > 3 * self.write_queue {
            self.decide();
        }
        if packet.is_write() {
            sink.events.push(at, Event::answering(&packet));
        }
        self.set_wake(sink);
    }

    #[inline]
    pub fn wake(&mut self, sink: &mut Sink) {
        if self.wake == sink.now {
            self.wake = Cycle::NEVER;
            self.issue_before(self.ratio.clock_of(sink.now + 1), sink);
            self.set_wake(sink);
        }
    }

    /// Asks to be woken if any request waits. No read can have its data before the next command's clock and a
    /// read's latency.
    #[inline(always)]
    fn set_wake(&mut self, sink: &mut Sink) {
        if self.queues[0].len() > 0 || !self.overflow.is_empty() {
            let due = self.ratio.cycle_of(self.next.clock + self.read_clocks).max(sink.now + 1);
            if due < self.wake {
                self.wake = due;
                sink.events.push(due, Event::DramWake(self.number as u16));
            }
        }
    }

    #[inline(always)]
    fn issue_before(&mut self, limit: u64, sink: &mut Sink) {
        while self.next.clock < limit {
            self.issue(sink);
        }
    }

    #[inline(always)]
    fn push(&mut self, access: Access) {
        let open_row = self.open_rows[access.place.bank.into()];
        self.queues[usize::from(access.packet.is_write())].push(access, open_row);
    }

    /// Issues the next command.
    #[inline(never)]
    fn issue(&mut self, sink: &mut Sink) {
        let Decision { clock, offer: offer @ Offer { command, place, .. } } = self.next;
        let (served, bank) = (usize::from(self.is_draining), usize::from(place.bank));
        let row = self.queues[served].access(&offer).map_or(0, |access| access.row);
        sink.log(self.number, clock, command.name(), place, row);
        self.clock = clock + 1;
        match command {
            Command::Read | Command::Write => self.transfer(clock, &offer, sink),
            Command::Refresh => {
                self.timing.issue(Command::Refresh, place, clock);
                self.refresh_due += self.refresh_spacing;
                self.refresh_rank = (self.refresh_rank + 1) % self.ranks;
            }
            Command::Activate | Command::Precharge => {
                self.timing.issue(command, place, clock);
                if let Some(access) = self.queues[served].access(&offer) {
                    access.started.get_or_insert(clock);
                }
                self.open_rows[bank] = if command == Command::Activate { row } else { CLOSED };
            }
        }
        self.queues[served].renew_offer(place.bank, self.open_rows[bank]);
        self.decide();
    }

    #[inline(always)]
    fn transfer(&mut self, clock: u64, offer: &Offer, sink: &mut Sink) {
        let queue = &mut self.queues[usize::from(self.is_draining)];
        let Access { packet, place, row, arrival, started } = queue.remove(offer);
        self.timing.issue(if self.is_draining { Command::Write } else { Command::Read }, place, clock);
        if self.closes_pages && !queue.wants(place.bank, row) {
            let closing = self.timing.earliest(Limits::of(Command::Precharge, place));
            sink.log(self.number, closing, "AUTOPRE", place, row);
            self.timing.issue(Command::Precharge, place, closing);
            self.open_rows[place.bank.into()] = CLOSED;
        }
        if self.is_draining
            && let Some(write) = self.overflow.pop_front()
        {
            self.push(Access { arrival: clock, ..write });
            sink.events.push(self.ratio.cycle_of(clock).max(sink.now), Event::answering(&write.packet));
        }
        sink.load.note(self.ratio.cycle_of(clock));
        let counters = &mut sink.counters[packet.core.index()];
        counters.count_rows(self.number, packet.is_write(), started.is_none().into(), started.is_some().into());
        if !packet.is_write() {
            counters.queue_cycles += self.ratio.cycle_of(started.unwrap_or(clock) - arrival).0;
            let done = self.ratio.cycle_of(clock + self.read_clocks) + self.controller_latency;
            sink.events.push(done, Event::answering(&packet));
        }
    }

    /// Writes are drained from three quarters of their queue down to one quarter, or to a half
    /// once a read starves.
    #[inline(never)]
    fn decide(&mut self) {
        if let Some(offer) = self.queues[0].overdue(self.clock.saturating_sub(STARVATION), &self.open_rows) {
            self.set_draining(false);
            let clock = self.timing.earliest(offer.limits).max(self.clock);
            self.next = if clock < self.refresh_due { Decision { clock, offer } } else { self.refresh_step() };
            return;
        }
        let quarters = 4 * self.queues[1].len();
        self.set_draining(quarters > 3 * self.write_queue || self.is_draining && quarters >= self.write_queue);
        match self.queues[usize::from(self.is_draining)].best(self.clock, &self.timing) {
            Some((clock, &offer)) if clock < self.refresh_due => self.next = Decision { clock, offer },
            _ => self.next = self.refresh_step(),
        }
    }

    #[inline(always)]
    fn set_draining(&mut self, is_draining: bool) {
        if std::mem::replace(&mut self.is_draining, is_draining) != is_draining {
            self.queues[usize::from(is_draining)].renew_offers(&self.open_rows);
        }
    }

    /// Closes the next open bank of the rank that is due, or else refreshes it.
    fn refresh_step(&self) -> Decision {
        let (rank, banks) = (self.refresh_rank, self.banks_per_rank);
        let open = (rank * banks..(rank + 1) * banks).find(|&bank| self.open_rows[usize::from(bank)] != CLOSED);
        let (command, bank) = open.map_or((Command::Refresh, rank * banks), |bank| (Command::Precharge, bank));
        let place = Place { rank, group: bank / self.banks_per_group, bank };
        let clock = self.timing.earliest(Limits::of(command, place)).max(self.clock).max(self.refresh_due);
        Decision { clock, offer: Offer::towards_refresh(command, place) }
    }
}
