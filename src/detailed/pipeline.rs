//! A core with one or more contexts. Its cycle is: write stores, retire, issue, dispatch, fetch.

use super::caches::Caches;
use super::context::Context;
use super::execute::ExecutionUnits;
use super::smt::Sharing;
use super::{Answer, FrontendSizes, Observer, Progress, Seq, Unit, Waiter};
use crate::base::{CoreId, Cycle, Result, VirtualLine};
use crate::config::{self, CoreConfig};
use crate::trace::TraceReader;
use crate::uncore::{Counters, Port, Snoop, Token};

/// It has room for `N` contexts. With one, all that concerns sharing is compiled away.
pub struct Pipeline<const N: usize = 1> {
    pub(super) sizes: config::Pipeline,
    store_ports: u32,
    fetch_width: u32,
    pub(super) contexts: [Context; N],
    units: ExecutionUnits,
    pub(super) caches: Caches,
    pub(super) sharing: Sharing<N>,
}

impl<const N: usize> Pipeline<N> {
    /// So many of its contexts are in use, which the uncore numbers from `first`. They have nothing to run yet.
    pub(super) fn idle(config: &CoreConfig, first: CoreId, contexts: usize) -> Self {
        Self {
            sizes: config.pipeline,
            store_ports: config.ports.store,
            fetch_width: FrontendSizes::of(config).width,
            contexts: std::array::from_fn(|number| Context::new(config, number)),
            units: ExecutionUnits::new(config),
            caches: Caches::new(config),
            sharing: Sharing::new(config, first, contexts),
        }
    }

    /// See `Core::tick`. The stages run last to first, so that each sees the previous cycle's work. The contexts take
    /// turns to be served first, but in dispatch and fetch the one with the fewest µops waiting is.
    pub fn tick(&mut self, now: Cycle, port: &mut impl Port, observer: &mut impl Observer) -> Cycle {
        let count = self.sharing.contexts();
        let contexts = &self.contexts[..count];
        let progress = || Progress {
            retired: contexts.iter().map(|context| context.retired_instructions).sum(),
            is_idle: contexts.iter().all(Context::is_idle),
        };
        self.caches.begin_cycle(now, progress, port);
        let order = &mut std::array::from_fn::<_, N, _>(|place| (now.0 as usize + place) % count)[..count];
        self.execute(now, order, observer);
        order.sort_by_key(|&index| self.contexts[index].unissued());
        self.dispatch(now, order, observer);
        self.sharing.stall(now, &mut self.contexts, &self.caches, &self.sizes);
        self.fetch(now, order, observer);
        self.caches.end_cycle(now);
        let next_retry = self.take_answers(now);
        self.send_traffic(port, observer);
        // A context that has just fetched its last no longer keeps the others stalled.
        let next_stall = self.sharing.stall(now, &mut self.contexts, &self.caches, &self.sizes);
        let mut next = next_stall.min(next_retry);
        for context in &self.contexts[..count] {
            next = next.min(context.next_activity(now, &self.caches));
        }
        if next == now + 1 { next } else { next.min(self.caches.next_lookup().max(now + 1)) }
    }

    /// Of an L1D whose lookups go in order. Returns when a walk, or what it has refused, can go on.
    #[inline(always)]
    fn take_answers(&mut self, now: Cycle) -> Cycle {
        let mut next = Cycle::NEVER;
        while let Some(Answer { at, context, waiter }) = self.caches.l1d.next_answer() {
            if let Waiter::Walk(token) = waiter {
                self.complete(now, token);
                next = now + 1;
            } else {
                self.contexts[usize::from(context)].wake(at, Unit::L1d.token(0), waiter);
            }
        }
        if self.caches.l1d.has_room_again() {
            self.contexts.iter_mut().for_each(|context| context.memory.retry());
            next = now + 1;
        }
        next
    }

    #[inline(always)]
    fn execute(&mut self, now: Cycle, order: &[usize], observer: &mut impl Observer) {
        let Self { sizes, store_ports, contexts, units, caches, .. } = self;
        let [mut writes, mut retirements, mut issues] = [*store_ports, sizes.commit_width, sizes.issue_width];
        units.start_cycle();
        for &index in order {
            writes = contexts[index].memory.write_stores(now, writes, caches);
            retirements = contexts[index].retire(now, retirements, observer);
            issues = contexts[index].issue(now, issues, units, caches, observer);
        }
    }

    #[inline(always)]
    fn dispatch(&mut self, now: Cycle, order: &[usize], observer: &mut impl Observer) {
        let mut slots = self.sizes.decode_width;
        for &index in order {
            self.sharing.share_queues(&mut self.contexts, &self.sizes);
            slots = self.contexts[index].dispatch(now, slots, observer);
        }
        self.sharing.share_queues(&mut self.contexts, &self.sizes);
    }

    #[inline(always)]
    fn fetch(&mut self, now: Cycle, order: &[usize], observer: &mut impl Observer) {
        let Self { contexts, caches, sharing, .. } = self;
        let mut slots = self.fetch_width;
        for &index in order {
            let Context { frontend, window, .. } = &mut contexts[index];
            sharing.exchange_tables(&mut frontend.predictor);
            slots = frontend.fetch(now, slots, window, caches, observer);
            sharing.exchange_tables(&mut frontend.predictor);
        }
    }

    #[inline(always)]
    fn send_traffic(&mut self, port: &mut impl Port, observer: &mut impl Observer) {
        for traffic in &self.caches.traffic {
            observer.on_traffic(traffic);
            let sign = |request| self.sharing.sign(traffic.context.into(), request, &self.caches, port);
            traffic.request().and_then(sign).into_iter().for_each(|request| port.send(request));
        }
        self.caches.traffic.clear();
    }

    /// A request has ended, so those who waited for it go on, and what found no MSHR may try again.
    pub fn complete(&mut self, now: Cycle, token: Token) {
        let contexts = &mut self.contexts[..self.sharing.contexts()];
        self.caches.complete(now, token, |(context, waiter)| contexts[usize::from(context)].wake(now, token, waiter));
        contexts.iter_mut().for_each(|context| context.retry(now, token));
    }

    pub fn make_coherent(&mut self) {
        self.caches.l1d.make_coherent();
    }

    /// See `Core::snoop`.
    pub fn snoop(&mut self, context: usize, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.caches.snoop(self.sharing.spaces[context].toggle(line), snoop)
    }

    /// Those of the L1s' policies and prefetchers go to the first context.
    pub(super) fn counters_of(&self, context: usize) -> Counters {
        let all = self.caches.counters(context, self.contexts[context].frontend.predictor.counts);
        if context == 0 { all } else { Counters { plug_ins: Default::default(), ..all } }
    }

    /// Under SMT the caches go on working, so a context's prefetches may still be on their way.
    pub(super) fn has_drained(&self, context: usize) -> bool {
        match N {
            1 => self.caches.outstanding() == [0; 4] && self.contexts[0].memory.oldest_unwritten().is_none(),
            _ => self.contexts[context].has_finished_all(),
        }
    }
}

impl Pipeline {
    pub fn new(config: &CoreConfig, trace: TraceReader) -> Self {
        let mut pipeline = Self::idle(config, CoreId(0), 1);
        pipeline.contexts[0].frontend.resume(Cycle::ZERO, trace);
        pipeline
    }

    /// Stops fetch, so that the core runs empty, or lets it go on.
    pub fn set_paused(&mut self, is_paused: bool) {
        self.contexts[0].frontend.set_paused(is_paused);
    }

    pub fn is_empty(&self) -> bool {
        self.contexts[0].window.head == self.contexts[0].window.tail && self.has_drained(0)
    }

    pub fn retired_instructions(&self) -> u64 {
        self.contexts[0].retired_instructions
    }

    pub fn counters(&self) -> Counters {
        self.counters_of(0)
    }

    /// From now on, no load or store misses.
    pub fn make_data_perfect(&mut self) {
        self.contexts[0].memory.make_perfect();
        self.caches.l1d.make_perfect();
    }

    pub fn retired_uops(&self) -> Seq {
        self.contexts[0].window.head
    }

    /// Every µop before this one has retired and will cause no more traffic.
    pub fn settled(&self) -> Seq {
        self.contexts[0].memory.oldest_unwritten().unwrap_or(self.retired_uops())
    }

    /// See `Context::describe`.
    pub fn describe(&self) -> Result<String> {
        self.contexts[0].describe(&self.caches)
    }
}
