//! The signature path prefetcher: a page's last few deltas form a signature, which predicts the
//! next delta, and so on down the likeliest path for as long as its confidence lasts. Kim, Pugsley,
//! Gratz, Reddy, Wilkerson and Chishti, "Path Confidence based Lookahead Prefetching".
//!
//! All its prefetches fill the cache that it serves; the paper sends the less certain to the next.

use super::{Access, CacheConfig, Candidates, Found, Prefetcher};
use crate::base::units::LINES_PER_PAGE;

const PAGES: usize = 256;
const PATTERNS: usize = 512;
const DELTAS: usize = 4;
const CROSSINGS: usize = 8;
const COUNTER_MAX: u32 = 15;
const ACCURACY_MAX: u32 = 1023;
/// In percent.
const THRESHOLD: u32 = 25;

#[derive(Debug, Clone, Copy, Default)]
struct Page {
    number: u64,
    offset: i64,
    signature: usize,
}

#[derive(Debug, Clone, Copy, Default)]
struct Pattern {
    seen: u32,
    /// Each with its count.
    deltas: [(i64, u32); DELTAS],
}

pub struct Spp {
    pages: Vec<Page>,
    patterns: Vec<Pattern>,
    /// The global history register: where paths ran into the next page, and with what signature.
    crossings: [(i64, usize); CROSSINGS],
    next_crossing: usize,
    /// Prefetches filled and used, whose ratio damps each step of a path.
    filled: u32,
    used: u32,
}

/// Twelve bits, with the delta as sign and magnitude.
fn extend(signature: usize, delta: i64) -> usize {
    (signature << 3 ^ (delta.unsigned_abs() as usize | usize::from(delta < 0) << 6)) & 0xfff
}

impl Pattern {
    fn train(&mut self, delta: i64) {
        let known = self.deltas.iter().position(|&(held, _)| held == delta);
        let index = known.unwrap_or_else(|| (0..DELTAS).min_by_key(|&index| self.deltas[index].1).unwrap_or(0));
        self.deltas[index] = (delta, known.map_or(0, |index| self.deltas[index].1) + 1);
        self.seen += 1;
        if self.seen > COUNTER_MAX {
            self.seen /= 2;
            self.deltas.iter_mut().for_each(|(_, count)| *count /= 2);
        }
    }
}

impl Spp {
    fn look_ahead(&mut self, offset: i64, mut signature: usize, wanted: &mut Candidates) {
        let accuracy = (100 * (self.used + 1) / (self.filled + 2)).min(99);
        let (mut distance, mut confidence) = (0, 100);
        loop {
            let Pattern { seen, deltas } = self.patterns[signature % PATTERNS];
            let likely = deltas
                .into_iter()
                .map(|(delta, count)| (confidence * count / seen.max(1), delta))
                .filter(|&(own, _)| own >= THRESHOLD);
            let Some((best, delta)) = likely.inspect(|&(_, delta)| wanted.request(distance + delta)).max() else {
                return;
            };
            (distance, confidence, signature) = (distance + delta, best * accuracy / 100, extend(signature, delta));
            if !(0..LINES_PER_PAGE as i64).contains(&(offset + distance)) {
                self.crossings[self.next_crossing] = ((offset + distance).rem_euclid(LINES_PER_PAGE as i64), signature);
                self.next_crossing = (self.next_crossing + 1) % CROSSINGS;
                return;
            }
        }
    }
}

impl Prefetcher for Spp {
    fn new(_: &CacheConfig) -> Self {
        let (pages, patterns) =
            (vec![Page { number: u64::MAX, ..Page::default() }; PAGES], vec![Pattern::default(); PATTERNS]);
        Self { pages, patterns, crossings: [(-1, 0); CROSSINGS], next_crossing: 0, filled: 0, used: 0 }
    }

    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates) {
        let (number, offset) = (access.line / LINES_PER_PAGE, (access.line % LINES_PER_PAGE) as i64);
        self.used = (self.used + u32::from(found == Found::Prefetched)).min(ACCURACY_MAX);
        let page = &mut self.pages[(number ^ number >> 8) as usize % PAGES];
        let signature = if page.number != number {
            self.crossings.iter().find(|&&(entered_at, _)| entered_at == offset).map_or(0, |&(_, signature)| signature)
        } else if offset != page.offset {
            self.patterns[page.signature % PATTERNS].train(offset - page.offset);
            extend(page.signature, offset - page.offset)
        } else {
            return;
        };
        *page = Page { number, offset, signature };
        if signature != 0 {
            self.look_ahead(offset, signature, wanted);
        }
    }

    fn on_fill(&mut self, _line: u64, was_prefetched: bool) {
        self.filled += u32::from(was_prefetched);
        if self.filled > ACCURACY_MAX {
            (self.filled, self.used) = (self.filled / 2, self.used / 2);
        }
    }
}
