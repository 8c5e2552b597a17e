//! A resource that serves one request at a time, as slots that can be booked in any order.

use crate::base::{Cycle, Ring};

/// Of 64 slots each. Requests are seldom so far apart in time, and then find older slots free.
const WORDS: usize = 1024;

/// In fixed point, which spares the host two conversions.
#[derive(Clone, Copy)]
struct Factor {
    whole: u64,
    fraction: u64,
}

impl Factor {
    fn new(value: f64) -> Self {
        Self { whole: value as u64, fraction: (value.fract() * 2f64.powi(64)) as u64 }
    }

    /// Rounded to the nearest.
    #[inline(always)]
    fn times(self, count: u64) -> u64 {
        self.whole * count + ((u128::from(self.fraction) * u128::from(count) + (1 << 63)) >> 64) as u64
    }
}

#[derive(Clone)]
pub struct Calendar {
    /// Each with its number, and a bit for each slot that is taken.
    words: Ring<(u64, u64)>,
    /// In cycles.
    slot: Factor,
    slots_per_cycle: Factor,
    /// A word that was full, and the first after it that may not be: it spares a long queue the search.
    full: (u64, u64),
}

impl Calendar {
    pub fn new(slot: f64) -> Self {
        let [slot, slots_per_cycle] = [slot, slot.recip()].map(Factor::new);
        Self { words: Ring::new(WORDS, (0, 0)), slot, slots_per_cycle, full: (0, 0) }
    }

    /// Takes the first free slot, and returns its start. A request that finds the slot nearest to it free does
    /// not wait, so that neither a quiet resource nor a busy one is biased.
    #[inline(always)]
    pub fn book(&mut self, at: Cycle) -> Cycle {
        let first = self.slots_per_cycle.times(at.0);
        let (mut word, mut allowed) = (first / 64, u64::MAX << (first % 64));
        loop {
            let entry = &mut self.words[word as usize];
            let taken = if entry.0 == word { entry.1 } else { 0 };
            if let free @ 1.. = !taken & allowed {
                *entry = (word, taken | free & free.wrapping_neg());
                let slot = 64 * word + u64::from(free.trailing_zeros());
                if word > first / 64 + 2 {
                    self.full = (first / 64 + 1, word);
                }
                return if slot == first { at } else { Cycle(self.slot.times(slot)) };
            }
            (word, allowed) =
                (if (self.full.0..self.full.1).contains(&(word + 1)) { self.full.1 } else { word + 1 }, u64::MAX);
        }
    }

    /// As `book`, and returns the slot's end.
    #[inline(always)]
    pub fn occupy(&mut self, at: Cycle) -> Cycle {
        self.book(at) + self.slot.times(1) as u32
    }

    /// Takes as many slots as last so long. Returns when they end.
    pub fn block(&mut self, at: Cycle, cycles: f64) -> Cycle {
        (0..self.slots_per_cycle.times(cycles as u64)).fold(at, |at, _| self.occupy(at))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_takes_a_slot_each_and_an_earlier_request_finds_the_gap_before_it() {
        let mut calendar = Calendar::new(7.5);
        let starts: Vec<Cycle> = (0..1000).map(|_| calendar.book(Cycle(750))).collect();
        assert_eq!([starts[0], starts[2], starts[998]], [750, 765, 750 + 7485].map(Cycle));
        assert_eq!(
            [calendar.book(Cycle(301)), calendar.book(Cycle(301)), calendar.book(Cycle(2000))],
            [301, 308, 8250].map(Cycle)
        );
    }
}
