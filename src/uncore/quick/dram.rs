//! DDR memory without a scheduler: each bank's open row and the time at which it may close, with calendars for
//! the data bus and for activations. Writes are drained in batches, and a rank stands still for its refresh.

use super::calendar::Calendar;
use crate::base::{Cycle, PhysicalLine, Table};
use crate::config::{Machine, PagePolicy};
use crate::uncore::counters::MemoryCounters;
use crate::uncore::memory::dram::{CLOSED, Mapping, Place};

#[derive(Debug, Clone, Copy)]
struct Row {
    number: u32,
    opened: Cycle,
    /// Of the open row, when it may be; of the one before, when it was.
    closed: Cycle,
}

const NO_ROW: Row = Row { number: CLOSED, opened: Cycle::ZERO, closed: Cycle::ZERO };

/// A request that comes while the row before was still open is served from that, as a scheduler would have it.
#[derive(Debug, Clone, Copy)]
struct Bank {
    open: Row,
    before: Row,
    /// When the open row was asked for. A request from before that does not wait for it.
    asked: Cycle,
    /// The refreshes of its rank before it was last used.
    refreshes: u64,
}

#[derive(Clone)]
struct Channel {
    banks: Table<Bank>,
    data: Calendar,
    /// By rank.
    activations: Table<Calendar>,
    /// Each by its bank and row.
    writes: Vec<(u16, u32)>,
    /// When the last batch of them ends.
    drained: Cycle,
}

/// In the core's cycles.
struct Times {
    rcd: u32,
    rp: u32,
    ras: u32,
    rtp: u32,
    rfc: u32,
    refi: f64,
    /// From a read command to its data at the LLC.
    read: u32,
    burst: f64,
    activation: f64,
    /// The data bus is idle so long around a batch of writes.
    turnaround: f64,
    /// From a write command until its row may close.
    write_recovery: u32,
}

pub struct Dram {
    mapping: Mapping,
    channels: Table<Channel>,
    times: Times,
    ranks: u32,
    write_queue: usize,
    closes_pages: bool,
}

impl Dram {
    pub fn new(machine: &Machine) -> Self {
        let (dram, ddr) = (&machine.uncore.dram, &machine.uncore.ddr);
        let exact =
            |clocks: u32| f64::from(clocks) * 2.0 * f64::from(machine.core.pipeline.clock) / f64::from(ddr.rate);
        let cycles = |clocks: u32| exact(clocks).round() as u32;
        let times = Times {
            rcd: cycles(ddr.rcd),
            rp: cycles(ddr.rp),
            ras: cycles(ddr.ras),
            rtp: cycles(ddr.rtp),
            rfc: cycles(ddr.rfc + ddr.rp),
            refi: exact(ddr.refi),
            read: cycles(ddr.cl + ddr.burst_clocks()) + dram.controller_latency,
            burst: exact(ddr.ccd_s.max(ddr.burst_clocks())),
            activation: exact(ddr.faw.max(4 * ddr.rrd_s)) / 4.0,
            turnaround: exact(ddr.rp + ddr.rcd),
            write_recovery: cycles(ddr.cwl + ddr.burst_clocks() + ddr.wr),
        };
        let bank = Bank { open: NO_ROW, before: NO_ROW, asked: Cycle::ZERO, refreshes: 0 };
        let channel = Channel {
            banks: Table::new((dram.ranks * ddr.bank_groups * ddr.banks) as usize, bank),
            data: Calendar::new(times.burst),
            activations: Table::new(dram.ranks as usize, Calendar::new(times.activation)),
            writes: Vec::new(),
            drained: Cycle::ZERO,
        };
        Self {
            mapping: Mapping::new(dram, ddr),
            channels: Table::new(dram.channels as usize, channel),
            times,
            ranks: dram.ranks,
            write_queue: dram.write_queue as usize,
            closes_pages: dram.page_policy == PagePolicy::Closed,
        }
    }

    /// How many refreshes a rank has begun, and when it can next take a command.
    #[inline(always)]
    fn after_refresh(&self, at: Cycle, place: Place) -> (u64, Cycle) {
        let (refi, phase) = (self.times.refi, 1.0 - f64::from(place.rank + 1) / f64::from(self.ranks));
        let refreshes = (at.0 as i64 as f64 / refi + phase) as i64;
        let end = Cycle(((refreshes as f64 - phase) * refi) as i64 as u64) + self.times.rfc;
        (refreshes as u64, if refreshes > 0 { at.max(end) } else { at })
    }

    #[inline(never)]
    pub fn read(&mut self, arrival: Cycle, line: PhysicalLine, counters: &mut MemoryCounters) -> Cycle {
        let (channel, place, row) = self.mapping.locate(line);
        let ((refreshes, at), times) = (self.after_refresh(arrival, place), &self.times);
        let Channel { banks, data, activations, .. } = &mut self.channels[channel];
        let bank = &mut banks[place.bank.into()];
        if refreshes > bank.refreshes {
            *bank = Bank { open: NO_ROW, before: bank.open, asked: Cycle::ZERO, refreshes };
        }
        if self.closes_pages && at > bank.open.closed {
            bank.open.number = CLOSED;
        }
        let (is_open, was_open) = (bank.open.number == row, bank.before.number == row && at < bank.before.closed);
        let (is_hit, is_earlier) = (is_open || was_open, !is_open && at + times.rp + times.rcd < bank.asked);
        if is_earlier && !was_open {
            let activation = activations[place.rank.into()].book(at + times.rp);
            bank.before = Row { number: row, opened: activation + times.rcd, closed: bank.asked };
        } else if !is_hit {
            bank.asked = at;
            // A bank without an open row has been precharged since that closed.
            let precharge =
                (bank.open.closed + times.rp).max(if bank.open.number == CLOSED { at } else { at + times.rp });
            let activation = activations[place.rank.into()].book(precharge);
            bank.before = Row { closed: at.max(bank.open.closed), ..bank.open };
            bank.open = Row { number: row, opened: activation + times.rcd, closed: activation + times.ras };
        }
        let own = if (was_open || is_earlier) && !is_open { &mut bank.before } else { &mut bank.open };
        let command = data.book(at.max(own.opened));
        own.closed = own.closed.max(command + times.rtp);
        counters.count_rows(channel, false, is_hit.into(), (!is_hit).into());
        counters.queue_cycles +=
            (command - arrival).saturating_sub(if is_hit { 0 } else { (times.rp + times.rcd).into() });
        command + times.read
    }

    /// From three quarters of the queue down to one quarter, with the writes to one row together. Returns when
    /// the batches so far have ended.
    pub fn write(&mut self, at: Cycle, line: PhysicalLine, counters: &mut MemoryCounters) -> Cycle {
        let ((channel, place, row), times) = (self.mapping.locate(line), &self.times);
        let Channel { banks, data, activations, writes, drained } = &mut self.channels[channel];
        writes.push((place.bank, row));
        if 4 * writes.len() <= 3 * self.write_queue {
            return *drained;
        }
        let mut batch: Vec<(u16, u32)> = writes.drain(..writes.len() + 1 - self.write_queue / 4).collect();
        let count = batch.len();
        batch.sort_unstable();
        batch.dedup();
        batch.retain(|&(bank, row)| banks[bank.into()].open.number != row);
        counters.count_rows(channel, true, (count - batch.len()) as u64, batch.len() as u64);
        let length = times.turnaround
            + (count as f64 * times.burst).max(batch.len() as f64 * times.activation / f64::from(self.ranks));
        let end = data.block(at, length + times.turnaround);
        activations.iter_mut().for_each(|rank| _ = rank.block(at, length));
        for (bank, number) in batch {
            let bank = &mut banks[bank.into()];
            (bank.before, bank.asked) = (Row { closed: at, ..bank.open }, at);
            bank.open =
                Row { number, opened: at, closed: Cycle(end.0.saturating_sub(length as u64)) + times.write_recovery };
        }
        *drained = end.max(*drained);
        *drained
    }
}
