//! The MSHRs of a cache or a TLB in the graph. Misses come in program order, which is not that of time: a
//! load's page walk, say, overtakes the older loads that still wait for theirs. The first corner tells which do.

use super::stamp::Stamp;
use crate::base::Ring;
use crate::timeline::{Pool, Time};

/// How many older misses a miss may overtake, for each MSHR.
const FLIGHTS_PER_MSHR: usize = 4;

/// A miss on the first corner.
#[derive(Debug, Clone, Copy, Default)]
struct Flight {
    start: i64,
    end: i64,
    /// The younger misses that were in flight at its start. Not counted for walks and the cache's own prefetches.
    overtakers: Option<u32>,
}

pub struct Mshrs {
    count: usize,
    ends: Pool<Stamp>,
    flights: Ring<Flight>,
    misses: usize,
    /// The overtakers of the last miss whose count is complete, as an estimate for the next miss.
    overtakers: usize,
}

impl Mshrs {
    pub fn new(count: u32) -> Self {
        let flights = Ring::new(FLIGHTS_PER_MSHR * count as usize, Flight::default());
        Self { count: count as usize, ends: Pool::new(count + flights.len() as u32), flights, misses: 0, overtakers: 0 }
    }

    #[inline(always)]
    fn flights_where(&self, is_counted: impl Fn(&Flight) -> bool) -> usize {
        (0..self.flights.len()).filter(|&number| is_counted(&self.flights[number])).count()
    }

    /// The first moment from `at` on with one free. An older miss that has not started by then holds none.
    #[inline(always)]
    pub fn free_from(&self, at: Stamp, is_overtaken: bool) -> Stamp {
        let (mut now, overtakers) = (at.time(0), if is_overtaken { self.overtakers } else { 0 });
        loop {
            let rank = (self.count + self.flights_where(|flight| flight.start > now)).saturating_sub(overtakers);
            // Each wait lets more overtake, so without a floor the estimate could feed on itself.
            let freed = self.ends.nth_latest(rank.max(self.count.div_ceil(2)));
            if freed.time(0) <= now {
                return at.max(freed);
            }
            now = freed.time(0);
        }
    }

    #[inline(always)]
    pub fn hold(&mut self, start: Stamp, end: Stamp, counts_overtakers: bool) {
        self.ends.hold(end);
        let flight = Flight { start: start.time(0), end: end.time(0), overtakers: counts_overtakers.then_some(0) };
        for older in self.flights.iter_mut().filter(|older| flight.start < older.start && older.start < flight.end) {
            older.overtakers = older.overtakers.map(|count| count + 1);
        }
        let oldest = std::mem::replace(&mut self.flights[self.misses], flight);
        self.overtakers = oldest.overtakers.map_or(self.overtakers, |count| count as usize);
        self.misses += 1;
    }

    /// Prefetches leave a quarter of them to requests from above.
    pub fn has_room_to_prefetch(&self, at: Stamp) -> bool {
        let now = at.time(0);
        let older = self.flights_where(|flight| flight.start <= now && now < flight.end);
        older + self.overtakers < self.count - self.count / 4
    }
}
