//! An L1: a cache that is virtually tagged, and whose misses go by events. This file has the demands and the fills, and
//! `timing` what they take; `prefetch` with its state in `prefetching`, `software` and `coherence` have the rest.

mod coherence;
mod prefetch;
mod prefetching;
mod software;
mod timing;

use super::last_hits::{self, LastHits};
use super::requester::{Lookup, Requester, Waiter, Waiters};
use super::tlb::Tlb;
use crate::base::{Cycle, LINE_BYTES, LINES_PER_PAGE, VirtualLine};
use crate::cache::level::{Cache, Mshr, Mshrs};
use crate::cache::prefetch::{Fill, Found, Prefetchers};
use crate::cache::{Access, AccessKind, PastRead, PlugInCounters, WarmLine};
use crate::config::{CoreConfig, DelayedHits, L1dPrefetchConfig};
use crate::detailed::traffic::{L1Event, Outgoing, Role, Unit};
use crate::uncore::{L1Counters, Token};
use prefetching::Prefetching;
use software::SoftwarePrefetch;
use timing::{Misses, Timed};

pub struct L1 {
    cache: Cache<u64>,
    last_hits: LastHits,
    misses: Misses,
    /// Of the victims of this cycle's fills.
    write_backs: Vec<L1Event>,
    untranslated: Vec<SoftwarePrefetch>,
}

impl L1 {
    pub fn new(unit: Unit, core: &CoreConfig) -> Self {
        let (config, options, delayed_hits) = match unit {
            Unit::L1i => (&core.l1i, L1dPrefetchConfig::default(), DelayedHits::Merged),
            _ => (&core.l1d.cache, core.prefetch, core.pipeline.delayed_hits),
        };
        let mut prefetchers = Prefetchers::new(config);
        let prefetching = Prefetching::new(&prefetchers, options);
        prefetchers.reach =
            if prefetching.sees_hits { VirtualLine::containing(u64::MAX).0 } else { LINES_PER_PAGE - 1 };
        let ((cache, last_hits), mshrs) = (last_hits::with_cache(config, core, prefetchers), Mshrs::new(config.mshrs));
        let misses = Misses { unit, mshrs, delayed_hits, prefetching, permissions: None, counted: Default::default() };
        Self { cache, last_hits, misses, write_backs: Vec::new(), untranslated: Vec::new() }
    }

    /// Whether it matters to the core's L1D, or to its DTLB, how often a line is hit.
    pub fn learns_from_hits(core: &CoreConfig) -> bool {
        core.l1d.cache.policy != "lru"
            || core.dtlb.policy != "lru"
            || Prefetching::new(&Prefetchers::new(&core.l1d.cache), core.prefetch).sees_hits
    }

    pub fn outstanding(&self) -> usize {
        self.misses.mshrs.occupancy().used + self.write_backs.len() + self.untranslated.len()
    }

    /// Who waits for each miss, and since when.
    pub fn awaited(&self) -> impl Iterator<Item = (&Waiters, Cycle)> {
        self.misses.mshrs.iter().map(|mshr| (&mshr.waiting.waiters, mshr.started))
    }

    pub fn counters(&self, context: usize) -> L1Counters {
        let (late_writes, prefetches_passed_down) = self.misses.counted[context];
        let counted = self.last_hits.counted(&self.cache.clients, context);
        L1Counters { prefetches_passed_down, ..L1Counters::of(&counted, late_writes) }
    }

    pub fn plug_in_counters(&self) -> PlugInCounters {
        self.cache.plug_in_counters(0, true)
    }

    #[inline(always)]
    pub fn look_up(&mut self, address: u64, by: &Requester, tlb: &mut Tlb, traffic: &mut Outgoing) -> Lookup {
        if !self.last_hits.covers(address / LINE_BYTES, by.role == Role::Store) {
            return self.search(address, by, tlb, traffic);
        }
        self.last_hits.count(by.context, by.role == Role::Store);
        if self.misses.prefetching.sees_hits {
            self.train(&by.access(address), Found::Hit, by, tlb, traffic);
        }
        Lookup::Hit
    }

    #[inline(never)]
    fn search(&mut self, address: u64, by: &Requester, tlb: &mut Tlb, traffic: &mut Outgoing) -> Lookup {
        let access = by.access(address);
        let mut timing = Timed::new(&mut self.misses, by, tlb, traffic);
        timing.offset = access.offset;
        let Some(read) = self.cache.look_up(&access, &mut timing) else { return Lookup::Refused };
        if let Some(slot) = read.slot {
            let state = self.cache.state(slot);
            state.mark_dirty(access.kind == AccessKind::Store);
            self.last_hits.note(access.line, state.is_dirty() & self.misses.permissions.is_none());
            traffic.extend((read.found == Found::Prefetched).then(|| by.use_of(access.line)));
        }
        if self.misses.prefetching.sees_hits || read.found != Found::Hit {
            self.train(&access, read.found, by, tlb, traffic);
        }
        if read.slot.is_some() { Lookup::Hit } else { Lookup::Waiting }
    }

    /// The line of this MSHR has come. Returns those who waited for it. `begin_cycle` must follow.
    pub fn fill(&mut self, now: Cycle, mshr: usize) -> impl Iterator<Item = (u8, Waiter)> {
        self.misses.release(mshr);
        let &mut Mshr { state, is_prefetch, started, ref waiting } = self.misses.mshrs.entry(mshr);
        let (access, by) =
            (waiting.access, Requester { uop: waiting.uop, ..Requester::untimed(waiting.access.ip, Role::WriteBack) });
        self.cache.clients.counters(state.owner()).miss_cycles += if is_prefetch { 0 } else { now - started };
        // After an upgrade, the line is there already.
        let (slot, victim) = match self.misses.permissions.as_ref().and_then(|_| self.cache.find(access.line)) {
            Some(slot) => (Some(slot), None),
            None => {
                self.last_hits.forget(access.line);
                self.cache.install(&Access { cycle: now.0, ..access }, state, &mut ())
            }
        };
        slot.into_iter().for_each(|slot| self.grant(slot, state, access.offset));
        let dirty = victim.filter(|victim| victim.state.is_dirty());
        self.write_backs.extend(dirty.map(|victim| by.traffic(by.role, victim.line, Token::default())));
        let (own, prefetchers) = (&mut self.misses.prefetching, &self.cache.clients.prefetchers[0]);
        if !prefetchers.are_simple {
            let (latency, placed) = ((now - started) as u32, self.cache.fill_of(access, victim));
            own.fills.push((Fill { was_prefetched: is_prefetch, latency, ..placed }, self.misses.unit.token(mshr)));
        }
        own.is_due = [true, !(prefetchers.outbox.is_empty() && own.fills.is_empty())];
        self.misses.mshrs.entry(mshr).waiting.waiters.drain(..)
    }

    /// As `look_up`, with every line arriving at once.
    #[inline(always)]
    pub fn warm(&mut self, address: u64, ip: u64, role: Role, tlb: &mut Tlb, traffic: &mut Outgoing) {
        let by = Requester { now: self.misses.prefetching.untimed_cycle(), ..Requester::untimed(ip, role) };
        let before = traffic.len();
        if role == Role::Prefetch {
            self.prefetch(VirtualLine::containing(address), true, &by, tlb, traffic);
        } else {
            self.look_up(address, &by, tlb, traffic);
        }
        if traffic.len() > before {
            self.fill_at_once(before, by.now, tlb, traffic);
        }
    }

    /// Fills an empty cache.
    pub fn restore(&mut self, reads: &[PastRead], contents: &[WarmLine]) {
        self.cache.restore(reads, contents);
    }
}
