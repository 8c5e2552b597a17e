//! An L1's prefetchers and their queue. They work in virtual addresses, so a prefetch into another
//! page needs the TLB.

use super::L1;
use crate::base::units::{Cycle, LINES_PER_PAGE, VirtualLine};
use crate::cache::prefetch::{Fill, Found, Occupancy, Prefetch, Prefetchers, State};
use crate::cache::{Access, AccessKind, TagArray};
use crate::config::{CacheConfig, L1dPrefetchConfig, TlbMiss, Training};
use crate::detailed::memory::last_room::LastRoom;
use crate::detailed::memory::mshrs::{Mshrs, Requester, Waiter};
use crate::detailed::memory::tlb::{Tlb, Translation};
use crate::detailed::traffic::{L1Event, Role, Unit};
use crate::detailed::uop::Seq;
use crate::uncore::{Port, Token};
use std::cell::Cell;

/// So many prefetches may wait for their page walks.
const MAX_WALKING: usize = 32;

pub struct Prefetching {
    pub prefetchers: Prefetchers,
    pub sees_hits: bool,
    /// Under `Training::Merged`: the line of the last load, and its cycle.
    last_load: Option<(u64, Cycle)>,
    walks: bool,
    walking: Vec<(Prefetch, u64)>,
    fills: Vec<(Fill, Token)>,
    gauges: Gauges,
    next_wake: Cycle,
    /// Whether `begin_cycle` has work, and whether `end_cycle` has.
    is_due: [bool; 2],
    /// The µop that prefetches are put down to.
    last_uop: Seq,
    // What functional warming takes from the last run in detail.
    last_room: LastRoom,
    last_cycle: Cycle,
    usual_latency: u32,
}

/// They are kept up to date only once a prefetcher has read one.
#[derive(Default)]
struct Gauges {
    are_wanted: Cell<bool>,
    bandwidth: f32,
    retired: u64,
}

struct View<'a> {
    now: Cycle,
    tags: &'a TagArray<u64>,
    mshrs: &'a Mshrs,
    gauges: &'a Gauges,
}

impl State for View<'_> {
    fn cycle(&self) -> u64 {
        self.now.0
    }

    fn mshrs(&self) -> Occupancy {
        Occupancy { used: self.mshrs.in_use(), size: self.mshrs.in_use() + self.mshrs.room() }
    }

    fn holds(&self, line: u64) -> bool {
        line < 1 << 58 && self.tags.find(line).is_some()
    }

    fn bandwidth(&self) -> f32 {
        self.gauges.are_wanted.set(true);
        self.gauges.bandwidth
    }

    fn retired(&self) -> u64 {
        self.gauges.are_wanted.set(true);
        self.gauges.retired
    }
}

impl Prefetching {
    pub fn new(config: &CacheConfig, options: L1dPrefetchConfig) -> Self {
        let prefetchers = Prefetchers::new(config);
        let sees_hits = prefetchers.are_any() && (!prefetchers.are_simple || options.train != Training::Misses);
        Self {
            prefetchers: prefetchers.reaching(if sees_hits {
                VirtualLine::containing(u64::MAX).0
            } else {
                LINES_PER_PAGE - 1
            }),
            sees_hits,
            last_load: (options.train == Training::Merged).then_some((0, Cycle::ZERO)),
            walks: options.tlb_miss == TlbMiss::Walk,
            walking: Vec::new(),
            fills: Vec::new(),
            gauges: Gauges::default(),
            next_wake: Cycle::NEVER,
            is_due: [false; 2],
            last_uop: 0,
            last_room: LastRoom::default(),
            last_cycle: Cycle::ZERO,
            usual_latency: 0,
        }
    }

    #[inline(always)]
    fn merges(&mut self, access: &Access, found: Found) -> bool {
        let Some(last) = self.last_load.as_mut().filter(|_| access.kind == AccessKind::Load) else { return false };
        let (line, cycle) = std::mem::replace(last, (access.line, Cycle(access.cycle)));
        found == Found::Hit && line == access.line && access.cycle <= cycle.0 + 1
    }

    pub fn note_fill(&mut self, fill: Fill, token: Token) {
        self.fills.extend((!self.prefetchers.are_simple).then_some((fill, token)));
        self.is_due = [true, !self.prefetchers.outbox.is_empty() || !self.fills.is_empty()];
    }

    #[inline(always)]
    pub fn untimed_cycle(&mut self) -> Cycle {
        self.last_cycle = self.last_cycle + 1;
        self.last_cycle
    }
}

impl L1 {
    /// Before the demands of a cycle: what follows from its fills, and the prefetchers' wake-ups.
    #[inline(always)]
    pub fn begin_cycle(
        &mut self,
        now: Cycle,
        retired: impl FnOnce() -> u64,
        port: &mut impl Port,
        traffic: &mut Vec<L1Event>,
    ) {
        let own = &mut self.prefetching;
        if own.gauges.are_wanted.get() {
            (own.gauges.bandwidth, own.gauges.retired) = (port.bandwidth(), retired());
        }
        if own.is_due[0] || own.next_wake <= now {
            for (fill, token) in &mut own.fills {
                fill.access.metadata = port.take_metadata(*token);
                own.usual_latency = (7 * own.usual_latency + fill.latency) / 8;
            }
            own.last_cycle = now;
            self.tell_prefetchers(now, traffic);
        }
    }

    #[inline(never)]
    fn tell_prefetchers(&mut self, now: Cycle, traffic: &mut Vec<L1Event>) {
        traffic.append(&mut self.write_backs);
        let Prefetching { prefetchers, fills, gauges, next_wake, is_due, .. } = &mut self.prefetching;
        let view = View { now, tags: &self.tags, mshrs: &self.mshrs, gauges };
        fills.drain(..).for_each(|(fill, _)| prefetchers.on_fill(&fill, &view));
        is_due[0] = false;
        if *next_wake <= now {
            prefetchers.outbox.wakes.retain(|&cycle| cycle > now.0);
            prefetchers.on_wake(&view);
            is_due[1] = true;
        }
    }

    /// After them: the queue takes the MSHRs that are left.
    #[inline(always)]
    pub fn end_cycle(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Vec<L1Event>) {
        if std::mem::take(&mut self.prefetching.is_due[1]) {
            let by =
                Requester { now, uop: self.prefetching.last_uop, ip: 0, role: Role::Prefetch, waiter: Waiter::Fetch };
            self.empty_queue(&by, None, self.mshrs.room(), tlb, traffic);
        }
    }

    #[inline(always)]
    pub fn next_wake(&self) -> Cycle {
        self.prefetching.next_wake
    }

    /// A walk has ended, which some prefetches may have waited for.
    pub fn resume_prefetches(&mut self, tlb: &Tlb) {
        let Prefetching { prefetchers, walking, is_due, .. } = &mut self.prefetching;
        let has_ended =
            |(prefetch, _): &mut (Prefetch, u64)| tlb.probe(VirtualLine(prefetch.line)) != Translation::Walking;
        for entry in walking.extract_if(.., has_ended) {
            prefetchers.outbox.queue.extend(prefetchers.outbox.has_room().then_some(entry));
            is_due[1] = true;
        }
    }

    #[inline(never)]
    pub(super) fn train(
        &mut self,
        access: &Access,
        found: Found,
        by: &Requester,
        tlb: &mut Tlb,
        traffic: &mut Vec<L1Event>,
    ) {
        if !self.prefetching.prefetchers.see(access.kind, false) || self.prefetching.merges(access, found) {
            return;
        }
        let Prefetching { prefetchers, gauges, last_room, last_uop, .. } = &mut self.prefetching;
        let view = View { now: by.now, tags: &self.tags, mshrs: &self.mshrs, gauges };
        let nearby = prefetchers.on_read(access, found, &view);
        prefetchers.outbox.add(nearby, access.ip);
        if !prefetchers.outbox.is_empty() {
            *last_uop = by.uop;
            let room = last_room.of(by, self.mshrs.room()).into();
            self.empty_queue(by, Some(VirtualLine(access.line).page()), room, tlb, traffic);
        }
    }

    /// For the front end's prefetches and the program's. `page` needs no translation.
    pub fn prefetch(
        &mut self,
        line: VirtualLine,
        page: Option<u64>,
        by: &Requester,
        tlb: &mut Tlb,
        traffic: &mut Vec<L1Event>,
    ) {
        if !self.last_hits.covers(line.0, false) {
            self.try_prefetch(
                (Prefetch { line: line.0, ..Prefetch::default() }, by.ip),
                by,
                page,
                &mut self.mshrs.room(),
                tlb,
                traffic,
            );
        }
    }

    /// A prefetch that finds no MSHR stays at the head of the queue, if there is one. `page` needs no translation.
    fn empty_queue(
        &mut self,
        by: &Requester,
        page: Option<u64>,
        mut room: usize,
        tlb: &mut Tlb,
        traffic: &mut Vec<L1Event>,
    ) {
        let can_wait = self.prefetching.prefetchers.outbox.capacity > 0 && !matches!(by.waiter, Waiter::Nobody);
        while let Some(&entry) = self.prefetching.prefetchers.outbox.queue.front()
            && (self.try_prefetch(entry, by, page, &mut room, tlb, traffic) || !can_wait)
        {
            self.prefetching.prefetchers.outbox.queue.pop_front();
        }
        let outbox = &mut self.prefetching.prefetchers.outbox;
        (self.prefetching.next_wake, outbox.metadata) =
            (outbox.wakes.iter().copied().min().map_or(Cycle::NEVER, Cycle), 0);
    }

    /// Returns false if it needs an MSHR and there is no room.
    #[inline(always)]
    fn try_prefetch(
        &mut self,
        entry: (Prefetch, u64),
        by: &Requester,
        page: Option<u64>,
        room: &mut usize,
        tlb: &mut Tlb,
        traffic: &mut Vec<L1Event>,
    ) -> bool {
        let (Prefetch { line, levels_down, metadata }, ip) = entry;
        if self.tags.find(line).is_some() || self.mshrs.find(line).is_some() {
            return true;
        }
        let role = if self.unit == Unit::L1i { Role::FetchPrefetch } else { Role::Prefetch };
        if page != Some(VirtualLine(line).page()) && tlb.probe(VirtualLine(line)) != Translation::Known {
            let Prefetching { walks, walking, .. } = &mut self.prefetching;
            let may_walk = *walks && walking.len() < MAX_WALKING && !matches!(by.waiter, Waiter::Nobody);
            if may_walk
                && walking.iter().all(|(other, _)| other.line != line)
                && tlb.walk_for_prefetch(VirtualLine(line), ip, traffic)
            {
                walking.push(entry);
            }
        } else if levels_down > 0 {
            traffic.push(L1Event { uop: None, ip, levels_down, metadata, ..by.traffic(role, line, Token::default()) });
            self.counters.prefetches_passed_down += 1;
        } else {
            let access = Access { kind: AccessKind::Prefetch, cycle: by.now.0, metadata, ..Access::load(line, ip) };
            if *room == 0 || self.start_miss(access, by, role, traffic).is_none() {
                return false;
            }
            *room -= 1;
            self.counters.prefetches_issued += 1;
        }
        true
    }

    /// In functional warming, of the traffic from this place on. The prefetchers are told the usual latency.
    #[inline(never)]
    pub(super) fn fill_at_once(&mut self, first: usize, now: Cycle, traffic: &mut Vec<L1Event>) {
        for sent in traffic[first..].iter().filter_map(L1Event::request).filter(|request| request.is_answered()) {
            self.fill(now, Unit::of(sent.token).1).for_each(drop);
        }
        let Prefetching { fills, usual_latency, .. } = &mut self.prefetching;
        fills.iter_mut().for_each(|(fill, _)| fill.latency = *usual_latency);
        self.tell_prefetchers(now, traffic);
    }
}
