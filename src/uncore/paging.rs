//! Gives each core's virtual pages physical frames, in the order in which they are first touched.

use crate::base::units::{CoreId, LINES_PER_PAGE, PhysicalLine, VirtualLine};
use rustc_hash::FxHashMap;

/// 256 GiB, less the last frame, whose line numbers mark empty tags. Frames are then reused from the first.
const FRAMES: u32 = (1 << 26) - 1;
const UNMAPPED: u32 = u32::MAX;

struct AddressSpace {
    /// A model numbers its pages from zero.
    numbered: Vec<u32>,
    /// The detailed core uses the program's own addresses.
    sparse: FxHashMap<u64, u32>,
}

pub struct Paging {
    spaces: Vec<AddressSpace>,
    next_frame: u32,
}

impl Paging {
    pub fn new(numbered_pages: &[usize]) -> Self {
        let space = |&pages: &usize| AddressSpace { numbered: vec![UNMAPPED; pages], sparse: FxHashMap::default() };
        Self { spaces: numbered_pages.iter().map(space).collect(), next_frame: 0 }
    }

    #[inline]
    pub fn translate(&mut self, core: CoreId, line: VirtualLine) -> PhysicalLine {
        let space = &mut self.spaces[core.index()];
        let frame = match space.numbered.get_mut(line.page() as usize) {
            Some(frame) => frame,
            None => sparse_entry(&mut space.sparse, line.page()),
        };
        if *frame == UNMAPPED {
            *frame = self.next_frame;
            self.next_frame = (self.next_frame + 1) % FRAMES;
        }
        PhysicalLine(*frame * LINES_PER_PAGE as u32 + line.offset() as u32)
    }

    /// Forgets a core's pages, so that its next process finds none of its data in the caches.
    pub fn replace_process(&mut self, core: CoreId) {
        let space = &mut self.spaces[core.index()];
        space.numbered.fill(UNMAPPED);
        space.sparse.clear();
    }
}

#[inline(never)]
fn sparse_entry(pages: &mut FxHashMap<u64, u32>, page: u64) -> &mut u32 {
    pages.entry(page).or_insert(UNMAPPED)
}
