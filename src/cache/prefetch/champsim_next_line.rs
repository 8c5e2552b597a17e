//! ChampSim's `next_line`: every read asks for the line after it, hit or miss, and across pages.

use super::candidates::PHYSICAL_LINES;
use super::{Access, CacheConfig, Candidates, Found, Prefetch, Prefetcher};

pub struct ChampSimNextLine {
    is_l1: bool,
}

impl Prefetcher for ChampSimNextLine {
    fn new(cache: &CacheConfig) -> Self {
        Self { is_l1: cache.site.level.is_l1() }
    }

    fn on_read(&mut self, access: &Access, _: Found, wanted: &mut Candidates) {
        let line = access.line + 1;
        if self.is_l1 || line < PHYSICAL_LINES {
            wanted.prefetch_anywhere(Prefetch { line, levels_down: 0, metadata: access.metadata });
        }
    }
}
