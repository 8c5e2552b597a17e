//! One channel's controller. It schedules first-ready, first-come first-served (Rixner, Dally,
//! Kapasi, Mattson and Owens, "Memory Access Scheduling"), drains writes in batches, and refreshes.

use super::timing::{Command, Place, Timing};
use crate::config::{DdrConfig, DramConfig, PagePolicy};
use crate::uncore::packet::Packet;
use std::collections::VecDeque;

/// A request that has waited so many clocks goes next, however many row hits are behind it.
const STARVATION: u64 = 2000;
const CLOSED: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
pub struct Access {
    pub packet: Packet,
    pub place: Place,
    pub row: u32,
    pub arrival: u64,
    /// When the first command for it was issued, if one has been.
    pub started: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Decision {
    pub clock: u64,
    pub command: Command,
    pub place: Place,
    pub row: u32,
    /// The position in the current queue of the access that it is for.
    access: Option<usize>,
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
    open_rows: Vec<u32>,
    /// Reads, and writes; the oldest first.
    queues: [Vec<Access>; 2],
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
    /// For each bank, the last decision during which a queued access was seen to hit its row.
    wanted: Vec<u64>,
    decisions: u64,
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
            open_rows: vec![CLOSED; banks],
            queues: Default::default(),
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
            wanted: vec![0; banks],
            decisions: 0,
            next: Decision { clock: refresh_spacing, command: Command::Refresh, place, row: 0, access: None },
        }
    }

    /// The next command, unless another access arrives first.
    #[inline]
    pub fn next(&self) -> Decision {
        self.next
    }

    /// Whether anybody is waiting for it.
    #[inline]
    pub fn is_awaited(&self) -> bool {
        !self.queues[0].is_empty() || !self.overflow.is_empty()
    }

    /// Every command before the access's arrival must have been issued. Returns false if it is a
    /// write that has to wait for room.
    pub fn enqueue(&mut self, access: Access) -> bool {
        let is_write = access.packet.is_write();
        if is_write && self.queues[1].len() == self.write_queue {
            self.overflow.push_back(access);
            return false;
        }
        self.queues[usize::from(is_write)].push(access);
        self.clock = self.clock.max(access.arrival);
        if !is_write || self.is_draining || 4 * self.queues[1].len() > 3 * self.write_queue {
            self.decide();
        }
        true
    }

    /// Issues the next command.
    pub fn issue(&mut self) -> Effects {
        let Decision { clock, command, place, row, access } = self.next;
        self.timing.issue(command, place, clock);
        self.clock = clock + 1;
        let mut effects = Effects::default();
        let queue = &mut self.queues[usize::from(self.is_draining)];
        match (command, access) {
            (Command::Read | Command::Write, Some(index)) => effects.finished = Some(queue.remove(index)),
            (Command::Refresh, _) => {
                (self.refresh_due, self.refresh_rank) =
                    (self.refresh_due + self.refresh_spacing, (self.refresh_rank + 1) % self.ranks)
            }
            _ => {
                self.open_rows[usize::from(place.bank)] = if command == Command::Activate { row } else { CLOSED };
                access.into_iter().for_each(|index| _ = queue[index].started.get_or_insert(clock));
            }
        }
        if effects.finished.is_some()
            && self.closes_pages
            && !queue.iter().any(|other| (other.place.bank, other.row) == (place.bank, row))
        {
            let closing = *effects.auto_precharge.insert(self.timing.earliest(Command::Precharge, place));
            self.timing.issue(Command::Precharge, place, closing);
            self.open_rows[usize::from(place.bank)] = CLOSED;
        }
        if command == Command::Write
            && let Some(write) = self.overflow.pop_front()
        {
            self.queues[1].push(Access { arrival: clock, ..write });
            effects.admitted = Some(write.packet);
        }
        self.decide();
        effects
    }

    /// Writes are drained from three quarters of their queue down to one quarter, or to a half
    /// once a read starves.
    fn decide(&mut self) {
        let quarters = 4 * self.queues[1].len() / self.write_queue;
        let is_read_starving = self.queues[0].first().is_some_and(|oldest| oldest.arrival + STARVATION < self.clock);
        let is_high = 4 * self.queues[1].len() > 3 * self.write_queue;
        self.is_draining = !is_read_starving && (is_high || self.is_draining && quarters >= 1);
        self.next =
            self.best_for_queue().filter(|best| best.clock < self.refresh_due).unwrap_or_else(|| self.refresh_step());
    }

    /// The command that can go first; among equals a row hit's, and then the oldest access's. A row
    /// is not closed while a queued access hits it.
    fn best_for_queue(&mut self) -> Option<Decision> {
        let queue = &self.queues[usize::from(self.is_draining)][..];
        let is_starving = queue.first()?.arrival + STARVATION < self.clock && !self.is_draining;
        let queue = if is_starving { &queue[..1] } else { queue };
        self.decisions += 1;
        for access in queue.iter().filter(|access| self.open_rows[usize::from(access.place.bank)] == access.row) {
            self.wanted[usize::from(access.place.bank)] = self.decisions;
        }
        let column = if self.is_draining { Command::Write } else { Command::Read };
        let offer = |(index, access): (usize, &Access)| {
            let (bank, open) = (usize::from(access.place.bank), self.open_rows[usize::from(access.place.bank)]);
            let command = if open == access.row {
                column
            } else if open == CLOSED {
                Command::Activate
            } else {
                Command::Precharge
            };
            let clock = self.timing.earliest(command, access.place).max(self.clock);
            let rank = if open != access.row && self.wanted[bank] == self.decisions {
                u64::MAX
            } else {
                2 * clock + u64::from(command != column)
            };
            (rank, index, command)
        };
        let (rank, index, command) = queue.iter().enumerate().map(offer).min_by_key(|&(rank, ..)| rank)?;
        Some(Decision {
            clock: rank / 2,
            command,
            place: queue[index].place,
            row: queue[index].row,
            access: Some(index),
        })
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
            access: None,
        }
    }
}
