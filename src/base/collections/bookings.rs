//! How many of some entries, such as MSHRs, are in use at each time. They may be booked in any order.

use crate::base::units::Cycle;
use wide::i16x16;

/// Time is divided into steps of this many cycles, each with one count.
const STEP: u64 = 16;
/// So many steps are booked at once, which is all that most bookings need.
const SPAN: usize = 32;
/// So many steps are kept. The older half goes when a booking reaches beyond them.
const KEPT: usize = 4096;
/// The SPAN entries from n before the middle are n ones and then zeros: what a booking of n steps adds.
static ONES: [[i16; SPAN]; 2] = [[1; SPAN], [0; SPAN]];

#[derive(Clone)]
pub struct Bookings {
    /// With zeros after the kept steps, so that a span may start at any of them.
    in_use: [i16; KEPT + SPAN],
    /// Where in each step a booking ends. The next one starts there, so rounding does not add up along a queue.
    ends: [u8; KEPT + SPAN],
    /// The time of the first step.
    base: i64,
    count: i16,
}

impl Bookings {
    pub fn new(count: u32) -> Self {
        Self { in_use: [0; _], ends: [0; _], base: 0, count: count as i16 }
    }

    /// A time that is no longer kept gives a step far beyond the kept ones.
    #[inline(always)]
    fn step_of(&self, time: Cycle) -> usize {
        ((time.0 as i64 - self.base) as u64 / STEP) as usize
    }

    #[inline(always)]
    pub fn in_use(&self, now: Cycle) -> usize {
        self.in_use.get(self.step_of(now)).map_or(0, |&count| count as usize)
    }

    #[inline(always)]
    pub fn has_room(&self, now: Cycle) -> bool {
        self.in_use[..KEPT].get(self.step_of(now)).is_none_or(|&count| count < self.count)
    }

    #[inline(always)]
    pub fn first_free(&self, now: Cycle) -> Cycle {
        if self.has_room(now) {
            return now;
        }
        let mut step = self.step_of(now);
        for lanes in self.in_use[step..].as_chunks().0 {
            if let free @ 1.. = i16x16::from_array(*lanes).simd_lt(i16x16::splat(self.count)).to_bitmask() {
                step += free.trailing_zeros() as usize;
                break;
            }
            step += lanes.len();
        }
        Cycle(self.base as u64 + STEP * step as u64 + u64::from(self.ends[step]))
    }

    #[inline(always)]
    pub fn hold(&mut self, start: Cycle, end: Cycle) {
        let (mut step, mut steps) = (self.step_of(start), (end.0 / STEP - start.0 / STEP) as usize);
        if step + steps >= KEPT {
            (step, steps) = self.slide(start, steps);
        }
        self.ends[step + steps] = (end.0 % STEP) as u8;
        loop {
            let ones: &[i16; SPAN] = ONES.as_flattened()[SPAN.saturating_sub(steps)..]
                .first_chunk()
                .expect("a whole span of zeros follows the ones");
            let counts: &mut [i16; SPAN] = self.in_use[step..].first_chunk_mut().expect("zeros follow the kept steps");
            let [[a, b], [c, d]]: [[i16x16; 2]; 2] = bytemuck::cast([*counts, *ones]);
            *counts = bytemuck::cast([a + c, b + d]);
            if steps <= SPAN {
                return;
            }
            (step, steps) = (step + SPAN, steps - SPAN);
        }
    }

    /// Moves on until a booking ends in the middle. Returns the part of it that lies in the kept steps.
    #[cold]
    fn slide(&mut self, start: Cycle, steps: usize) -> (usize, usize) {
        let first = (start.0 as i64 - self.base).div_euclid(STEP as i64);
        let by = (first + steps as i64 - KEPT as i64 / 2).max(0);
        let dropped = KEPT.min(by as usize);
        self.in_use.copy_within(dropped.., 0);
        self.in_use[KEPT - dropped..].fill(0);
        self.ends.copy_within(dropped.., 0);
        self.base += by * STEP as i64;
        let [first, end] = [first, first + steps as i64].map(|step| (step - by).max(0) as usize);
        (first, end - first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// Returns its start.
    #[inline(always)]
    fn book(bookings: &mut Bookings, at: u64, length: u64) -> u64 {
        let start = bookings.first_free(Cycle(at));
        bookings.hold(start, Cycle(start.0 + length));
        start.0
    }

    #[multiversion::multiversion(targets("x86_64+avx2"))]
    fn book_vectorised(bookings: &mut Bookings, at: u64, length: u64) -> u64 {
        book(bookings, at, length)
    }

    #[test]
    fn rounding_does_not_change_the_throughput() {
        let mut bookings = Bookings::new(2);
        let last = (0..=2000).fold(0, |at, _| book(&mut bookings, at, 248));
        assert_eq!(last, 1000 * 248);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(50))]
        #[test]
        fn both_compilations_equal_a_list_of_spans(
            count in 1..6u32,
            requests in prop::collection::vec((0..100u64, 1..70u64), 200),
        ) {
            let (mut portable, mut vectorised, mut spans) = (Bookings::new(count), Bookings::new(count), Vec::new());
            for (turn, (ahead, steps)) in (0..).zip(requests) {
                let (at, length) = ((40 * turn + ahead) * STEP, steps * STEP);
                let is_free = |time: &u64| spans.iter().filter(|span| std::ops::Range::contains(span, time)).count() < count as usize;
                let start = (at..).step_by(STEP as usize).find(is_free).unwrap();
                prop_assert_eq!([book(&mut portable, at, length), book_vectorised(&mut vectorised, at, length)], [start; 2]);
                spans.push(start..start + length);
            }
        }
    }
}
