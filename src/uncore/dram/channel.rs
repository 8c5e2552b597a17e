//! One channel's controller. It serves reads, drains writes in batches, and refreshes.

use super::queue::{Access, CLOSED, Offer, Queue};
use super::timing::{Command, Place, Timing};
use crate::base::ring::Ring;
use crate::config::{DdrConfig, DramConfig, PagePolicy};
use crate::uncore::packet::Packet;
use std::collections::VecDeque;

/// A request that has waited so many clocks goes next, however many row hits are behind it.
const STARVATION: u64 = 2000;

#[derive(Debug, Clone, Copy)]
pub struct Decision {
    pub clock: u64,
    pub command: Command,
    pub place: Place,
    pub row: u32,
    /// From the current queue; none on the way to a refresh.
    offer: Option<Offer>,
}

/// What a command has brought about.
#[derive(Default)]
pub struct Effects {
    pub finished: Option<Access>,
    /// A write that now has room in the write queue.
    pub admitted: Option<Packet>,
    /// When the bank closes by itself, under the closed-page policy.
    pub auto_precharge: Option<u64>,
}

pub struct Channel {
    timing: Timing,
    open_rows: Ring<u32>,
    /// Reads, and writes.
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
            open_rows: Ring::new(banks, CLOSED),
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
            next: Decision { clock: refresh_spacing, command: Command::Refresh, place, row: 0, offer: None },
        }
    }

    /// The next command, unless another access arrives first.
    #[inline]
    pub fn next(&self) -> &Decision {
        &self.next
    }

    /// Whether anybody is waiting for it.
    #[inline]
    pub fn is_awaited(&self) -> bool {
        self.queues[0].len() > 0 || !self.overflow.is_empty()
    }

    /// Every command before the access's arrival must have been issued. Returns false if it is a
    /// write that has to wait for room.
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
        self.queues[usize::from(access.packet.is_write())].push(access, open_row, &self.timing);
    }

    /// Issues the next command.
    #[inline]
    pub fn issue(&mut self) -> Effects {
        let Decision { clock, command, place, row, offer } = self.next;
        self.timing.issue(command, place, clock);
        self.clock = clock + 1;
        let mut effects = Effects::default();
        let queue = &mut self.queues[usize::from(self.is_draining)];
        match (command, offer) {
            (Command::Read | Command::Write, Some(offer)) => effects.finished = Some(queue.remove(&offer)),
            (Command::Refresh, _) => {
                (self.refresh_due, self.refresh_rank) =
                    (self.refresh_due + self.refresh_spacing, (self.refresh_rank + 1) % self.ranks)
            }
            _ => {
                self.open_rows[usize::from(place.bank)] = if command == Command::Activate { row } else { CLOSED };
                offer.iter().for_each(|offer| _ = queue.access(offer).started.get_or_insert(clock));
            }
        }
        if effects.finished.is_some() && self.closes_pages && !queue.wants(place.bank, row) {
            let closing = *effects.auto_precharge.insert(self.timing.earliest(Command::Precharge, place));
            self.timing.issue(Command::Precharge, place, closing);
            self.open_rows[usize::from(place.bank)] = CLOSED;
        }
        for queue in &mut self.queues {
            queue.renew_offer(place.bank, self.open_rows[place.bank.into()], &self.timing);
        }
        if command == Command::Write
            && let Some(write) = self.overflow.pop_front()
        {
            self.push(Access { arrival: clock, ..write });
            effects.admitted = Some(write.packet);
        }
        self.decide();
        effects
    }

    /// Writes are drained from three quarters of their queue down to one quarter, or to a half
    /// once a read starves.
    fn decide(&mut self) {
        let starving = self.queues[0].overdue(self.clock.saturating_sub(STARVATION), &self.open_rows, &self.timing);
        let quarters = 4 * self.queues[1].len();
        self.is_draining =
            starving.is_none() && (quarters > 3 * self.write_queue || self.is_draining && quarters >= self.write_queue);
        let queue = &mut self.queues[usize::from(self.is_draining)];
        let best = match starving {
            Some(offer) => {
                Some((self.timing.earliest(offer.command, queue.access(&offer).place).max(self.clock), offer))
            }
            None => queue.best(self.clock, &self.timing),
        };
        self.next = match best.filter(|&(clock, _)| clock < self.refresh_due) {
            Some((clock, offer)) => {
                let Access { place, row, .. } = *queue.access(&offer);
                Decision { clock, command: offer.command, place, row, offer: Some(offer) }
            }
            None => self.refresh_step(),
        };
    }

    /// Closes the next open bank of the rank that is due, or else refreshes it.
    fn refresh_step(&self) -> Decision {
        let (rank, banks) = (self.refresh_rank, self.groups_per_rank * self.banks_per_group);
        let open = (rank * banks..(rank + 1) * banks).find(|&bank| self.open_rows[usize::from(bank)] != CLOSED);
        let (command, bank) = open.map_or((Command::Refresh, rank * banks), |bank| (Command::Precharge, bank));
        let place = Place { rank, group: bank / self.banks_per_group, bank };
        Decision {
            clock: self.timing.earliest(command, place).max(self.clock).max(self.refresh_due),
            command,
            place,
            row: 0,
            offer: None,
        }
    }
}
