//! A TLB, with the second-level TLB and the page walker behind it.

use super::l1::{self, L1, Lookup, Requester, Waiter};
use crate::base::units::VirtualLine;
use crate::cache::replacement::Geometry;
use crate::cache::{TagArray, WarmLine};
use crate::config::{CoreConfig, PageTable};
use crate::detailed::traffic::{Role, Traffic, Unit};
use arrayvec::ArrayVec;

/// Each level of the page table is one array in the kernel's half of the address space.
const LEAF_TABLE: u64 = 0xffff_f000_0000_0000;
const TABLE_SPACING: u64 = 1 << 42;
const PAGES: u64 = 1 << 36;
const BITS_PER_LEVEL: u32 = 9;
const ENTRY_BYTES: u64 = 8;
/// Five levels, and the scattered table's further read.
const MOST_READS: usize = 6;
const SCATTERED_TABLE: u64 = 1 << 63;

/// After the dense levels, ChampSim reads an entry that has a frame to itself. Its place in that
/// frame comes from the level above, so 512 neighbouring pages crowd into the same few sets.
fn scattered_entry(page: u64) -> VirtualLine {
    let (page, entries) = (page % PAGES, 1 << BITS_PER_LEVEL);
    VirtualLine::containing(SCATTERED_TABLE + (page * entries + page / entries % entries) * ENTRY_BYTES)
}

fn table_entry(page: u64, level: u32) -> u64 {
    (page % PAGES) >> (BITS_PER_LEVEL * level)
}

/// A cache that only remembers which entries it has seen lately.
struct Recent(TagArray<u64>);

impl Recent {
    fn new(entries: u32, ways: u32) -> Self {
        Self(TagArray::new(Geometry::new(entries as usize, ways, 0), "lru"))
    }

    /// Returns whether the entry was there. It is now.
    fn visit(&mut self, tag: u64) -> bool {
        let (access, found) = (l1::access(tag, 0, Role::Load), self.0.find(tag));
        match found {
            Some(slot) => self.0.touch(slot, &access),
            None => _ = self.0.insert(tag, &access),
        }
        found.is_some()
    }
}

pub struct Tlb {
    first_level: L1,
    second_level: Option<Recent>,
    second_latency: u32,
    /// By level, from the leaves up: a cache of its entries, if it has one.
    upper_levels: Vec<Option<Recent>>,
    is_scattered: bool,
    /// By MSHR: the reads that its walk has still to make, last first.
    walks: Vec<ArrayVec<Traffic, MOST_READS>>,
    /// Reads whose turn has come.
    due: Vec<Traffic>,
}

impl Tlb {
    pub fn new(unit: Unit, core: &CoreConfig) -> Self {
        let (walker, stlb) = (core.walker, core.stlb);
        let cache = |level: u32| (level > 0).then(|| Recent::new(walker.cache_entries, walker.cache_entries));
        Self {
            first_level: L1::tlb(unit, if unit == Unit::Itlb { &core.itlb } else { &core.dtlb }),
            second_level: (stlb.entries > 0).then(|| Recent::new(stlb.entries, stlb.ways)),
            second_latency: stlb.latency,
            upper_levels: (0..walker.levels).map(cache).collect(),
            is_scattered: walker.table == PageTable::Scattered,
            walks: Vec::new(),
            due: Vec::new(),
        }
    }

    pub fn outstanding(&self) -> usize {
        self.first_level.outstanding()
    }

    /// Also returns the cycles that a hit in the second level adds.
    #[inline(always)]
    pub fn translate(&mut self, page: u64, requester: &Requester, traffic: &mut Vec<Traffic>) -> (Lookup, u32) {
        match self.first_level.hit_plainly(page, requester.ip, requester.role) {
            true => (Lookup::Hit, 0),
            false => self.translate_further(page, requester, traffic),
        }
    }

    #[inline(never)]
    fn translate_further(&mut self, page: u64, requester: &Requester, traffic: &mut Vec<Traffic>) -> (Lookup, u32) {
        if let Some(second) = &mut self.second_level
            && !self.first_level.holds(page)
            && second.0.find(page).is_some()
        {
            second.visit(page);
            self.first_level.install(page);
            return (Lookup::Hit, self.second_latency);
        }
        let before = traffic.len();
        let lookup = self.first_level.look_further(page, requester, traffic);
        if let Some(miss) = traffic.get_mut(before).filter(|traffic| traffic.role.kind().is_some()) {
            *miss = self.start_walk(page, *miss);
        }
        (lookup, 0)
    }

    /// As `translate`, with the whole walk made at once.
    #[inline(always)]
    pub fn warm(&mut self, page: u64, ip: u64, role: Role, traffic: &mut Vec<Traffic>) {
        if !self.first_level.hit_plainly(page, ip, role) {
            self.warm_by_miss(page, &Requester::untimed(ip, role), traffic);
        }
    }

    #[inline(never)]
    fn warm_by_miss(&mut self, page: u64, requester: &Requester, traffic: &mut Vec<Traffic>) {
        if self.translate_further(page, requester, traffic).0 == Lookup::Waiting {
            let mshr = traffic.last().map_or(0, |read| Unit::of(read.token).1);
            traffic.extend(self.walks[mshr].drain(..).rev());
            self.complete(mshr).for_each(drop);
        }
    }

    /// Fills an empty TLB. The walker is taken to know the upper levels above all of these pages.
    pub fn restore(&mut self, first_level: &[WarmLine], second_level: &[WarmLine], pages: impl Iterator<Item = u64>) {
        first_level.iter().for_each(|held| self.first_level.install(held.line));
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
    fn start_walk(&mut self, page: u64, miss: Traffic) -> Traffic {
        self.second_level.iter_mut().for_each(|second| _ = second.visit(page));
        let mut reads = ArrayVec::from_iter(self.is_scattered.then(|| Traffic { line: scattered_entry(page), ..miss }));
        for (cache, level) in self.upper_levels.iter_mut().zip(0u32..) {
            let entry = table_entry(page, level);
            if cache.as_mut().is_some_and(|cache| cache.visit(entry)) {
                break;
            }
            let line = VirtualLine::containing(LEAF_TABLE - u64::from(level) * TABLE_SPACING + entry * ENTRY_BYTES);
            reads.push(Traffic { line, ..miss });
        }
        let (first, mshr) = (reads.pop().unwrap_or(miss), Unit::of(miss.token).1);
        self.walks.resize(self.walks.len().max(mshr + 1), ArrayVec::new());
        self.walks[mshr] = reads;
        first
    }

    /// A read of this MSHR's walk has ended. If it was the last, returns those who waited for it.
    pub fn complete(&mut self, mshr: usize) -> impl Iterator<Item = Waiter> {
        let next = self.walks[mshr].pop();
        self.due.extend(next);
        next.is_none().then(|| self.first_level.fill(mshr)).into_iter().flatten()
    }

    #[inline]
    pub fn continue_walks(&mut self, traffic: &mut Vec<Traffic>) {
        if !self.due.is_empty() {
            traffic.append(&mut self.due);
        }
    }
}
