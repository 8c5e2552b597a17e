//! A TLB: a cache of pages, each of which takes its place when it is asked for. Behind it are the second level, and the
//! `walker`.

use super::last_hits::LastHits;
use super::requester::{Lookup, Requester, Waiter, Waiters};
use super::walker::Walker;
use crate::base::collections::masked::Table;
use crate::base::units::{Cycle, VirtualLine};
use crate::cache::level::{Cache, Clients, LineState, Miss, Mshr, Mshrs, Timing};
use crate::cache::prefetch::Prefetchers;
use crate::cache::replacement::Geometry;
use crate::cache::{Access, AccessKind, Array, Slot, TagArray, WarmLine};
use crate::config::{CoreConfig, MAX_CONTEXTS};
use crate::detailed::traffic::{L1Event, Role, Unit};
use crate::uncore::{L1Counters, Token};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Translation {
    Known,
    Walking,
    Unknown,
}

#[derive(Debug, Clone, Default)]
struct Walk {
    waiters: Waiters,
    /// The reads that it has still to make, last first.
    reads: Vec<L1Event>,
    slot: usize,
}

/// All of a TLB that is not its pages.
struct Walks {
    unit: Unit,
    last_hits: LastHits,
    /// Beside each page: the MSHR of its walk, until that ends.
    pending: Table<Option<u16>>,
    mshrs: Mshrs<u64, Walk>,
    second_level: Option<Cache<u64>>,
    second_latency: u32,
    walker: Walker,
    /// By context, those of demands.
    started: [u64; MAX_CONTEXTS],
}

pub struct Tlb {
    /// From a line to its page.
    page_shift: u32,
    pages: Cache<u64>,
    walks: Walks,
    /// Reads whose turn has come.
    due: Vec<L1Event>,
}

fn cache_of(geometry: Geometry, policy: &str, core: &CoreConfig) -> Cache<u64> {
    let clients = Clients::sharing(core.pipeline.threads as usize, Prefetchers::none());
    Cache::new(Array::Sets(TagArray::new(geometry, policy)), clients)
}

impl Walks {
    fn install(&mut self, pages: &mut Cache<u64>, access: &Access, walk: Option<u16>) -> usize {
        self.last_hits.forget(access.line);
        let (slot, _) = pages.install(access, LineState::default(), &mut ());
        let slot = slot.expect("LRU keeps every page").index;
        self.pending[slot] = walk;
        slot
    }

    /// An MSHR must be free. `miss` is what each of its reads is made of. Returns the MSHR and the first read.
    fn start(&mut self, pages: &mut Cache<u64>, access: &Access, state: LineState, miss: L1Event) -> (usize, L1Event) {
        let mshr = self.mshrs.allocate(access.line, state, Cycle(access.cycle));
        let (slot, token) = (self.install(pages, access, Some(mshr as u16)), self.unit.token(mshr));
        self.second_level.iter_mut().for_each(|second| _ = second.install(access, LineState::default(), &mut ()));
        let walk = &mut self.mshrs.entry(mshr).waiting;
        walk.slot = slot;
        walk.reads.extend(self.walker.walk(access.line).into_iter().map(|line| L1Event { line, token, ..miss }));
        (mshr, walk.reads.pop().expect("every walk reads its leaf"))
    }

    fn join(&mut self, mshr: usize, by: &Requester) {
        let Mshr { started, waiting, .. } = self.mshrs.entry(mshr);
        if waiting.waiters.is_empty() {
            *started = by.now;
        }
        waiting.waiters.push((by.context, by.waiter));
    }
}

/// A TLB's timing, while it serves one requester.
struct Translating<'a> {
    walks: &'a mut Walks,
    by: &'a Requester,
    traffic: &'a mut Vec<L1Event>,
    page: u64,
    result: (Lookup, u32),
}

impl Timing<u64> for Translating<'_> {
    const IS_PLAIN: bool = true;
    const AGES_ON_THE_WAY: bool = true;

    fn client(&self, _: &Access) -> usize {
        self.by.context.into()
    }

    #[inline(always)]
    fn is_on_its_way(&mut self, slot: Slot) -> bool {
        let Self { walks, by, page, .. } = self;
        walks.last_hits.forget(*page);
        let Some(mshr) = walks.pending[slot.index] else {
            walks.last_hits.note(*page, false);
            return false;
        };
        walks.join(mshr.into(), by);
        let wait = by.traffic(Role::DtlbUse, walks.walker.last_read(*page).0, Token::default());
        self.traffic.extend((walks.unit == Unit::Dtlb).then_some(wait));
        self.result.0 = Lookup::Waiting;
        true
    }

    #[inline(never)]
    fn miss(&mut self, pages: &mut Cache<u64>, access: &Access) -> Miss<'_> {
        let Self { walks, by, .. } = self;
        if walks.second_level.as_mut().is_some_and(|second| second.read_untimed(access).slot.is_some()) {
            walks.install(pages, access, None);
            self.result.1 = walks.second_latency;
        } else if walks.mshrs.free() > 0 {
            let miss = by.traffic(by.role, access.line, Token::default());
            let (mshr, first) = walks.start(pages, access, LineState::new(by.context.into(), false), miss);
            walks.join(mshr, by);
            walks.started[usize::from(by.context)] += 1;
            self.traffic.push(first);
            self.result.0 = Lookup::Waiting;
        } else {
            return Miss::Refused;
        }
        Miss::Started
    }
}

impl Tlb {
    pub fn new(unit: Unit, core: &CoreConfig) -> Self {
        let (config, stlb) = (if unit == Unit::Itlb { &core.itlb } else { &core.dtlb }, &core.stlb);
        let geometry = Geometry::new(config.entries as usize, config.ways, 0);
        let pages = cache_of(geometry, "lru", core);
        let walks = Walks {
            unit,
            last_hits: LastHits::new(geometry, "lru"),
            pending: pages.tags.beside(None),
            mshrs: Mshrs::new(config.mshrs),
            second_level: (stlb.entries > 0)
                .then(|| cache_of(Geometry::new(stlb.entries as usize, stlb.ways, 0), "lru", core)),
            second_latency: stlb.latency,
            walker: Walker::new(core),
            started: [0; _],
        };
        Self { page_shift: core.page_shift, pages, walks, due: Vec::new() }
    }

    pub fn outstanding(&self) -> usize {
        self.walks.mshrs.occupancy().used
    }

    pub fn counters(&self, context: usize) -> L1Counters {
        L1Counters::of_tlb(&self.pages.clients.counted(context), self.walks.started[context])
    }

    /// The first line of the page that this MSHR's walk is for.
    pub fn walked(&self, mshr: usize) -> VirtualLine {
        VirtualLine(self.walks.mshrs.line(mshr) << self.page_shift)
    }

    /// Who waits for each walk, and since when.
    pub fn awaited(&self) -> impl Iterator<Item = (&Waiters, Cycle)> {
        self.walks.mshrs.iter().map(|mshr| (&mshr.waiting.waiters, mshr.started))
    }

    /// Also returns the cycles that a hit in the second level adds.
    #[inline(always)]
    pub fn translate(&mut self, line: VirtualLine, by: &Requester, traffic: &mut Vec<L1Event>) -> (Lookup, u32) {
        let page = line.0 >> self.page_shift;
        if !self.walks.last_hits.covers(page, false) {
            return self.search(page, by, traffic);
        }
        self.pages.clients.counters(by.context.into()).by_kind[AccessKind::Load as usize].hits += 1;
        (Lookup::Hit, 0)
    }

    #[inline(never)]
    fn search(&mut self, page: u64, by: &Requester, traffic: &mut Vec<L1Event>) -> (Lookup, u32) {
        let mut timing = Translating { walks: &mut self.walks, by, traffic, page, result: (Lookup::Hit, 0) };
        let read = self.pages.look_up(&Access { cycle: by.now.0, ..Access::load(page, by.ip) }, &mut timing);
        read.map_or((Lookup::Refused, 0), |_| timing.result)
    }

    /// Changes nothing.
    #[inline]
    pub fn probe(&self, line: VirtualLine) -> Translation {
        let page = line.0 >> self.page_shift;
        match self.pages.find(page) {
            Some(slot) if self.walks.pending[slot.index].is_some() => Translation::Walking,
            None if self.walks.second_level.as_ref().is_none_or(|second| second.find(page).is_none()) => {
                Translation::Unknown
            }
            _ => Translation::Known,
        }
    }

    /// Returns whether the page is now being walked.
    pub fn walk_for_prefetch(&mut self, line: VirtualLine, ip: u64, traffic: &mut Vec<L1Event>) -> bool {
        let (is_walking, page) = (self.probe(line) == Translation::Walking, line.0 >> self.page_shift);
        if is_walking || self.walks.mshrs.free() == 0 {
            return is_walking;
        }
        let miss = L1Event {
            uop: None,
            ..Requester::untimed(ip, Role::DtlbWalk).traffic(Role::DtlbWalk, page, Token::default())
        };
        let (access, state) =
            (Access { kind: AccessKind::Prefetch, ..Access::load(page, ip) }, LineState::default().prefetched(false));
        traffic.push(self.walks.start(&mut self.pages, &access, state, miss).1);
        true
    }

    /// As `translate`, with the whole walk made at once.
    #[inline(always)]
    pub fn warm(&mut self, line: VirtualLine, ip: u64, role: Role, traffic: &mut Vec<L1Event>) {
        if self.translate(line, &Requester::untimed(ip, role), traffic).0 == Lookup::Waiting {
            let mshr = traffic.last().map_or(0, |read| Unit::of(read.token).1);
            traffic.extend(self.walks.mshrs.entry(mshr).waiting.reads.drain(..).rev());
            self.complete(Cycle::ZERO, mshr).for_each(drop);
        }
    }

    /// Fills an empty TLB. The walker is taken to know the upper levels above all of these pages.
    pub fn restore(&mut self, first_level: &[WarmLine], second_level: &[WarmLine], pages: impl Iterator<Item = u64>) {
        first_level.iter().for_each(|held| _ = self.walks.install(&mut self.pages, &Access::load(held.line, 0), None));
        self.walks.second_level.iter_mut().for_each(|second| second.restore(&[], second_level));
        pages.for_each(|page| self.walks.walker.learn(page));
    }

    /// A read of this MSHR's walk has ended. If it was the last, returns those who waited for it.
    pub fn complete(&mut self, now: Cycle, mshr: usize) -> impl Iterator<Item = (u8, Waiter)> {
        let next = self.walks.mshrs.entry(mshr).waiting.reads.pop();
        self.due.extend(next);
        if next.is_none() {
            self.walks.mshrs.release(mshr);
            let Mshr { state, is_prefetch, started, waiting } = self.walks.mshrs.entry(mshr);
            self.pages.clients.counters(state.owner()).miss_cycles +=
                if *is_prefetch { 0 } else { now.0.saturating_sub(started.0) };
            // Later misses to the set may have taken the slot meanwhile.
            self.walks.pending[waiting.slot].take_if(|walk| usize::from(*walk) == mshr);
        }
        let waiters = &mut self.walks.mshrs.entry(mshr).waiting.waiters;
        waiters.drain(..if next.is_none() { waiters.len() } else { 0 })
    }

    #[inline]
    pub fn continue_walks(&mut self, traffic: &mut Vec<L1Event>) {
        if !self.due.is_empty() {
            traffic.append(&mut self.due);
        }
    }
}
