//! When an L1's prefetchers are told of reads, fills and wake-ups, and when their queue is served.

use super::{Prefetching, Timed};
use crate::base::{CoreId, Cycle, VirtualLine};
use crate::cache::{Access, AccessKind, Found, Prefetch};
use crate::detailed::traffic::{L1Event, Outgoing, Role, Unit};
use crate::detailed::{L1, Requester, Tlb, Translation, Waiter};
use crate::uncore::Port;

/// An L1's prefetchers serve all its contexts as one core.
const CORE: CoreId = CoreId(0);

impl L1 {
    /// Before the demands of a cycle: what follows from its fills, and the prefetchers' wake-ups.
    #[inline(always)]
    pub fn begin_cycle(
        &mut self,
        now: Cycle,
        retired: impl FnOnce() -> u64,
        port: &mut impl Port,
        tlb: &mut Tlb,
        traffic: &mut Outgoing,
    ) {
        let own = &mut self.misses.prefetching;
        if own.are_gauges_wanted.get() {
            own.gauges = (port.bandwidth(), retired());
        }
        if own.is_due[0] || own.next_wake <= now {
            for (fill, token) in &mut own.fills {
                fill.access.metadata = port.take_metadata(*token);
                own.usual_latency = (7 * own.usual_latency + fill.latency) / 8;
            }
            own.last_cycle = now;
            self.tell_prefetchers(now, tlb, traffic);
        }
    }

    /// What the cache does by itself is attributed to the last µop that made it prefetch.
    fn own_requester(&self, now: Cycle) -> Requester {
        Requester::new(now, 0, self.misses.prefetching.last_uop, 0, Role::Prefetch, Waiter::Fetch)
    }

    #[inline(never)]
    fn tell_prefetchers(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        traffic.append(&mut self.write_backs);
        let (by, own) = (self.own_requester(now), &mut self.misses.prefetching);
        let is_woken = own.next_wake <= now;
        own.is_due = [false, own.is_due[1] | is_woken];
        if own.fills.is_empty() && !is_woken {
            return;
        }
        let mut fills = std::mem::take(&mut own.fills);
        own.wakes.retain(|&cycle| cycle > now);
        own.next_wake = own.wakes.iter().copied().fold(Cycle::NEVER, Cycle::min);
        let timing = Timed::new(&mut self.misses, &by, tlb, traffic);
        fills.drain(..).for_each(|(fill, _)| _ = self.cache.tell_of_fill(&fill, &timing));
        if is_woken {
            self.cache.wake(CORE, &timing);
        }
        self.misses.prefetching.fills = fills;
    }

    /// After the demands of a cycle: the prefetch queue takes the MSHRs that are left.
    #[inline(always)]
    pub fn end_cycle(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        if std::mem::take(&mut self.misses.prefetching.is_due[1]) {
            let by = self.own_requester(now);
            self.cache.issue(CORE, &mut Timed::new(&mut self.misses, &by, tlb, traffic));
        }
    }

    #[inline(always)]
    pub fn next_wake(&self) -> Cycle {
        self.misses.prefetching.next_wake
    }

    /// A walk has ended, which some prefetches may have waited for.
    pub fn resume_prefetches(&mut self, tlb: &Tlb) {
        let (Prefetching { walking, is_due, .. }, outbox) =
            (&mut self.misses.prefetching, &mut self.cache.prefetchers(CORE).outbox);
        let has_ended =
            |(prefetch, _): &mut (Prefetch, u64)| tlb.probe(VirtualLine(prefetch.line)) != Translation::Walking;
        for entry in walking.extract_if(.., has_ended) {
            outbox.queue.extend(outbox.has_room().then_some(entry));
            is_due[1] = true;
        }
    }

    #[inline(never)]
    pub fn train(&mut self, access: &Access, found: Found, by: &Requester, tlb: &mut Tlb, traffic: &mut Outgoing) {
        if self.cache.is_trained_by(access) && !self.misses.prefetching.merges(access, found) {
            let mut timing = Timed::new(&mut self.misses, by, tlb, traffic);
            timing.page = Some(VirtualLine(access.line).page());
            self.cache.train(access, found, &mut timing);
        }
    }

    /// For the front end's prefetches and the program's. One that `is_mapped` needs no translation.
    pub fn prefetch(
        &mut self,
        line: VirtualLine,
        is_mapped: bool,
        by: &Requester,
        tlb: &mut Tlb,
        traffic: &mut Outgoing,
    ) {
        if !self.last_hits.covers(line.0, false) {
            let mut timing = Timed::new(&mut self.misses, by, tlb, traffic);
            timing.page = is_mapped.then_some(line.page());
            let prefetch = Access { kind: AccessKind::Prefetch, cycle: by.now.0, ..Access::load(line.0, by.ip) };
            self.cache.try_prefetch(&prefetch, 0, &mut timing);
        }
    }

    /// In functional warming: fills the lines that `traffic[first..]` asks for. Prefetchers are told the usual latency.
    #[inline(never)]
    pub(super) fn fill_at_once(&mut self, first: usize, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        for sent in traffic[first..].iter().filter_map(L1Event::request).filter(|request| request.is_answered()) {
            self.fill(now, Unit::of(sent.token).1).for_each(drop);
        }
        let Prefetching { fills, usual_latency, .. } = &mut self.misses.prefetching;
        fills.iter_mut().for_each(|(fill, _)| fill.latency = *usual_latency);
        self.tell_prefetchers(now, tlb, traffic);
    }
}
