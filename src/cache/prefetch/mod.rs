//! Prefetchers. A prefetcher is one file and one line of the registry below.

mod ip_stride;
mod next_line;
mod stream;

use super::Access;
use super::registry::registry;
use crate::base::units::LINES_PER_PAGE;
use crate::config::CacheConfig;

registry! {
    AnyPrefetcher::named(&CacheConfig), with_prefetcher;
    "next-line" => next_line::NextLine,
    "ip-stride" => ip_stride::IpStride,
    "stream" => stream::Stream,
}

/// What a read found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Found {
    Hit,
    /// The first use of a prefetched line: it would have been a miss.
    Prefetched,
    Miss,
}

pub trait Prefetcher {
    fn new(cache: &CacheConfig) -> Self;

    /// Sees one read of one core, and may ask for lines near it.
    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates);
}

/// The lines asked for after one read: a bit for each line of its page.
#[derive(Debug, Clone, Copy)]
pub struct Candidates {
    trigger: u64,
    offsets: u64,
}

impl Candidates {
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

/// The prefetchers that one cache runs for one core.
pub struct Prefetchers(Vec<AnyPrefetcher>);

impl Prefetchers {
    pub fn new(cache: &CacheConfig) -> Self {
        Self(cache.prefetchers().map(|name| AnyPrefetcher::named(name, cache)).collect())
    }

    pub fn none() -> Self {
        Self(Vec::new())
    }

    #[inline]
    pub fn on_read(&mut self, access: &Access, found: Found) -> Candidates {
        let mut wanted = Candidates { trigger: access.line, offsets: 0 };
        for any in &mut self.0 {
            with_prefetcher!(any, prefetcher => prefetcher.on_read(access, found, &mut wanted));
        }
        wanted
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::AccessKind;
    use crate::testing::machine;

    /// What the prefetcher asks for after the last of these `(ip, line)` misses.
    fn wanted_after(name: &str, misses: impl IntoIterator<Item = (u64, u64)>) -> Vec<u64> {
        let mut prefetchers = Prefetchers::new(&machine(&[&format!("llc.prefetch={name}")]).uncore.llc.cache);
        let each = misses
            .into_iter()
            .map(|(ip, line)| prefetchers.on_read(&Access { line, ip, kind: AccessKind::Load }, Found::Miss));
        each.last().unwrap().collect()
    }

    #[test]
    fn next_line_stops_at_the_end_of_the_page() {
        assert_eq!(wanted_after("next-line", [(1, 130)]), [131]);
        assert!(wanted_after("next-line", [(1, 127)]).is_empty());
    }

    #[test]
    fn ip_stride_follows_each_instruction_once_its_stride_repeats() {
        let interleaved = [(1, 10), (2, 700), (1, 13), (2, 695), (1, 16), (2, 690)];
        assert!(wanted_after("ip-stride", interleaved[..4].to_vec()).is_empty());
        assert_eq!(wanted_after("ip-stride", interleaved[..5].to_vec()), [19, 22]);
        assert_eq!(wanted_after("ip-stride", interleaved), [685, 680]);
    }

    #[test]
    fn stream_runs_ahead_in_either_direction_whatever_the_instruction() {
        assert_eq!(wanted_after("stream", (64..67).map(|line| (line, line))), [67, 68]);
        assert_eq!(wanted_after("stream", (64..100).map(|line| (line, line))), [99 + 16]);
        assert_eq!(wanted_after("stream", (100..103).rev().map(|line| (line, line))), [99, 98]);
        assert!(wanted_after("stream", [(1, 70), (1, 90), (1, 75)]).is_empty());
    }
}
