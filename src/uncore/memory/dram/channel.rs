//! One channel's controller. It serves reads, drains writes in batches, and refreshes.

use super::queue::{Access, CLOSED, Offer, Queue};
use super::timing::{Command, Place, Timing};
use crate::base::collections::masked::Table;
use crate::config::{DdrConfig, DramConfig, PagePolicy};
use crate::uncore::packet::Packet;
use std::collections::VecDeque;

/// A request that has waited so many clocks goes next, however many row hits are behind it.
const STARVATION: u64 = 2000;

#[derive(Debug, Clone, Copy)]
struct Decision {
    clock: u64,
    offer: Offer,
}

/// Who is told what a channel does.
pub trait Listener {
    /// `name` is the command's, or says that the bank closes by itself.
    fn issued(&mut self, clock: u64, name: &'static str, place: Place, row: u32);
    /// Its read or write command has gone out.
    fn finished(&mut self, clock: u64, access: &Access);
    /// A write now has room in the write queue.
    fn admitted(&mut self, clock: u64, write: &Packet);
}

pub struct Channel {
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
    groups_per_rank: u16,
    banks_per_group: u16,
    /// Valid until anything changes.
    next: Decision,
}

impl Channel {
    pub fn new(dram: &DramConfig, ddr: &DdrConfig) -> Self {
        let banks = (dram.ranks * ddr.bank_groups * ddr.banks) as usize;
        let refresh_spacing = u64::from(ddr.refi / dram.ranks);
        let place = Place { rank: 0, group: 0, bank: 0 };
        Self {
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
            groups_per_rank: ddr.bank_groups as u16,
            banks_per_group: ddr.banks as u16,
            next: Decision { clock: refresh_spacing, offer: Offer::towards_refresh(Command::Refresh, place) },
        }
    }

    /// When the next command goes out, unless another access arrives first.
    #[inline]
    pub fn next_clock(&self) -> u64 {
        self.next.clock
    }

    /// Whether anybody is waiting for it.
    #[inline]
    pub fn is_awaited(&self) -> bool {
        self.queues[0].len() > 0 || !self.overflow.is_empty()
    }

    /// Every command before the access's arrival must have been issued. Returns false if it is a
    /// write that has to wait for room.
    #[inline(always)]
    pub fn enqueue(&mut self, access: Access) -> bool {
        let is_write = access.packet.is_write();
        if is_write && self.queues[1].len() == self.write_queue {
            self.overflow.push_back(access);
            return false;
        }
        self.push(access);
        self.clock = self.clock.max(access.arrival);
        if !is_write || self.is_draining || 4 * self.queues[1].len() > 3 * self.write_queue {
            self.decide();
        }
        true
    }

    #[inline(always)]
    fn push(&mut self, access: Access) {
        let open_row = self.open_rows[access.place.bank.into()];
        self.queues[usize::from(access.packet.is_write())].push(access, open_row);
    }

    /// Issues the next command.
    #[inline(never)]
    pub fn issue(&mut self, listener: &mut impl Listener) {
        let Decision { clock, offer: offer @ Offer { command, place, .. } } = self.next;
        let (queue, bank) = (&mut self.queues[usize::from(self.is_draining)], usize::from(place.bank));
        let row = queue.access(&offer).map_or(0, |access| access.row);
        listener.issued(clock, command.name(), place, row);
        self.clock = clock + 1;
        match command {
            Command::Read | Command::Write => self.transfer(clock, &offer, listener),
            Command::Refresh => {
                self.timing.issue(Command::Refresh, place, clock);
                self.refresh_due += self.refresh_spacing;
                self.refresh_rank = (self.refresh_rank + 1) % self.ranks;
            }
            Command::Activate | Command::Precharge => {
                self.timing.issue(command, place, clock);
                queue.access(&offer).into_iter().for_each(|access| _ = access.started.get_or_insert(clock));
                self.open_rows[bank] = if command == Command::Activate { row } else { CLOSED };
            }
        }
        self.queues[usize::from(self.is_draining)].renew_offer(place.bank, self.open_rows[bank]);
        self.decide();
    }

    #[inline(always)]
    fn transfer(&mut self, clock: u64, offer: &Offer, listener: &mut impl Listener) {
        let queue = &mut self.queues[usize::from(self.is_draining)];
        let access @ Access { place, row, .. } = queue.remove(offer);
        self.timing.issue(if self.is_draining { Command::Write } else { Command::Read }, place, clock);
        if self.closes_pages && !queue.wants(place.bank, row) {
            let closing = self.timing.earliest(Command::Precharge, place);
            listener.issued(closing, "AUTOPRE", place, row);
            self.timing.issue(Command::Precharge, place, closing);
            self.open_rows[place.bank.into()] = CLOSED;
        }
        if self.is_draining
            && let Some(write) = self.overflow.pop_front()
        {
            self.push(Access { arrival: clock, ..write });
            listener.admitted(clock, &write.packet);
        }
        listener.finished(clock, &access);
    }

    /// Writes are drained from three quarters of their queue down to one quarter, or to a half
    /// once a read starves.
    #[inline(never)]
    fn decide(&mut self) {
        if let Some(offer) = self.queues[0].overdue(self.clock.saturating_sub(STARVATION), &self.open_rows) {
            self.set_draining(false);
            let clock = self.timing.earliest(offer.command, offer.place).max(self.clock);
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
        let (rank, banks) = (self.refresh_rank, self.groups_per_rank * self.banks_per_group);
        let open = (rank * banks..(rank + 1) * banks).find(|&bank| self.open_rows[usize::from(bank)] != CLOSED);
        let (command, bank) = open.map_or((Command::Refresh, rank * banks), |bank| (Command::Precharge, bank));
        let place = Place { rank, group: bank / self.banks_per_group, bank };
        let clock = self.timing.earliest(command, place).max(self.clock).max(self.refresh_due);
        Decision { clock, offer: Offer::towards_refresh(command, place) }
    }
}
