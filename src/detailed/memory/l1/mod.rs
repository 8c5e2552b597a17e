//! An L1 cache. It is virtually tagged, and a line chooses its victim when it arrives. This file has
//! the demands and the fills; `prefetch`, `software` and `coherence` have the rest.

mod coherence;
mod prefetch;
mod software;

use super::last_hits::LastHits;
use super::mshrs::{Lookup, Mshr, Mshrs, Requester, Waiter};
use super::tlb::Tlb;
use crate::base::collections::masked::Table;
use crate::base::units::{Cycle, LINE_BYTES, VirtualLine};
use crate::cache::prefetch::{Fill, Found};
use crate::cache::replacement::Geometry;
use crate::cache::{Access, AccessKind, PastRead, Slot, TagArray, WarmLine};
use crate::config::{CacheConfig, CoreConfig, DelayedHits, L1dPrefetchConfig};
use crate::detailed::traffic::{L1Event, Role, Unit};
use crate::uncore::{L1Counters, PlugInCounters, Token, plug_in_counters};
use prefetch::Prefetching;
use software::SoftwarePrefetch;

/// A model serves every `--seed`, so a core's own random choices cannot follow it.
const SEED: u64 = 0;

#[derive(Debug, Clone, Copy, Default)]
struct LineState {
    dirty: bool,
    unused_prefetch: bool,
    /// Under coherence: it may be read but not written, and a bit for each word that this core has written.
    is_shared: bool,
    written_words: u16,
}

pub struct L1 {
    unit: Unit,
    tags: TagArray<u64>,
    states: Table<LineState>,
    last_hits: LastHits,
    mshrs: Mshrs,
    /// Of the victims of this cycle's fills.
    write_backs: Vec<L1Event>,
    prefetching: Prefetching,
    untranslated: Vec<SoftwarePrefetch>,
    is_coherent: bool,
    delayed_hits: DelayedHits,
    pub counters: L1Counters,
}

impl Requester {
    #[inline(always)]
    fn access(&self, address: u64) -> Access {
        let kind = match self.role {
            Role::Store => AccessKind::Store,
            Role::Fetch => AccessKind::Fetch,
            _ => AccessKind::Load,
        };
        Access {
            kind,
            cycle: self.now.0,
            offset: (address % LINE_BYTES) as u8,
            ..Access::load(address / LINE_BYTES, self.ip)
        }
    }
}

impl L1 {
    pub fn for_code(core: &CoreConfig) -> Self {
        Self::new(Unit::L1i, &core.l1i, L1dPrefetchConfig::default())
    }

    pub fn for_data(core: &CoreConfig) -> Self {
        Self { delayed_hits: core.pipeline.delayed_hits, ..Self::new(Unit::L1d, &core.l1d.cache, core.prefetch) }
    }

    fn new(unit: Unit, config: &CacheConfig, options: L1dPrefetchConfig) -> Self {
        let geometry = Geometry::new(config.lines(), config.ways, SEED);
        let (tags, last_hits) = (TagArray::of(config, geometry), LastHits::new(geometry, &config.policy));
        let (states, mshrs) = (tags.beside(LineState::default()), Mshrs::new(config.mshrs));
        let (prefetching, counters) = (Prefetching::new(config, options), L1Counters::default());
        Self {
            unit,
            tags,
            states,
            last_hits,
            mshrs,
            write_backs: Vec::new(),
            prefetching,
            untranslated: Vec::new(),
            is_coherent: false,
            delayed_hits: DelayedHits::Merged,
            counters,
        }
    }

    /// Whether it matters to the core's L1D how often a line is hit.
    pub fn learns_from_hits(core: &CoreConfig) -> bool {
        core.l1d.cache.policy != "lru" || Prefetching::new(&core.l1d.cache, core.prefetch).sees_hits
    }

    pub fn outstanding(&self) -> usize {
        self.mshrs.in_use() + self.write_backs.len() + self.untranslated.len()
    }

    /// The lines that loads wait for, each with the cycle in which it was asked for.
    pub fn awaited_by_loads(&self) -> impl Iterator<Item = (VirtualLine, Cycle)> {
        self.mshrs.awaited_by_uops().map(|mshr| (VirtualLine(mshr.tag), mshr.started))
    }

    pub fn plug_in_counters(&self) -> PlugInCounters {
        plug_in_counters(self.tags.counters().into_iter().chain(self.prefetching.prefetchers.counters()))
    }

    #[inline(always)]
    pub fn look_up(&mut self, address: u64, by: &Requester, tlb: &mut Tlb, traffic: &mut Vec<L1Event>) -> Lookup {
        self.counters.accesses += 1;
        self.counters.detail.of(by.access(address).kind).accesses += 1;
        if !self.last_hits.covers(address / LINE_BYTES, by.role == Role::Store) {
            return self.search(address, by, tlb, traffic);
        }
        if self.prefetching.sees_hits {
            self.train(&by.access(address), Found::Hit, by, tlb, traffic);
        }
        Lookup::Hit
    }

    #[inline(never)]
    fn search(&mut self, address: u64, by: &Requester, tlb: &mut Tlb, traffic: &mut Vec<L1Event>) -> Lookup {
        let access = by.access(address);
        let mut slot = self.tags.find(access.line);
        if self.is_coherent && access.kind == AccessKind::Store {
            let Some(writable) = self.writable_slot(slot, &access) else {
                return self.refuse(&access);
            };
            slot = writable;
        }
        let (lookup, found) = if let Some(slot) = slot {
            (Lookup::Hit, self.hit(slot, &access, by, traffic))
        } else if let Some(mshr) = self.mshrs.find(access.line) {
            if self.delayed_hits == DelayedHits::OwnMshr && !self.mshrs.allocate_for_delayed_hit(mshr) {
                return self.refuse(&access);
            }
            (Lookup::Waiting, self.merge(mshr, &access, by, traffic))
        } else if let Some(mshr) = self.start_miss(access, by, by.role, traffic) {
            self.mshrs.entries[mshr].waiters.push(by.waiter);
            self.counters.misses += 1;
            self.counters.detail.of(access.kind).misses += 1;
            (Lookup::Waiting, Found::Miss)
        } else {
            return self.refuse(&access);
        };
        if self.prefetching.sees_hits || found != Found::Hit {
            self.train(&access, found, by, tlb, traffic);
        }
        lookup
    }

    /// The access will come again, and count then.
    fn refuse(&mut self, access: &Access) -> Lookup {
        self.counters.accesses -= 1;
        self.counters.detail.of(access.kind).accesses -= 1;
        Lookup::Refused
    }

    #[inline(always)]
    fn hit(&mut self, slot: Slot, access: &Access, by: &Requester, traffic: &mut Vec<L1Event>) -> Found {
        self.tags.touch(slot, access);
        let state = &mut self.states[slot.index];
        state.dirty |= access.kind == AccessKind::Store;
        self.last_hits.note(access.line, state.dirty & !self.is_coherent);
        if !std::mem::take(&mut state.unused_prefetch) {
            return Found::Hit;
        }
        self.counters.prefetches_used += 1;
        traffic.push(by.traffic(by.role.as_use(), access.line, Token::default()));
        Found::Prefetched
    }

    fn merge(&mut self, mshr: usize, access: &Access, by: &Requester, traffic: &mut Vec<L1Event>) -> Found {
        let (entry, is_load) = (&mut self.mshrs.entries[mshr], |waiter: &Waiter| matches!(waiter, Waiter::Uop(_)));
        let is_first_use = entry.access.kind == AccessKind::Prefetch;
        let is_first_load = is_load(&by.waiter) && !entry.waiters.iter().any(is_load);
        if is_first_use || is_first_load || self.delayed_hits == DelayedHits::OwnMshr {
            traffic.push(by.traffic(by.role.as_use(), access.line, Token::default()));
        }
        entry.waiters.push(by.waiter);
        entry.dirty |= access.kind == AccessKind::Store;
        if !is_first_use {
            self.counters.detail.of(access.kind).merged += 1;
            return Found::Hit;
        }
        entry.access = *access;
        self.counters.prefetches_used += 1;
        self.counters.prefetches_late += 1;
        self.counters.detail.of(access.kind).late += 1;
        Found::Prefetched
    }

    fn start_miss(&mut self, access: Access, by: &Requester, role: Role, traffic: &mut Vec<L1Event>) -> Option<usize> {
        let mshr = usize::from(self.mshrs.allocate()?);
        let entry = &mut self.mshrs.entries[mshr];
        (entry.tag, entry.access, entry.uop, entry.started) = (access.line, access, by.uop, by.now);
        (entry.is_prefetch, entry.dirty) = (access.kind == AccessKind::Prefetch, role == Role::Store);
        traffic.push(L1Event {
            ip: access.ip,
            metadata: if self.is_coherent && role != Role::Prefetch { access.offset.into() } else { access.metadata },
            ..by.traffic(role, access.line, self.unit.token(mshr))
        });
        Some(mshr)
    }

    /// The line of this MSHR has come. Returns those who waited for it. `begin_cycle` must follow.
    pub fn fill(&mut self, now: Cycle, mshr: usize) -> impl Iterator<Item = Waiter> {
        let Mshr { access, uop, started, is_prefetch, dirty, .. } = *self.mshrs.release(mshr);
        let state = LineState { dirty, unused_prefetch: access.kind == AccessKind::Prefetch, ..LineState::default() };
        let install = if self.is_coherent { Self::install_coherently } else { Self::install };
        let (victim, old) = install(self, &Access { cycle: now.0, ..access }, state);
        let by = Requester { uop, ..Requester::untimed(access.ip, Role::WriteBack) };
        self.write_backs.extend(victim.filter(|_| old.dirty).map(|line| by.traffic(by.role, line, Token::default())));
        let (latency, victim) = ((now - started) as u32, victim.filter(|&line| line != access.line));
        self.counters.detail.miss_cycles += if is_prefetch { 0 } else { latency.into() };
        let (set, way) = self.tags.place_of(access.line);
        self.prefetching
            .note_fill(Fill { access, was_prefetched: is_prefetch, latency, victim, set, way }, self.unit.token(mshr));
        self.mshrs.entries[mshr].waiters.drain(..)
    }

    /// Returns the victim and its state. A line that is bypassed is its own victim.
    fn install(&mut self, access: &Access, state: LineState) -> (Option<u64>, LineState) {
        self.last_hits.forget(access.line);
        match self.tags.insert_within(None, access.line, access) {
            Some((slot, victim)) => (victim, std::mem::replace(&mut self.states[slot.index], state)),
            None => (Some(access.line), state),
        }
    }

    /// As `look_up`, with every line arriving at once.
    #[inline(always)]
    pub fn warm(&mut self, address: u64, ip: u64, role: Role, tlb: &mut Tlb, traffic: &mut Vec<L1Event>) {
        let (by, before) =
            (Requester { now: self.prefetching.untimed_cycle(), ..Requester::untimed(ip, role) }, traffic.len());
        if role == Role::Prefetch {
            let line = VirtualLine::containing(address);
            self.prefetch(line, Some(line.page()), &by, tlb, traffic);
        } else {
            self.look_up(address, &by, tlb, traffic);
        }
        if traffic.len() > before {
            self.fill_at_once(before, by.now, traffic);
        }
    }

    /// Fills an empty cache.
    pub fn restore(&mut self, reads: &[PastRead], contents: &[WarmLine]) {
        self.prefetching.prefetchers.train(reads);
        for &WarmLine { line, dirty, unused_prefetch, .. } in contents {
            self.install(&Access::load(line, 0), LineState { dirty, unused_prefetch, ..LineState::default() });
        }
    }
}
