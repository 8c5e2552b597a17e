//! A channel as ChampSim schedules it. A bank takes one request, the oldest, and is busy until its data has crossed the
//! bus. Row hits get no priority. Writes go whenever no read waits, and each change of direction sends all banks back
//! to the start.

use super::queue::{Access, CLOSED};
use super::sink::Sink;
use super::timing::{Command, Place, Ratio};
use crate::base::Cycle;
use crate::base::collections::wheel::Wheel;
use crate::cache::AccessKind;
use crate::config::{DdrConfig, UncoreConfig};
use crate::uncore::{Event, Packet};
use std::collections::VecDeque;

const READS: usize = 0;
const WRITES: usize = 1;
const NEVER: u64 = u64::MAX;

#[derive(Clone)]
struct Bank {
    open_row: u32,
    is_busy: bool,
    is_refresh_due: bool,
    refreshed: u64,
}

/// An access that a bank has taken, and when its data is ready for the bus.
#[derive(Clone, Copy)]
struct Begun {
    access: Access,
    is_hit: bool,
    ready: u64,
}

pub struct BankwiseChannel {
    number: usize,
    ratio: Ratio,
    ddr: DdrConfig,
    controller_latency: u32,
    /// Those on their way here; and then the demands, the prefetches and the writes that found their queue full.
    arriving: VecDeque<Access>,
    overflow: [VecDeque<Access>; 3],
    /// Of reads and of writes: those that no bank has taken, the oldest first; the entries in use; and all entries.
    waiting: [VecDeque<Access>; 2],
    used: [usize; 2],
    entries: [usize; 2],
    banks: Vec<Bank>,
    begun: Vec<Begun>,
    /// With the end of its transfer.
    on_bus: Option<Begun>,
    /// When the bus has turned around, and when each bank group may send again.
    bus_free: u64,
    groups_free: Vec<u64>,
    /// `READS` or `WRITES`.
    served: usize,
    refresh_due: u64,
    /// The next clock in which anything may happen, and when the `Event::DramWake` for it is due.
    next: u64,
    wake: Cycle,
}

impl BankwiseChannel {
    pub fn new(UncoreConfig { dram, ddr, .. }: &UncoreConfig, number: usize, ratio: (u64, u64)) -> Self {
        let groups = (dram.ranks * ddr.bank_groups) as usize;
        let bank = Bank { open_row: CLOSED, is_busy: false, is_refresh_due: false, refreshed: 0 };
        Self {
            number,
            ratio: Ratio(ratio.0, ratio.1),
            ddr: *ddr,
            controller_latency: dram.controller_latency,
            arriving: VecDeque::new(),
            overflow: Default::default(),
            waiting: Default::default(),
            used: [0; 2],
            entries: [dram.read_queue as usize, dram.write_queue as usize],
            banks: vec![bank; groups * ddr.banks as usize],
            begun: Vec::new(),
            on_bus: None,
            bus_free: 0,
            groups_free: vec![0; groups],
            served: READS,
            refresh_due: ddr.refi.into(),
            next: NEVER,
            wake: Cycle::NEVER,
        }
    }

    /// Takes a request that arrives in the cycle `at`.
    pub fn send(&mut self, at: Cycle, packet: Packet, place: Place, row: u32, events: &mut Wheel<Event>) {
        let arrival = self.ratio.clock_of(at);
        self.arriving.push_back(Access { packet, place: self.permuted(place, row), row, arrival, started: None });
        self.next = self.next.min(arrival);
        self.set_wake(events);
    }

    /// Where there are bank groups, the row's bits choose among the banks too. Zhang, Zhu and Zhang, "A Permutation-based
    /// Page Interleaving Scheme to Reduce Row-buffer Conflicts and Exploit Data Locality".
    fn permuted(&self, place: Place, row: u32) -> Place {
        let DdrConfig { bank_groups: groups @ 2.., banks, .. } = self.ddr else { return place };
        let parts = (0..u32::BITS).step_by((groups * banks).ilog2() as usize);
        let folded = parts.fold(0, |folded, shift| folded ^ row >> shift) % (groups * banks);
        let bank = place.bank ^ (folded % groups * banks + folded / groups) as u16;
        Place { group: bank / banks as u16, bank, ..place }
    }

    pub fn wake(&mut self, sink: &mut Sink) {
        if self.wake == sink.now {
            self.wake = Cycle::NEVER;
            while self.next != NEVER && self.ratio.cycle_of(self.next) <= sink.now {
                self.next = self.step(self.next, sink);
            }
            self.set_wake(sink.events);
        }
    }

    fn set_wake(&mut self, events: &mut Wheel<Event>) {
        if self.next != NEVER && self.ratio.cycle_of(self.next) < self.wake {
            self.wake = self.ratio.cycle_of(self.next);
            events.push(self.wake, Event::DramWake(self.number as u16));
        }
    }

    /// Returns the next clock in which anything may happen.
    fn step(&mut self, clock: u64, sink: &mut Sink) -> u64 {
        self.take_arrivals(clock, sink);
        self.refresh(clock);
        let has_ended = self.end_transfer(clock);
        self.choose_direction(clock);
        self.start_transfer(clock, sink);
        let next_start = self.start_access(clock, sink);
        let next_transfer = match self.on_bus {
            Some(transfer) => transfer.ready,
            None => self.begun.iter().map(|begun| begun.ready.max(self.bus_free)).min().unwrap_or(NEVER),
        };
        let has_room = has_ended && self.overflow.iter().any(|waiting| !waiting.is_empty());
        let next_arrival = if has_room { clock } else { self.arriving.front().map_or(NEVER, |access| access.arrival) };
        let next_refresh = if self.used == [0; 2] { NEVER } else { self.refresh_due };
        next_start.min(next_transfer).min(next_arrival).min(next_refresh).max(clock + 1)
    }

    fn take_arrivals(&mut self, clock: u64, sink: &mut Sink) {
        while let Some(access) = self.arriving.pop_front_if(|access| access.arrival <= clock) {
            let Packet { kind, core, .. } = access.packet;
            let is_write = kind == AccessKind::WriteBack;
            self.overflow[if is_write { 2 } else { usize::from(kind == AccessKind::Prefetch) }].push_back(access);
            let is_held = is_write && self.used[WRITES] == self.entries[WRITES];
            sink.counters[core.index()].channel(self.number).writes_held += u64::from(is_held);
        }
        // Of those that enter in one clock, the last counts as the oldest. So a prefetch passes the demand that caused it.
        let earlier = self.waiting.each_ref().map(VecDeque::len);
        for (overflow, queue) in [(2, WRITES), (0, READS), (1, READS)] {
            while self.used[queue] < self.entries[queue]
                && let Some(access) = self.overflow[overflow].pop_front()
            {
                // A queued write of its line answers a read, and stands for a write.
                let is_known = self.waiting[WRITES].iter().any(|write| write.packet.line == access.packet.line);
                if is_known || queue == WRITES {
                    let latency = if queue == READS { self.controller_latency } else { 0 };
                    sink.events.push(sink.now + latency, Event::answering(&access.packet));
                }
                if !is_known {
                    self.waiting[queue].insert(earlier[queue], access);
                    self.used[queue] += 1;
                }
            }
        }
    }

    /// Only the last refresh that is due matters, as nothing waited during any before it.
    fn refresh(&mut self, clock: u64) {
        let Some(late) = clock.checked_sub(self.refresh_due) else { return };
        let start = clock - late % u64::from(self.ddr.refi);
        self.refresh_due = start + u64::from(self.ddr.refi);
        for bank in &mut self.banks {
            bank.is_refresh_due = true;
            if !bank.is_busy {
                bank.release(start, &self.ddr);
            }
        }
    }

    fn end_transfer(&mut self, clock: u64) -> bool {
        let Some(Begun { access, .. }) = self.on_bus.take_if(|transfer| transfer.ready <= clock) else { return false };
        self.banks[usize::from(access.place.bank)].release(clock, &self.ddr);
        self.used[usize::from(access.packet.is_write())] -= 1;
        true
    }

    /// Writes also go once they fill seven eighths of their queue, until they fill less than six.
    fn choose_direction(&mut self, clock: u64) {
        let ([reads, writes], entries) = (self.used, self.entries[WRITES]);
        let must_turn = match self.served {
            READS => writes >= 7 * entries / 8 || reads == 0 && writes > 0,
            _ => writes == 0 || reads > 0 && writes < 6 * entries / 8,
        };
        if !must_turn {
            return;
        }
        for Begun { access, ready, .. } in self.begun.drain(..) {
            let bank = &mut self.banks[usize::from(access.place.bank)];
            if ready < clock + u64::from(self.ddr.cl) {
                bank.open_row = CLOSED;
            }
            bank.release(clock, &self.ddr);
            self.waiting[self.served].push_back(access);
        }
        self.bus_free = self.on_bus.map_or(clock, |transfer| transfer.ready) + u64::from(self.ddr.rtrs);
        self.served = 1 - self.served;
    }

    fn start_transfer(&mut self, clock: u64, sink: &mut Sink) {
        let first = (0..self.begun.len()).min_by_key(|&place| self.begun[place].ready);
        let is_free = self.on_bus.is_none() && self.bus_free <= clock;
        let Some(first) = first.filter(|&first| is_free && self.begun[first].ready <= clock) else { return };
        let begun @ Begun { access: Access { packet, place, row, arrival, started }, is_hit, .. } =
            self.begun.remove(first);
        let (group_free, burst) = (&mut self.groups_free[usize::from(place.group)], self.ddr.burst_clocks());
        let start = clock.max(*group_free);
        *group_free = clock + u64::from(self.ddr.ccd_l.max(burst));
        let end = start + u64::from(burst);
        self.on_bus = Some(Begun { ready: end, ..begun });
        let command = if packet.is_write() { Command::Write } else { Command::Read };
        sink.log(self.number, start - u64::from(self.ddr.cl), command.name(), place, row);
        sink.load.note(self.ratio.cycle_of(start));
        let counters = &mut sink.counters[packet.core.index()];
        counters.count_rows(self.number, packet.is_write(), is_hit.into(), (!is_hit).into());
        if !packet.is_write() {
            counters.queue_cycles += self.ratio.cycle_of(started.unwrap_or(clock) - arrival).0;
            sink.events.push(self.ratio.cycle_of(end) + self.controller_latency, Event::answering(&packet));
        }
    }

    /// Of the oldest access whose bank is not busy. Returns when it should be tried again.
    fn start_access(&mut self, clock: u64, sink: &mut Sink) -> u64 {
        let Self { waiting, banks, ddr, served, .. } = self;
        let is_next = |access: &Access| !banks[usize::from(access.place.bank)].is_busy;
        let Some(position) = waiting[*served].iter().position(is_next) else { return NEVER };
        let access @ Access { place, row, .. } = waiting[*served][position];
        let bank = &mut banks[usize::from(place.bank)];
        if bank.refreshed > clock {
            return bank.refreshed;
        }
        let (is_hit, mut column) = (bank.open_row == row, clock);
        if !is_hit && bank.open_row != CLOSED {
            sink.log(self.number, clock, Command::Precharge.name(), place, bank.open_row);
            column += u64::from(ddr.rp);
        }
        if !is_hit {
            sink.log(self.number, column, Command::Activate.name(), place, row);
            column += u64::from(ddr.rcd);
        }
        (bank.open_row, bank.is_busy) = (row, true);
        self.begun.push(Begun {
            access: Access { started: Some(clock), ..access },
            is_hit,
            ready: column + u64::from(ddr.cl),
        });
        waiting[*served].remove(position);
        if waiting[*served].is_empty() { NEVER } else { clock }
    }
}

impl Bank {
    /// It has no access from this clock on, and so refreshes if that is due.
    fn release(&mut self, clock: u64, ddr: &DdrConfig) {
        self.is_busy = false;
        if std::mem::take(&mut self.is_refresh_due) {
            (self.open_row, self.refreshed) = (CLOSED, clock + u64::from(ddr.rfc));
        }
    }
}
