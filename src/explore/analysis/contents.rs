//! What LRU caches hold, with no regard to time. An access hits in those that are larger than its reuse distance.

use super::events::{Event, Private};
use crate::cache::{Access, AccessKind, Array, Cache, Clients, Found, Geometry, LineState, Prefetchers, TagArray};
use crate::config::CacheConfig;

/// Its tag, its state, its rank, and the number of its miss.
pub const BYTES_PER_LINE: u64 = (size_of::<u64>() + size_of::<LineState>() + 1 + size_of::<u32>()) as u64;

/// The cache with its sets doubled `scale` times.
pub fn scaled(cache: &CacheConfig, scale: i32) -> Cache<u64> {
    let lines = (cache.lines() as f64 * 2f64.powi(scale)) as usize;
    let tags = TagArray::new(Geometry::new(lines.max(cache.ways as usize), cache.ways, 0), "lru");
    Cache::new(Array::Sets(tags), Clients::sharing(1, Prefetchers::new(cache)))
}

/// A private cache at the other sizes that are served, each with prefetchers of its own.
pub struct OtherSizes {
    cache: Private,
    /// From the smallest, each with its scale.
    sizes: Vec<(i32, Cache<u64>)>,
    /// The line of the last access, which would hit at every size.
    last_line: u64,
}

impl OtherSizes {
    pub fn new(cache: Private, config: &CacheConfig) -> Self {
        let scales = Private::SCALES.filter(|&scale| scale != 0 && config.size > 0);
        Self { cache, sizes: scales.map(|scale| (scale, scaled(config, scale))).collect(), last_line: u64::MAX }
    }

    pub fn invalidate(&mut self, line: u64) {
        self.last_line = u64::MAX;
        self.sizes.iter_mut().for_each(|(_, contents)| _ = contents.back_invalidate(line));
    }

    /// The event of this access if it hits in the analysed size, and that if it misses there.
    #[inline]
    pub fn visit(&mut self, access: &Access) -> [Option<Event>; 2] {
        if std::mem::replace(&mut self.last_line, access.line) == access.line {
            return [None; 2];
        }
        let mut reaches = [0, Private::SCALES.end() + 1];
        for (scale, contents) in self.sizes.iter_mut().rev() {
            if visit(contents, access, self.cache == Private::L2) {
                reaches[usize::from(*scale > 0)] = *scale;
            }
        }
        reaches.map(|reach| Event::hitting_from(self.cache, reach).filter(|_| !self.sizes.is_empty()))
    }
}

/// Returns whether it hits. An L1's prefetchers see no plain hits.
#[inline]
fn visit(contents: &mut Cache<u64>, access: &Access, prefetches_on_hits: bool) -> bool {
    let found = contents.read_untimed(access).found;
    if found == Found::Miss {
        contents.install(access, LineState::default(), &mut ());
    }
    if (prefetches_on_hits || found != Found::Hit) && access.kind != AccessKind::Walk {
        for line in contents.prefetchers(access.core).on_untimed_read(access, found) {
            if contents.find(line).is_none() {
                contents.install(&Access { line, ..*access }, LineState::default().prefetched(false), &mut ());
            }
        }
    }
    found != Found::Miss
}
