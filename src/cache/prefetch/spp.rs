//! The signature path prefetcher: a page's last few deltas form a signature, which predicts the
//! next delta, and so on down the likeliest path for as long as its confidence lasts. Kim, Pugsley,
//! Gratz, Reddy, Wilkerson and Chishti, "Path Confidence based Lookahead Prefetching".
//!
//! The less certain of its prefetches fill only the next level.

use super::{Access, CacheConfig, Candidates, Found, Parameter, Prefetch, Prefetcher, Settings};
use crate::base::LINES_PER_PAGE;

const PAGES: usize = 256;
const PATTERNS: usize = 512;
const DELTAS: usize = 4;
const CROSSINGS: usize = 8;
const FILTER: usize = 1024;
const COUNTER_MAX: u32 = 15;
const ACCURACY_MAX: u32 = 1023;
const THRESHOLD: Parameter =
    Parameter { name: "threshold", default: 25, range: 1..=100, help: "the confidence to prefetch, in percent" };
const FILL_THRESHOLD: Parameter =
    Parameter { name: "fill_threshold", default: 90, range: 1..=100, help: "the confidence to fill this cache" };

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

#[derive(Default)]
pub struct Spp {
    pages: Vec<Page>,
    patterns: Vec<Pattern>,
    /// The global history register: where paths ran into the next page, and with what signature.
    crossings: [(i64, usize); CROSSINGS],
    next_crossing: usize,
    /// Recent prefetches that have not been used, each with its level.
    filter: Vec<(u64, u8)>,
    /// Prefetches made and used, whose ratio damps each step of a path.
    made: u32,
    used: u32,
    thresholds: [u32; 2],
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
    /// The prefetch filter. A line that went to the next level may still be asked for in this one.
    fn is_new(&mut self, line: u64, levels_down: u8) -> bool {
        let entry = &mut self.filter[(line ^ line >> 10) as usize % FILTER];
        self.made += u32::from(entry.0 != line);
        let is_new = entry.0 != line || levels_down < entry.1;
        if is_new {
            *entry = (line, levels_down);
        }
        is_new
    }

    fn look_ahead(&mut self, line: u64, mut signature: usize, wanted: &mut Candidates) {
        let (offset, [threshold, fill_threshold]) = ((line % LINES_PER_PAGE) as i64, self.thresholds);
        let accuracy = (100 * (self.used + 1) / (self.made + 2)).min(99);
        let (mut distance, mut confidence) = (0, 100);
        loop {
            let Pattern { seen, deltas } = self.patterns[signature % PATTERNS];
            let steps = deltas.into_iter().map(|(delta, count)| (confidence * count / seen.max(1), delta));
            let likely = steps.filter(|&(own, _)| own >= threshold);
            let ask = |&(own, delta): &(u32, i64)| {
                let (line, levels_down) = (line.wrapping_add_signed(distance + delta), (own < fill_threshold).into());
                if (0..LINES_PER_PAGE as i64).contains(&(offset + distance + delta)) && self.is_new(line, levels_down) {
                    wanted.prefetch(Prefetch { line, levels_down, metadata: 0 });
                }
            };
            let Some((best, delta)) = likely.inspect(ask).max() else { return };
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
    const PARAMETERS: &[Parameter] = &[THRESHOLD, FILL_THRESHOLD];

    fn new(_: &CacheConfig) -> Self {
        let pages = vec![Page { number: u64::MAX, ..Page::default() }; PAGES];
        let (patterns, filter) = (vec![Pattern::default(); PATTERNS], vec![(u64::MAX, 0); FILTER]);
        Self { pages, patterns, crossings: [(-1, 0); CROSSINGS], filter, ..Self::default() }
    }

    fn configure(&mut self, settings: Settings) {
        self.thresholds = [THRESHOLD, FILL_THRESHOLD].map(|parameter| settings.get(&parameter) as u32);
    }

    fn on_read(&mut self, access: &Access, _: Found, wanted: &mut Candidates) {
        let (number, offset) = (access.line / LINES_PER_PAGE, (access.line % LINES_PER_PAGE) as i64);
        let entry = &mut self.filter[(access.line ^ access.line >> 10) as usize % FILTER];
        if entry.0 == access.line {
            (self.used, entry.0) = (self.used + 1, u64::MAX);
        }
        if self.made > ACCURACY_MAX {
            (self.made, self.used) = (self.made / 2, self.used / 2);
        }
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
            self.look_ahead(access.line, signature, wanted);
        }
    }
}
