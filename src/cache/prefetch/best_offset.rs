//! Best-Offset: keeps testing which offset would have brought recent misses in on time, and
//! prefetches with the winner. Michaud, "Best-Offset Hardware Prefetching".

use super::{Access, CacheConfig, Candidates, Fill, Found, Prefetcher};
use crate::base::LINES_PER_PAGE;

/// Those within a page that have no prime factor above 5.
const OFFSETS: [u64; 26] =
    [1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16, 18, 20, 24, 25, 27, 30, 32, 36, 40, 45, 48, 50, 54, 60];
const RECENT_REQUESTS: usize = 256;
const SCORE_MAX: u8 = 31;
const ROUND_MAX: usize = 100;
const BAD_SCORE: u8 = 1;

pub struct BestOffset {
    /// The lines whose prefetch has arrived.
    recent: Box<[u64; RECENT_REQUESTS]>,
    scores: [u8; OFFSETS.len()],
    tests: usize,
    /// Zero while no offset is good enough.
    offset: u64,
}

fn slot(line: u64) -> usize {
    (line ^ line >> 8) as usize % RECENT_REQUESTS
}

fn before(line: u64, offset: u64) -> Option<u64> {
    (line % LINES_PER_PAGE >= offset).then(|| line - offset)
}

impl Prefetcher for BestOffset {
    fn new(_: &CacheConfig) -> Self {
        Self { recent: Box::new([u64::MAX; RECENT_REQUESTS]), scores: Default::default(), tests: 0, offset: 1 }
    }

    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates) {
        if found == Found::Hit {
            return;
        }
        let tested = self.tests % OFFSETS.len();
        self.scores[tested] +=
            u8::from(before(access.line, OFFSETS[tested]).is_some_and(|base| self.recent[slot(base)] == base));
        self.tests += 1;
        let is_round_over = self.tests.is_multiple_of(OFFSETS.len());
        if is_round_over && (self.scores.contains(&SCORE_MAX) || self.tests == ROUND_MAX * OFFSETS.len()) {
            let best = self.scores.into_iter().zip(OFFSETS).rev().max_by_key(|&(score, _)| score);
            self.offset = best.filter(|&(score, _)| score > BAD_SCORE).map_or(0, |(_, offset)| offset);
            (self.scores, self.tests) = Default::default();
        }
        wanted.request(self.offset as i64);
    }

    /// While prefetching is off, every fill is noted, so that learning goes on.
    fn on_arrival(&mut self, fill: &Fill, _: &mut Candidates) {
        if let Some(base) = before(fill.access.line, self.offset).filter(|_| fill.was_prefetched || self.offset == 0) {
            self.recent[slot(base)] = base;
        }
    }
}
