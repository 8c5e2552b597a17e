//! What LRU caches hold, with no regard to time. An access hits in those that are larger than its reuse distance.

use super::events::{Event, Private};
use crate::base::collections::masked::Table;
use crate::cache::prefetch::{Found, Prefetchers};
use crate::cache::replacement::Geometry;
use crate::cache::{Access, AccessKind, TagArray};
use crate::config::CacheConfig;

#[derive(Debug, Clone, Copy, Default)]
pub struct Line {
    pub dirty: bool,
    pub unused_prefetch: bool,
    /// The number of the miss that brought it.
    pub fill: u32,
}

/// Its tag, its state and its rank.
pub const BYTES_PER_LINE: u64 = (size_of::<u64>() + size_of::<Line>() + 1) as u64;

pub struct Contents {
    tags: TagArray<u64>,
    lines: Table<Line>,
    pub prefetchers: Prefetchers,
}

impl Contents {
    /// The cache with its sets doubled so many times.
    pub fn new(cache: &CacheConfig, scale: i32) -> Self {
        let lines = (cache.lines() as f64 * 2f64.powi(scale)) as usize;
        let tags = TagArray::new(Geometry::new(lines.max(cache.ways as usize), cache.ways, 0), "lru");
        Self { lines: tags.beside(Line::default()), tags, prefetchers: Prefetchers::new(cache) }
    }

    pub fn holds(&self, line: u64) -> bool {
        self.tags.find(line).is_some()
    }

    pub fn invalidate(&mut self, line: u64) {
        if let Some(slot) = self.tags.find(line) {
            self.lines[slot.index] = Line::default();
            self.tags.invalidate(slot);
        }
    }

    pub fn dirty_lines(&self) -> usize {
        (0..self.lines.len()).filter(|&slot| self.lines[slot].dirty).count()
    }

    /// Also returns the line's `fill`.
    #[inline]
    pub fn read(&mut self, access: &Access) -> (Found, u32) {
        let Some(slot) = self.tags.find(access.line) else { return (Found::Miss, 0) };
        self.tags.touch(slot, access);
        let line = &mut self.lines[slot.index];
        (if std::mem::take(&mut line.unused_prefetch) { Found::Prefetched } else { Found::Hit }, line.fill)
    }

    /// Returns the victim, if it is dirty.
    pub fn install(&mut self, access: &Access, line: Line) -> Option<u64> {
        let (slot, evicted) = self.tags.insert(access.line, access);
        let was_dirty = std::mem::replace(&mut self.lines[slot.index], line).dirty;
        evicted.filter(|_| was_dirty)
    }

    /// As `install`, for a write-back from above.
    pub fn write(&mut self, access: &Access) -> Option<u64> {
        let Some(slot) = self.tags.find(access.line) else {
            return self.install(access, Line { dirty: true, ..Line::default() });
        };
        self.lines[slot.index].dirty = true;
        None
    }
}

/// A private cache at the other sizes that are served, each with prefetchers of its own.
pub struct OtherSizes {
    cache: Private,
    /// From the smallest, each with its scale.
    sizes: Vec<(i32, Contents)>,
    /// It hits at every size.
    last_line: u64,
}

impl OtherSizes {
    pub fn new(cache: Private, config: &CacheConfig) -> Self {
        let scales = Private::SCALES.filter(|&scale| scale != 0 && config.size > 0);
        Self { cache, sizes: scales.map(|scale| (scale, Contents::new(config, scale))).collect(), last_line: u64::MAX }
    }

    pub fn invalidate(&mut self, line: u64) {
        self.last_line = u64::MAX;
        self.sizes.iter_mut().for_each(|(_, contents)| contents.invalidate(line));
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
fn visit(contents: &mut Contents, access: &Access, prefetches_on_hits: bool) -> bool {
    let found = contents.read(access).0;
    if found == Found::Miss {
        contents.install(access, Line::default());
    }
    if (prefetches_on_hits || found != Found::Hit) && access.kind != AccessKind::Walk {
        for line in contents.prefetchers.on_untimed_read(access, found) {
            if !contents.holds(line) {
                contents.install(&Access { line, ..*access }, Line { unused_prefetch: true, ..Line::default() });
            }
        }
    }
    found != Found::Miss
}
