//! Runs ahead of reads that move through a page in one direction, with the middle setting of
//! Srinath, Mutlu, Kim and Patt, "Feedback Directed Prefetching".

use super::{Access, CacheConfig, Candidates, Found, Prefetcher};
use crate::base::LINES_PER_PAGE;
use crate::cache::lanes::Rows;

const STREAMS: usize = 16;
/// How many lines ahead a stream may get, and how many it may gain on one read.
const DISTANCE: i64 = 16;
const DEGREE: i64 = 2;

#[derive(Debug, Clone, Copy, Default)]
struct Tracker {
    offset: i64,
    direction: i64,
    /// How far beyond `offset` lines have been asked for.
    lead: i64,
}

pub struct Stream {
    pages: Rows<u32>,
    trackers: Box<[Tracker; STREAMS]>,
    oldest: usize,
}

impl Prefetcher for Stream {
    const IS_SIMPLE: bool = true;

    fn new(_: &CacheConfig) -> Self {
        Self { pages: Rows::new(1, &[u32::MAX; STREAMS], u32::MAX), trackers: Default::default(), oldest: 0 }
    }

    #[inline]
    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates) {
        let (page, offset) = ((access.line / LINES_PER_PAGE) as u32, (access.line % LINES_PER_PAGE) as i64);
        match self.pages.position(0, page) {
            Some(index) => self.trackers[index].follow(offset, wanted),
            None if found == Found::Miss => {
                self.pages.set(0, self.oldest, page);
                self.trackers[self.oldest] = Tracker { offset, ..Tracker::default() };
                self.oldest = (self.oldest + 1) % STREAMS;
            }
            None => {}
        }
    }
}

impl Tracker {
    #[inline]
    fn follow(&mut self, offset: i64, wanted: &mut Candidates) {
        let step = offset - std::mem::replace(&mut self.offset, offset);
        if step == 0 {
            return;
        }
        if step.signum() != self.direction || step.abs() > DISTANCE {
            (self.direction, self.lead) = (step.signum(), 0);
            return;
        }
        let covered = (self.lead - step.abs()).max(0);
        self.lead = (covered + DEGREE).min(DISTANCE);
        (covered + 1..=self.lead).for_each(|ahead| wanted.request(ahead * self.direction));
    }
}
