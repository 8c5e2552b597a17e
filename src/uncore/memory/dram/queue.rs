//! A channel's reads, or its writes, and the choice among them: first-ready, first-come
//! first-served. Rixner, Dally, Kapasi, Mattson and Owens, "Memory Access Scheduling".

use super::timing::{Command, Limits, Place, Timing};
use crate::base::Table;
use crate::uncore::packet::Packet;

pub const CLOSED: u32 = u32::MAX;
const NONE: u32 = u32::MAX;
/// An offer's order holds a flag for a command that moves no data, above the access's number.
const NUMBER_BITS: u32 = 63;

#[derive(Debug, Clone, Copy)]
pub struct Access {
    pub packet: Packet,
    pub place: Place,
    pub row: u32,
    pub arrival: u64,
    /// When the first command for it was issued, if one has been.
    pub started: Option<u64>,
}

/// What a bank would do next: serve its oldest access that hits the open row, or else work
/// towards its oldest. A row is thus not closed while a queued access hits it.
#[derive(Debug, Clone, Copy)]
pub struct Offer {
    order: u64,
    pub command: Command,
    pub place: Place,
    pub limits: Limits,
    /// Among the bank's accesses.
    position: u32,
}

impl Offer {
    /// A command that serves no access.
    pub fn towards_refresh(command: Command, place: Place) -> Self {
        Self { order: 0, command, place, limits: Limits::of(command, place), position: NONE }
    }
}

pub struct Queue {
    column: Command,
    /// By bank: its accesses with their numbers, the oldest first.
    banks: Table<Vec<(u64, Access)>>,
    /// One for each bank that has any access, and where each bank's is.
    offers: Vec<Offer>,
    offer_of: Table<u32>,
    arrivals: u64,
    length: usize,
    /// No access in it arrived before this.
    earliest_arrival: u64,
}

impl Queue {
    pub fn new(column: Command, banks: usize) -> Self {
        let (banks, offer_of) = (Table::new(banks, Vec::new()), Table::new(banks, NONE));
        Self { column, banks, offers: Vec::new(), offer_of, arrivals: 0, length: 0, earliest_arrival: 0 }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn push(&mut self, access: Access, open_row: u32) {
        self.banks[access.place.bank.into()].push((self.arrivals, access));
        (self.arrivals, self.length) = (self.arrivals + 1, self.length + 1);
        self.renew_offer(access.place.bank, open_row);
    }

    #[inline(always)]
    pub fn access(&mut self, offer: &Offer) -> Option<&mut Access> {
        self.banks[offer.place.bank.into()].get_mut(offer.position as usize).map(|(_, access)| access)
    }

    /// The bank's offer must be renewed afterwards.
    #[inline(always)]
    pub fn remove(&mut self, offer: &Offer) -> Access {
        self.length -= 1;
        let accesses = &mut self.banks[offer.place.bank.into()];
        if accesses.len() == 1 { accesses.swap_remove(0).1 } else { accesses.remove(offer.position as usize).1 }
    }

    pub fn wants(&self, bank: u16, row: u32) -> bool {
        self.banks[bank.into()].iter().any(|(_, access)| access.row == row)
    }

    #[inline(always)]
    fn offer(&self, bank: u16, position: usize, open_row: u32) -> Option<Offer> {
        let (number, access) = self.banks[bank.into()].get(position)?;
        let other = if open_row == CLOSED { Command::Activate } else { Command::Precharge };
        let command = if access.row == open_row { self.column } else { other };
        let order = u64::from(command == other) << NUMBER_BITS | number;
        Some(Offer {
            order,
            command,
            place: access.place,
            limits: Limits::of(command, access.place),
            position: position as u32,
        })
    }

    /// For when a bank's accesses, or its open row, have changed.
    #[inline(always)]
    pub fn renew_offer(&mut self, bank: u16, open_row: u32) {
        if self.banks[bank.into()].is_empty() && self.offer_of[bank.into()] == NONE {
            return;
        }
        let hit = self.banks[bank.into()].iter().position(|(_, access)| access.row == open_row);
        match (self.offer(bank, hit.unwrap_or(0), open_row), self.offer_of[bank.into()]) {
            (None, NONE) => {}
            (Some(offer), NONE) => {
                self.offer_of[bank.into()] = self.offers.len() as u32;
                self.offers.push(offer);
            }
            (Some(offer), index) => self.offers[index as usize] = offer,
            (None, index) => {
                self.offer_of[self.offers[self.offers.len() - 1].place.bank.into()] = index;
                self.offer_of[bank.into()] = NONE;
                self.offers.swap_remove(index as usize);
            }
        }
    }

    #[inline(never)]
    pub fn renew_offers(&mut self, open_rows: &Table<u32>) {
        for index in 0..self.offers.len() {
            let bank = self.offers[index].place.bank;
            self.renew_offer(bank, open_rows[bank.into()]);
        }
    }

    /// The offer that can go first from `clock` on, and when; among equals a row hit, and then the oldest.
    #[inline(always)]
    pub fn best(&self, clock: u64, timing: &Timing) -> Option<(u64, &Offer)> {
        let (mut least, mut best) = (u128::MAX, self.offers.first()?);
        for offer in &self.offers {
            let wait = timing.earliest(offer.limits).saturating_sub(clock);
            let rank = u128::from(wait) << 64 | u128::from(offer.order);
            (least, best) = std::hint::select_unpredictable(rank < least, (rank, offer), (least, best));
        }
        Some((clock + (least >> 64) as u64, best))
    }

    /// The offer for the oldest access, if that arrived before the clock `limit`.
    #[inline(always)]
    pub fn overdue(&mut self, limit: u64, open_rows: &Table<u32>) -> Option<Offer> {
        if self.earliest_arrival >= limit {
            return None;
        }
        let heads = self.offers.iter().map(|offer| &self.banks[offer.place.bank.into()][0]);
        let (_, Access { arrival, place, .. }) = *heads.min_by_key(|(number, _)| number)?;
        self.earliest_arrival = arrival;
        self.offer(place.bank, 0, open_rows[place.bank.into()]).filter(|_| arrival < limit)
    }
}
