//! Tagged next-line prefetching: a miss, or the first use of a prefetched line, asks for the line
//! after it. Smith, "Cache Memories".

use super::{Access, CacheConfig, Candidates, Found, Prefetcher};

pub struct NextLine;

impl Prefetcher for NextLine {
    const IS_SIMPLE: bool = true;

    fn new(_: &CacheConfig) -> Self {
        Self
    }

    #[inline]
    fn on_read(&mut self, _: &Access, found: Found, wanted: &mut Candidates) {
        if found != Found::Hit {
            wanted.request(1);
        }
    }
}
