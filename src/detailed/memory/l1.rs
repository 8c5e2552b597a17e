//! An L1 cache. It is virtually tagged, so that what it does depends on the program alone, and it
//! picks the victim when the miss starts.

use super::last_hits::LastHits;
use super::last_room::LastRoom;
use super::mshrs::{Lookup, Mshr, Mshrs, Requester, Waiter};
use crate::base::collections::masked::Table;
use crate::base::units::CoreId;
use crate::cache::prefetch::{Found, Prefetchers};
use crate::cache::replacement::Geometry;
use crate::cache::{Access, AccessKind, PastRead, Slot, TagArray, WarmLine};
use crate::config::CacheConfig;
use crate::detailed::traffic::{L1Event, Role, Unit};
use crate::uncore::Token;

/// A model serves every `--seed`, so a core's own random choices cannot follow it.
const SEED: u64 = 0;

#[derive(Debug, Clone, Copy, Default)]
struct LineState {
    dirty: bool,
    unused_prefetch: bool,
    /// Set while the line is on its way.
    mshr: Option<u16>,
}

pub struct L1 {
    unit: Unit,
    tags: TagArray<u64>,
    states: Table<LineState>,
    last_hits: LastHits,
    mshrs: Mshrs,
    prefetchers: Prefetchers,
    /// By the low bits of an instruction: the MSHRs that its prefetches last found free.
    last_room: LastRoom,
}

impl L1 {
    pub fn new(unit: Unit, config: &CacheConfig) -> Self {
        let geometry = Geometry::new(config.lines(), config.ways, SEED);
        let (tags, last_hits) = (TagArray::new(geometry, &config.policy), LastHits::new(geometry, &config.policy));
        let (states, mshrs) = (tags.beside(LineState::default()), Mshrs::new(config.mshrs));
        Self {
            unit,
            tags,
            states,
            last_hits,
            mshrs,
            prefetchers: Prefetchers::new(config),
            last_room: LastRoom::default(),
        }
    }

    pub fn outstanding(&self) -> usize {
        self.mshrs.in_use()
    }

    /// Prefetchers see misses and first uses only.
    #[inline(always)]
    pub fn look_up(&mut self, tag: u64, requester: &Requester, traffic: &mut Vec<L1Event>) -> Lookup {
        match self.hit_plainly(tag, requester.ip, requester.role) {
            true => Lookup::Hit,
            false => self.look_further(tag, requester, traffic),
        }
    }

    /// The usual case: the line has arrived, and has been used. Returns false, having changed nothing, for any other.
    #[inline(always)]
    fn hit_plainly(&mut self, tag: u64, ip: u64, role: Role) -> bool {
        self.last_hits.covers(tag, role == Role::Store) || self.find_plainly(tag, ip, role)
    }

    #[inline(never)]
    fn find_plainly(&mut self, tag: u64, ip: u64, role: Role) -> bool {
        let is_plain = |state: LineState| state.mshr.is_none() & !state.unused_prefetch;
        let Some(slot) = self.tags.find(tag).filter(|slot| is_plain(self.states[slot.index])) else { return false };
        self.touch(slot, &access(tag, ip, role));
        self.last_hits.note(tag, self.states[slot.index].dirty);
        true
    }

    /// The rest of `look_up`, after `hit_plainly` has failed.
    #[inline(never)]
    fn look_further(&mut self, tag: u64, requester: &Requester, traffic: &mut Vec<L1Event>) -> Lookup {
        let access = access(tag, requester.ip, requester.role);
        let Some(slot) = self.tags.find(tag) else { return self.miss(&access, requester, traffic) };
        self.touch(slot, &access);
        self.use_recent_line(slot.index, &access, requester, traffic)
    }

    #[inline(always)]
    fn touch(&mut self, slot: Slot, access: &Access) {
        self.last_hits.forget(access.line);
        self.tags.touch(slot, access);
        self.states[slot.index].dirty |= access.kind == AccessKind::Store;
    }

    #[inline(always)]
    fn insert(&mut self, access: &Access) -> (Slot, Option<u64>) {
        self.last_hits.forget(access.line);
        self.tags.insert(access.line, access)
    }

    /// As `look_up`, with every line arriving at once.
    #[inline(always)]
    pub fn warm(&mut self, tag: u64, ip: u64, role: Role, traffic: &mut Vec<L1Event>) {
        if !self.hit_plainly(tag, ip, role) {
            self.warm_with_traffic(tag, &Requester::untimed(ip, role), traffic);
        }
    }

    #[inline(never)]
    fn warm_with_traffic(&mut self, tag: u64, requester: &Requester, traffic: &mut Vec<L1Event>) {
        let before = traffic.len();
        self.look_further(tag, requester, traffic);
        for sent in &traffic[before..] {
            if sent.role.kind().is_some_and(|kind| kind != AccessKind::WriteBack) {
                self.fill(Unit::of(sent.token).1).for_each(drop);
            }
        }
    }

    /// Fills an empty cache.
    pub fn restore(&mut self, reads: &[PastRead], contents: &[WarmLine]) {
        self.prefetchers.train(reads);
        for held in contents {
            let (slot, _) = self.insert(&Access::load(held.line, 0));
            self.states[slot.index] =
                LineState { dirty: held.dirty, unused_prefetch: held.unused_prefetch, mshr: None };
        }
    }

    /// A hit on a line that is still on its way, or that was prefetched and not used yet.
    fn use_recent_line(
        &mut self,
        slot: usize,
        access: &Access,
        requester: &Requester,
        traffic: &mut Vec<L1Event>,
    ) -> Lookup {
        let is_first_use = std::mem::take(&mut self.states[slot].unused_prefetch);
        let mut waiters = self.states[slot].mshr.map(|mshr| &mut self.mshrs.entries[usize::from(mshr)].waiters);
        let is_load = |waiter: &Waiter| matches!(waiter, Waiter::Uop(_));
        let is_first_load =
            is_load(&requester.waiter) && waiters.as_ref().is_some_and(|waiters| !waiters.iter().any(is_load));
        waiters.iter_mut().for_each(|waiters| waiters.push(requester.waiter));
        let lookup = if waiters.is_some() { Lookup::Waiting } else { Lookup::Hit };
        let role = match self.unit {
            Unit::L1i if is_first_use => Some(Role::FetchUse),
            Unit::L1d if is_first_use || is_first_load => Some(Role::Use),
            _ => None,
        };
        traffic.extend(role.map(|role| requester.traffic(role, access.line, Token::default())));
        if is_first_use {
            self.prefetch(access, Found::Prefetched, requester, traffic);
        }
        lookup
    }

    fn miss(&mut self, access: &Access, requester: &Requester, traffic: &mut Vec<L1Event>) -> Lookup {
        let Some(mshr) = self.start_fill(access.line, requester, requester.role, traffic) else {
            return Lookup::Refused;
        };
        self.mshrs.entries[mshr].waiters.push(requester.waiter);
        self.prefetch(access, Found::Miss, requester, traffic);
        Lookup::Waiting
    }

    /// A prefetch that finds no free MSHR is dropped.
    fn prefetch(&mut self, access: &Access, found: Found, requester: &Requester, traffic: &mut Vec<L1Event>) {
        let role = if self.unit == Unit::L1i { Role::FetchPrefetch } else { Role::Prefetch };
        let mut room = self.last_room.of(requester, self.mshrs.room());
        for line in self.prefetchers.on_read(access, found) {
            if room > 0 && self.tags.find(line).is_none() {
                self.start_fill(line, requester, role, traffic);
                room -= 1;
            }
        }
    }

    fn start_fill(&mut self, tag: u64, requester: &Requester, role: Role, traffic: &mut Vec<L1Event>) -> Option<usize> {
        let mshr = self.mshrs.allocate()?;
        let access = access(tag, requester.ip, role);
        let (slot, evicted) = self.insert(&access);
        let state = LineState {
            dirty: role == Role::Store,
            unused_prefetch: access.kind == AccessKind::Prefetch,
            mshr: Some(mshr),
        };
        let was_dirty = std::mem::replace(&mut self.states[slot.index], state).dirty;
        let mshr = usize::from(mshr);
        let entry = &mut self.mshrs.entries[mshr];
        (entry.slot, entry.tag, entry.is_prefetch) = (slot.index, tag, state.unused_prefetch);
        traffic.push(requester.traffic(role, tag, self.unit.token(mshr)));
        traffic.extend(
            evicted.filter(|_| was_dirty).map(|victim| requester.traffic(Role::WriteBack, victim, Token::default())),
        );
        Some(mshr)
    }

    /// The line of this MSHR has come. Returns those who waited for it.
    pub fn fill(&mut self, mshr: usize) -> impl Iterator<Item = Waiter> {
        let Mshr { slot, tag, is_prefetch, waiters } = self.mshrs.release(mshr);
        self.prefetchers.on_fill(*tag, *is_prefetch);
        // Later misses to the set may have taken the slot meanwhile.
        self.states[*slot].mshr.take_if(|pending| usize::from(*pending) == mshr);
        waiters.drain(..)
    }
}

#[inline]
fn access(line: u64, ip: u64, role: Role) -> Access {
    Access { line, ip, core: CoreId(0), kind: role.kind().unwrap_or(AccessKind::Load) }
}
