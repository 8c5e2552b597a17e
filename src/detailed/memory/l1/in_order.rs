//! An L1D whose lookups go in order, as ChampSim's do. Loads, stores, page walks and prefetches wait in queues for its tag
//! checks. A store leaves the core once it is queued.

use super::prefetch::CORE;
use super::queues::{Answer, InOrder, LOADS, STORES, WALKS};
use super::stash::Job;
use super::timing::Timed;
use crate::base::{Cycle, LINE_BYTES};
use crate::cache::{Accepted, Found};
use crate::config::Retries;
use crate::detailed::traffic::{Outgoing, Role};
use crate::detailed::{L1, Lookup, Requester, Tlb, Translation, Waiter};

impl L1 {
    fn in_order(&mut self) -> &mut InOrder {
        self.misses.in_order.as_mut().expect("its lookups go in order")
    }

    /// From now on every lookup that goes in order hits, and nothing else sees it.
    pub fn make_perfect(&mut self) {
        self.misses.in_order.iter_mut().for_each(|own| (own.is_perfect, own.takes_walks) = (true, false));
    }

    pub fn has_queued_demands(&self) -> bool {
        self.misses.in_order.as_ref().is_some_and(|own| {
            let is_empty = own.stash.is_empty() && own.pipeline.is_empty() && own.answers.is_empty();
            !is_empty || own.waiting() != [0; 3]
        })
    }

    /// Other threads must see a store before its own goes on, so under coherence it waits for its line.
    pub(super) fn enqueue(&mut self, address: u64, by: &Requester) -> Lookup {
        let (is_store, is_coherent) = (by.role == Role::Store, self.misses.permissions.is_some());
        self.misses.prefetching.come_back_at(by.now);
        let own = self.in_order();
        if own.queues[if is_store { STORES } else { LOADS }].len() == own.capacity {
            own.has_refused = true;
            return Lookup::Refused;
        }
        let leaves = matches!(by.waiter, Waiter::Store(_)) && !is_coherent;
        let job = Job {
            address,
            by: Requester { waiter: if leaves { Waiter::Queue } else { by.waiter }, ..*by },
            prefetch: None,
        };
        if is_store {
            own.add_store(job)
        } else {
            own.add_load(job)
        }
        if leaves { Lookup::Hit } else { Lookup::Waiting }
    }

    /// Before `end_cycle`, for the walks that have begun or gone on in this cycle.
    #[inline(always)]
    pub fn take_walks(&mut self, now: Cycle, traffic: &mut Outgoing) {
        if let Some(own) = self.misses.in_order.as_mut().filter(|_| !traffic.is_empty()) {
            own.take_walks(traffic);
            self.misses.prefetching.come_back_at(now);
        }
    }

    /// After `end_cycle`.
    #[inline(always)]
    pub fn next_answer(&mut self) -> Option<Answer> {
        self.misses.in_order.as_mut()?.answers.pop()
    }

    /// After `end_cycle`: whether what a full queue has refused may try again.
    #[inline(always)]
    pub fn has_room_again(&mut self) -> bool {
        let has_room = |own: &InOrder| own.queues[..WALKS].iter().all(|queue| queue.len() < own.capacity);
        self.misses
            .in_order
            .as_mut()
            .is_some_and(|own| own.has_refused && has_room(own) && std::mem::take(&mut own.has_refused))
    }

    /// One cycle's work.
    pub(super) fn check_tags(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        self.in_order().pipeline.turn_to(now);
        self.in_order().admit_demands(now, tlb, traffic);
        while self.in_order().pipeline.room() > 0 && self.has_prefetch_to_admit() {
            self.admit_prefetch(now, tlb, traffic);
        }
        self.in_order().take_walks(traffic);
        // It has asked to come back for the prefetch queue, which is decided below.
        self.misses.prefetching.next_lookup = Cycle::NEVER;
        while let Some(job) = self.in_order().pipeline.next_check() {
            let is_done = self.check(Job { by: Requester { now, ..job.by }, ..job }, tlb, traffic);
            self.in_order().pipeline.end_check(is_done);
        }
        let has_prefetch = self.has_prefetch_to_admit();
        let own = self.in_order();
        let has_demand = !own.queues[WALKS].is_empty() || !own.stash.is_full() && own.waiting() != [0; 3];
        let next = own.pipeline.next_cycle(has_prefetch || has_demand || own.stash.next_ready <= now);
        let next = if own.stash.next_ready > now { next.min(own.stash.next_ready) } else { next };
        self.misses.prefetching.come_back_at(next);
    }

    fn has_prefetch_to_admit(&mut self) -> bool {
        let next = self.cache.prefetchers(CORE).outbox.queue.front().map(|accepted| accepted.is_translated);
        next.is_some_and(|is_translated| is_translated || !self.in_order().stash.is_full())
    }

    fn admit_prefetch(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        let Some(accepted) = self.cache.prefetchers(CORE).outbox.queue.pop_front() else { return };
        let (by, walks) = (Requester { ip: accepted.ip, ..self.own_requester(now) }, self.misses.prefetching.walks);
        let prefetch = Some(Accepted { is_translated: true, ..accepted });
        let (job, own) =
            (Job { address: accepted.prefetch.line.wrapping_mul(LINE_BYTES), by, prefetch }, self.in_order());
        let translated = match accepted.is_translated {
            true => Some(job),
            false if walks => own.stash.translate(now, job, tlb, traffic),
            false => (tlb.probe(job.line()) == Translation::Known).then_some(job),
        };
        own.pipeline.admit(translated);
    }

    /// Returns false if it must be made again.
    fn check(&mut self, job @ Job { address, by, prefetch }: Job, tlb: &mut Tlb, traffic: &mut Outgoing) -> bool {
        if let Some(accepted) = prefetch {
            let is_done = self.cache.try_accepted(CORE, accepted, &mut Timed::new(&mut self.misses, &by, tlb, traffic));
            if !is_done && self.misses.prefetching.gauges.room_below == 0 {
                self.misses.prefetching.come_back_at(by.now + 1);
            }
            return is_done;
        }
        let lookup = if self.in_order().is_perfect { Lookup::Hit } else { self.search_now(address, &by, tlb, traffic) };
        match lookup {
            Lookup::Hit => self.in_order().answer(by.now, job.line().0, by.context, by.waiter),
            Lookup::Refused if self.in_order().retries == Retries::Heard => self.repeat(job, tlb, traffic),
            _ => {}
        }
        lookup != Lookup::Refused
    }

    /// Shows a lookup that found no MSHR to those who would hear of its miss.
    fn repeat(&mut self, Job { address, by, .. }: Job, tlb: &mut Tlb, traffic: &mut Outgoing) {
        let access = by.access(address);
        if self.cache.find(access.line).is_none()
            && (self.cache.is_trained_by(&access) || self.cache.has_hosted_policy())
        {
            self.train(&access, Found::Miss, &by, tlb, traffic);
            self.cache.tell_policy_of_miss(&access);
            self.misses.prefetching.come_back_at(by.now + 1);
        }
    }
}
