//! The page table, and which of its lines a walk reads.

use crate::base::{LINES_PER_PAGE, VirtualLine};
use crate::cache::{Geometry, TagArray};
use crate::config::{CoreConfig, PageTable};
use arrayvec::ArrayVec;

/// Each level of the page table is one array in the kernel's half of the address space.
const LEAF_TABLE: u64 = 0xffff_f000_0000_0000;
const TABLE_SPACING: u64 = 1 << 42;
const PAGES: u64 = 1 << 36;
const BITS_PER_LEVEL: u32 = 9;
const ENTRY_BYTES: u64 = 8;
const SCATTERED_TABLE: u64 = 1 << 63;

/// Last first: five levels at most, and the scattered table's further read.
pub type Reads = ArrayVec<VirtualLine, 6>;

/// After the dense levels, ChampSim reads an entry that has a frame to itself. Its place in that
/// frame comes from the level above, so 512 neighbouring pages crowd into the same few sets.
fn scattered_entry(page: u64) -> VirtualLine {
    let (page, entries) = (page % PAGES, 1 << BITS_PER_LEVEL);
    VirtualLine::containing(SCATTERED_TABLE + (page * entries + page / entries % entries) * ENTRY_BYTES)
}

fn table_entry(page: u64, level: u32) -> u64 {
    page >> (BITS_PER_LEVEL * level)
}

fn entry_line(page: u64, level: u32) -> VirtualLine {
    let table = LEAF_TABLE - u64::from(level) * TABLE_SPACING;
    VirtualLine::containing(table + table_entry(page % PAGES, level) * ENTRY_BYTES)
}

pub struct Walker {
    /// By level, from the leaves up: the entries that it has seen lately, if it keeps any.
    upper_levels: Vec<Option<TagArray<u64>>>,
    is_scattered: bool,
}

impl Walker {
    pub fn new(core: &CoreConfig) -> Self {
        let entries = core.walker.cache_entries;
        let cache = |level: u32| (level > 0).then(|| TagArray::new(Geometry::new(entries as usize, entries, 0), "lru"));
        // A large page takes the place of the lowest level.
        let levels = core.walker.levels - u32::from(core.page_shift > LINES_PER_PAGE.ilog2());
        Self {
            upper_levels: (0..levels.max(1)).map(cache).collect(),
            is_scattered: core.walker.table == PageTable::Scattered,
        }
    }

    /// A walk starts below the lowest level whose entry is cached.
    pub fn walk(&mut self, page: u64) -> Reads {
        let mut reads = Reads::from_iter(self.is_scattered.then(|| scattered_entry(page)));
        for (cache, level) in self.upper_levels.iter_mut().zip(0u32..) {
            if cache.as_mut().is_some_and(|cache| cache.visit(table_entry(page, level))) {
                break;
            }
            reads.push(entry_line(page, level));
        }
        reads
    }

    pub fn last_read(&self, page: u64) -> VirtualLine {
        if self.is_scattered { scattered_entry(page) } else { entry_line(page, 0) }
    }

    /// It is taken to know all upper levels above this page.
    pub fn learn(&mut self, page: u64) {
        for (cache, level) in self.upper_levels.iter_mut().zip(0..) {
            cache.iter_mut().for_each(|cache| _ = cache.visit(table_entry(page, level)));
        }
    }
}
