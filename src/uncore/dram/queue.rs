//! A channel's reads, or its writes, and the choice among them: first-ready, first-come
//! first-served. Rixner, Dally, Kapasi, Mattson and Owens, "Memory Access Scheduling".

use super::timing::{Command, Gates, Place, Timing};
use crate::base::ring::Ring;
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
    gates: Gates,
    order: u64,
    pub command: Command,
    pub bank: u16,
    /// Among the bank's accesses.
    position: usize,
}

pub struct Queue {
    column: Command,
    /// By bank: its accesses with their numbers, the oldest first.
    banks: Ring<Vec<(u64, Access)>>,
    /// One for each bank that has any access, and where each bank's is.
    offers: Vec<Offer>,
    offer_of: Ring<u32>,
    arrivals: u64,
    length: usize,
    /// No access in it arrived before this.
    earliest_arrival: u64,
}

impl Queue {
    pub fn new(column: Command, banks: usize) -> Self {
        let (banks, offer_of) = (Ring::new(banks, Vec::new()), Ring::new(banks, NONE));
        Self { column, banks, offers: Vec::new(), offer_of, arrivals: 0, length: 0, earliest_arrival: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub fn push(&mut self, access: Access, open_row: u32, timing: &Timing) {
        self.banks[access.place.bank.into()].push((self.arrivals, access));
        (self.arrivals, self.length) = (self.arrivals + 1, self.length + 1);
        self.renew_offer(access.place.bank, open_row, timing);
    }

    #[inline]
    pub fn access(&mut self, offer: &Offer) -> &mut Access {
        &mut self.banks[offer.bank.into()][offer.position].1
    }

    /// The bank's offer must be renewed afterwards.
    #[inline]
    pub fn remove(&mut self, offer: &Offer) -> Access {
        self.length -= 1;
        self.banks[offer.bank.into()].remove(offer.position).1
    }

    pub fn wants(&self, bank: u16, row: u32) -> bool {
        self.banks[bank.into()].iter().any(|(_, access)| access.row == row)
    }

    #[inline(always)]
    fn offer(&self, bank: u16, position: usize, open_row: u32, timing: &Timing) -> Option<Offer> {
        let (number, access) = self.banks[bank.into()].get(position)?;
        let other = if open_row == CLOSED { Command::Activate } else { Command::Precharge };
        let command = if access.row == open_row { self.column } else { other };
        let order = u64::from(command == other) << NUMBER_BITS | number;
        Some(Offer { gates: timing.gates(command, access.place), order, command, bank, position })
    }

    /// For when a bank's accesses, or its open row, have changed.
    #[inline(always)]
    pub fn renew_offer(&mut self, bank: u16, open_row: u32, timing: &Timing) {
        let hit = self.banks[bank.into()].iter().position(|(_, access)| access.row == open_row);
        match (self.offer(bank, hit.unwrap_or(0), open_row, timing), self.offer_of[bank.into()]) {
            (None, NONE) => {}
            (Some(offer), NONE) => {
                self.offer_of[bank.into()] = self.offers.len() as u32;
                self.offers.push(offer);
            }
            (Some(offer), index) => self.offers[index as usize] = offer,
            (None, index) => {
                self.offer_of[self.offers[self.offers.len() - 1].bank.into()] = index;
                self.offer_of[bank.into()] = NONE;
                self.offers.swap_remove(index as usize);
            }
        }
    }

    /// The offer that can go first from `clock` on, and when; among equals a row hit, and then the oldest.
    #[inline(always)]
    pub fn best(&self, clock: u64, timing: &Timing) -> Option<(u64, Offer)> {
        let (mut least, mut best) = (u128::MAX, self.offers.first()?);
        for offer in &self.offers {
            let rank = u128::from(timing.opening(offer.gates).max(clock)) << 64 | u128::from(offer.order);
            (least, best) = std::hint::select_unpredictable(rank < least, (rank, offer), (least, best));
        }
        Some(((least >> 64) as u64, *best))
    }

    /// The offer for the oldest access, if that arrived before the clock `limit`.
    #[inline(always)]
    pub fn overdue(&mut self, limit: u64, open_rows: &Ring<u32>, timing: &Timing) -> Option<Offer> {
        if self.earliest_arrival >= limit {
            return None;
        }
        let heads = self.offers.iter().map(|offer| &self.banks[offer.bank.into()][0]);
        let (_, Access { arrival, place, .. }) = *heads.min_by_key(|(number, _)| number)?;
        self.earliest_arrival = arrival;
        self.offer(place.bank, 0, open_rows[place.bank.into()], timing).filter(|_| arrival < limit)
    }
}
