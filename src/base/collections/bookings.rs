//! How many of some entries, such as MSHRs, are in use at each time. They may be booked in any order.

use super::masked::Ring;
use crate::base::units::Cycle;
use wide::i16x16;

/// They are counted for steps of so many cycles.
const STEP: u64 = 16;
const LANES: u64 = 16;
const CHUNKS: usize = 256;
const LANE_NUMBERS: i16x16 = i16x16::from_array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

pub struct Bookings {
    in_use: Ring<i16x16>,
    /// The chunks from this one on are still to be cleared.
    frontier: u64,
    count: i16,
}

#[inline(always)]
fn step_of(time: Cycle) -> u64 {
    (time.0 + STEP / 2) / STEP
}

impl Bookings {
    pub fn new(count: u32) -> Self {
        Self { in_use: Ring::new(CHUNKS, i16x16::ZERO), frontier: 0, count: count as i16 }
    }

    #[inline(always)]
    pub fn in_use(&self, now: Cycle) -> usize {
        let step = step_of(now);
        if step / LANES < self.frontier {
            self.in_use[(step / LANES) as usize].as_array()[(step % LANES) as usize] as usize
        } else {
            0
        }
    }

    #[inline(always)]
    pub fn has_room(&self, now: Cycle) -> bool {
        self.in_use(now) < self.count as usize
    }

    #[inline(always)]
    pub fn first_free(&self, now: Cycle) -> Cycle {
        let first = step_of(now);
        let (mut chunk, mut allowed) = (first / LANES, u32::MAX << (first % LANES));
        while chunk < self.frontier {
            if let free @ 1.. = self.in_use[chunk as usize].simd_lt(i16x16::splat(self.count)).to_bitmask() & allowed {
                let step = chunk * LANES + u64::from(free.trailing_zeros());
                return if step == first { now } else { Cycle(step * STEP) };
            }
            (chunk, allowed) = (chunk + 1, u32::MAX);
        }
        now.max(Cycle(chunk * LANES * STEP))
    }

    #[inline(always)]
    pub fn hold(&mut self, start: Cycle, end: Cycle) {
        let (first, last) = (step_of(start), step_of(end));
        self.frontier = self.frontier.max((last / LANES).saturating_sub(CHUNKS as u64));
        while self.frontier <= last / LANES {
            self.in_use[self.frontier as usize] = i16x16::ZERO;
            self.frontier += 1;
        }
        for chunk in first / LANES..last / LANES + 1 {
            let lane = |step: u64| i16x16::splat(step.saturating_sub(chunk * LANES).min(LANES) as i16);
            // A comparison gives -1 where it holds.
            self.in_use[chunk as usize] -= LANE_NUMBERS.simd_lt(lane(last)) & !LANE_NUMBERS.simd_lt(lane(first));
        }
    }
}
