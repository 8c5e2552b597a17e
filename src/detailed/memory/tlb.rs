//! A TLB, with the second-level TLB and the page walker behind it.

use super::last_hits::LastHits;
use super::mshrs::{Lookup, Mshrs, Requester, Waiter};
use crate::base::collections::masked::Table;
use crate::base::units::{Cycle, LINES_PER_PAGE, VirtualLine};
use crate::cache::replacement::Geometry;
use crate::cache::{Access, Slot, TagArray, WarmLine};
use crate::config::{CoreConfig, PageTable};
use crate::detailed::traffic::{L1Event, Role, Unit};
use crate::uncore::{L1Counters, Token};
use arrayvec::ArrayVec;

/// Each level of the page table is one array in the kernel's half of the address space.
const LEAF_TABLE: u64 = 0xffff_f000_0000_0000;
const TABLE_SPACING: u64 = 1 << 42;
const PAGES: u64 = 1 << 36;
const BITS_PER_LEVEL: u32 = 9;
const ENTRY_BYTES: u64 = 8;
/// Five levels, and the scattered table's further read.
const MAX_READS: usize = 6;
const SCATTERED_TABLE: u64 = 1 << 63;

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

fn lru(entries: u32, ways: u32) -> TagArray<u64> {
    TagArray::new(Geometry::new(entries as usize, ways, 0), "lru")
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Translation {
    Known,
    Walking,
    Unknown,
}

pub struct Tlb {
    pub counters: L1Counters,
    /// From a line to its page.
    page_shift: u32,
    unit: Unit,
    pages: TagArray<u64>,
    /// Beside each page: the MSHR of its walk, until that ends.
    pending: Table<Option<u16>>,
    last_hits: LastHits,
    mshrs: Mshrs,
    second_level: Option<TagArray<u64>>,
    second_latency: u32,
    /// By level, from the leaves up: a cache of its entries, if it has one.
    upper_levels: Vec<Option<TagArray<u64>>>,
    is_scattered: bool,
    /// By MSHR: the reads that its walk has still to make, last first.
    walks: Vec<ArrayVec<L1Event, MAX_READS>>,
    /// Reads whose turn has come.
    due: Vec<L1Event>,
}

impl Tlb {
    pub fn new(unit: Unit, core: &CoreConfig) -> Self {
        let (walker, stlb) = (core.walker, core.stlb);
        let cache = |level: u32| (level > 0).then(|| lru(walker.cache_entries, walker.cache_entries));
        // A large page takes the place of the lowest level.
        let levels = walker.levels - u32::from(core.page_shift > LINES_PER_PAGE.ilog2());
        let config = if unit == Unit::Itlb { &core.itlb } else { &core.dtlb };
        let geometry = Geometry::new(config.entries as usize, config.ways, 0);
        let pages = TagArray::new(geometry, "lru");
        Self {
            counters: L1Counters::default(),
            page_shift: core.page_shift,
            unit,
            pending: pages.beside(None),
            pages,
            last_hits: LastHits::new(geometry, "lru"),
            mshrs: Mshrs::new(config.mshrs),
            second_level: (stlb.entries > 0).then(|| lru(stlb.entries, stlb.ways)),
            second_latency: stlb.latency,
            upper_levels: (0..levels.max(1)).map(cache).collect(),
            is_scattered: walker.table == PageTable::Scattered,
            walks: Vec::new(),
            due: Vec::new(),
        }
    }

    pub fn outstanding(&self) -> usize {
        self.mshrs.in_use()
    }

    /// The first line of the page that this MSHR's walk is for.
    pub fn walked(&self, mshr: usize) -> VirtualLine {
        VirtualLine(self.mshrs.entries[mshr].tag << self.page_shift)
    }

    /// The first line of each page that a µop waits for, and since when.
    pub fn awaited(&self) -> impl Iterator<Item = (VirtualLine, Cycle)> {
        self.mshrs.awaited_by_uops().map(|mshr| (VirtualLine(mshr.tag << self.page_shift), mshr.started))
    }

    /// Also returns the cycles that a hit in the second level adds.
    #[inline(always)]
    pub fn translate(&mut self, line: VirtualLine, requester: &Requester, traffic: &mut Vec<L1Event>) -> (Lookup, u32) {
        let page = line.0 >> self.page_shift;
        self.counters.accesses += 1;
        if self.last_hits.covers(page, false) { (Lookup::Hit, 0) } else { self.search(page, requester, traffic) }
    }

    #[inline(never)]
    fn search(&mut self, page: u64, requester: &Requester, traffic: &mut Vec<L1Event>) -> (Lookup, u32) {
        if let Some(slot) = self.pages.find(page) {
            self.last_hits.forget(page);
            self.pages.touch(slot, &Access::load(page, 0));
            let Some(mshr) = self.pending[slot.index] else {
                self.last_hits.note(page, false);
                return (Lookup::Hit, 0);
            };
            self.counters.detail.reads.merged += 1;
            self.join_walk(mshr, requester);
            let last_read = if self.is_scattered { scattered_entry(page) } else { entry_line(page, 0) };
            let wait = requester.traffic(Role::DtlbUse, last_read.0, Token::default());
            traffic.extend((self.unit == Unit::Dtlb).then_some(wait));
        } else if let Some(second) = self.second_level.as_mut().filter(|second| second.find(page).is_some()) {
            second.visit(page);
            self.install(page, None);
            self.counters.misses += 1;
            return (Lookup::Hit, self.second_latency);
        } else {
            let Some(mshr) = self.mshrs.allocate() else {
                self.counters.accesses -= 1;
                return (Lookup::Refused, 0);
            };
            self.counters.misses += 1;
            self.counters.detail.walks += 1;
            let slot = self.install(page, Some(mshr));
            let entry = &mut self.mshrs.entries[usize::from(mshr)];
            (entry.tag, entry.slot, entry.is_prefetch) = (page, slot.index, false);
            self.join_walk(mshr, requester);
            traffic.push(self.start_walk(page, requester.traffic(requester.role, page, self.unit.token(mshr.into()))));
        }
        (Lookup::Waiting, 0)
    }

    fn join_walk(&mut self, mshr: u16, requester: &Requester) {
        let entry = &mut self.mshrs.entries[usize::from(mshr)];
        if entry.waiters.is_empty() {
            entry.started = requester.now;
        }
        entry.waiters.push(requester.waiter);
    }

    /// Changes nothing.
    #[inline]
    pub fn probe(&self, line: VirtualLine) -> Translation {
        let page = line.0 >> self.page_shift;
        match self.pages.find(page) {
            Some(slot) if self.pending[slot.index].is_some() => Translation::Walking,
            None if self.second_level.as_ref().is_none_or(|second| second.find(page).is_none()) => Translation::Unknown,
            _ => Translation::Known,
        }
    }

    /// Returns whether the page is now being walked.
    pub fn walk_for_prefetch(&mut self, line: VirtualLine, ip: u64, traffic: &mut Vec<L1Event>) -> bool {
        if self.probe(line) == Translation::Walking {
            return true;
        }
        let (page, Some(mshr)) = (line.0 >> self.page_shift, self.mshrs.allocate()) else { return false };
        let slot = self.install(page, Some(mshr));
        let entry = &mut self.mshrs.entries[usize::from(mshr)];
        (entry.tag, entry.slot, entry.is_prefetch) = (page, slot.index, true);
        let miss = Requester::untimed(ip, Role::DtlbWalk).traffic(Role::DtlbWalk, page, self.unit.token(mshr.into()));
        traffic.push(self.start_walk(page, L1Event { uop: None, ..miss }));
        true
    }

    fn install(&mut self, page: u64, walk: Option<u16>) -> Slot {
        self.last_hits.forget(page);
        let (slot, _) = self.pages.insert(page, &Access::load(page, 0));
        self.pending[slot.index] = walk;
        slot
    }

    /// As `translate`, with the whole walk made at once.
    #[inline(always)]
    pub fn warm(&mut self, line: VirtualLine, ip: u64, role: Role, traffic: &mut Vec<L1Event>) {
        if self.translate(line, &Requester::untimed(ip, role), traffic).0 == Lookup::Waiting {
            let mshr = traffic.last().map_or(0, |read| Unit::of(read.token).1);
            traffic.extend(self.walks[mshr].drain(..).rev());
            self.complete(Cycle::ZERO, mshr).for_each(drop);
        }
    }

    /// Fills an empty TLB. The walker is taken to know the upper levels above all of these pages.
    pub fn restore(&mut self, first_level: &[WarmLine], second_level: &[WarmLine], pages: impl Iterator<Item = u64>) {
        first_level.iter().for_each(|held| _ = self.install(held.line, None));
        if let Some(second) = &mut self.second_level {
            second_level.iter().for_each(|held| _ = second.visit(held.line));
        }
        for page in pages {
            for (cache, level) in self.upper_levels.iter_mut().zip(0..) {
                cache.iter_mut().for_each(|cache| _ = cache.visit(table_entry(page, level)));
            }
        }
    }

    /// The walk starts below the lowest level whose entry is cached. Returns its first read.
    fn start_walk(&mut self, page: u64, miss: L1Event) -> L1Event {
        self.second_level.iter_mut().for_each(|second| _ = second.visit(page));
        let mut reads = ArrayVec::from_iter(self.is_scattered.then(|| L1Event { line: scattered_entry(page), ..miss }));
        for (cache, level) in self.upper_levels.iter_mut().zip(0u32..) {
            if cache.as_mut().is_some_and(|cache| cache.visit(table_entry(page, level))) {
                break;
            }
            reads.push(L1Event { line: entry_line(page, level), ..miss });
        }
        let (first, mshr) = (reads.pop().unwrap_or(miss), Unit::of(miss.token).1);
        self.walks.resize(self.walks.len().max(mshr + 1), ArrayVec::new());
        self.walks[mshr] = reads;
        first
    }

    /// A read of this MSHR's walk has ended. If it was the last, returns those who waited for it.
    pub fn complete(&mut self, now: Cycle, mshr: usize) -> impl Iterator<Item = Waiter> {
        let next = self.walks[mshr].pop();
        self.due.extend(next);
        let ended = next.is_none().then(|| self.mshrs.release(mshr));
        let timed = ended.as_ref().filter(|entry| !entry.is_prefetch);
        self.counters.detail.miss_cycles += timed.map_or(0, |entry| now.0.saturating_sub(entry.started.0));
        // Later misses to the set may have taken the slot meanwhile.
        ended.iter().for_each(|entry| _ = self.pending[entry.slot].take_if(|walk| usize::from(*walk) == mshr));
        ended.into_iter().flat_map(|entry| entry.waiters.drain(..))
    }

    #[inline]
    pub fn continue_walks(&mut self, traffic: &mut Vec<L1Event>) {
        if !self.due.is_empty() {
            traffic.append(&mut self.due);
        }
    }
}
