//! What a prefetcher is told, and what it may ask for.

use crate::base::units::LINES_PER_PAGE;
use crate::cache::Access;
use crate::config::CacheConfig;
use serde::{Deserialize, Serialize};

pub trait Prefetcher {
    fn new(cache: &CacheConfig) -> Self;

    /// Sees one read of one core, and may ask for lines near it.
    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates);

    /// A line has arrived, which the cache had prefetched or missed.
    fn on_fill(&mut self, _line: u64, _was_prefetched: bool) {}
}

/// What a read found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Found {
    Hit,
    /// The first use of a prefetched line: it would have been a miss.
    Prefetched,
    Miss,
}

/// The lines asked for after one read: a bit for each line of its page.
#[derive(Debug, Clone, Copy)]
pub struct Candidates {
    trigger: u64,
    offsets: u64,
}

impl Candidates {
    #[inline(always)]
    pub(super) fn after(trigger: u64) -> Self {
        Self { trigger, offsets: 0 }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.offsets == 0
    }

    /// Asks for the line this many lines after the one read. The next page is not known to be
    /// mapped, or to be the next in memory, so a line beyond this page is ignored.
    #[inline]
    pub fn request(&mut self, distance: i64) {
        let offset = (self.trigger % LINES_PER_PAGE).wrapping_add_signed(distance);
        if offset < LINES_PER_PAGE && distance != 0 {
            self.offsets |= 1 << offset;
        }
    }
}

impl Iterator for Candidates {
    type Item = u64;

    /// Lines after the one read come first, then those before it; in each group, the nearest first.
    #[inline]
    fn next(&mut self) -> Option<u64> {
        let own = self.trigger % LINES_PER_PAGE;
        let offset = match self.offsets >> own {
            0 => u64::from(self.offsets.checked_ilog2()?),
            after => own + u64::from(after.trailing_zeros()),
        };
        self.offsets &= !(1 << offset);
        Some(self.trigger - own + offset)
    }
}
