//! One cycle of a core with several contexts. They share its widths, ports, queues, caches and predictor tables,
//! first come, first served.

use super::address_space::AddressSpace;
use crate::base::error::Result;
use crate::base::units::{CoreId, Cycle};
use crate::cache::AccessKind;
use crate::config::{CoreConfig, FetchPolicy, MAX_CONTEXTS};
use crate::detailed::branch::BranchPredictor;
use crate::detailed::caches::Caches;
use crate::detailed::context::{Context, Entries};
use crate::detailed::execute::ExecutionUnits;
use crate::detailed::traffic::{L1Event, Unit};
use crate::trace::TraceReader;
use crate::uncore::{Counters, L1Counters, Port, Request, Token};
use arrayvec::ArrayVec;
use std::mem::swap;

/// Contexts, by their priority.
type Order = ArrayVec<usize, MAX_CONTEXTS>;

pub struct SmtPipeline<'a> {
    config: &'a CoreConfig,
    /// The uncore's number for context 0.
    first: CoreId,
    pub contexts: Vec<Context>,
    /// By context: its process, and what it did to the ITLB, the L1I, the DTLB and the L1D.
    spaces: Vec<AddressSpace>,
    counted: Vec<[L1Counters; 4]>,
    units: ExecutionUnits,
    caches: Caches,
    /// It only keeps the tables, between two fetches.
    predictor: BranchPredictor,
    /// The last cycle that was simulated, and the next in which anything happens.
    pub last_tick: Cycle,
    wake: Cycle,
}

impl<'a> SmtPipeline<'a> {
    pub fn new(config: &'a CoreConfig, first: CoreId, contexts: usize) -> Self {
        Self {
            config,
            first,
            contexts: (0..contexts).map(|_| Context::new(config, TraceReader::of(Vec::new()))).collect(),
            spaces: (0..contexts).map(AddressSpace::first_of).collect(),
            counted: vec![Default::default(); contexts],
            units: ExecutionUnits::new(config),
            caches: Caches::new(config),
            predictor: BranchPredictor::new(&config.branch),
            last_tick: Cycle::NEVER,
            wake: Cycle::ZERO,
        }
    }

    /// Gives an empty context a new process.
    pub fn start(&mut self, space: AddressSpace, trace: TraceReader) {
        (self.spaces[space.context()], self.contexts[space.context()]) = (space, Context::new(self.config, trace));
    }

    /// See `Core::tick`. Each context asks, and the first does the work of the cycle.
    pub fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        if std::mem::replace(&mut self.last_tick, now) == now {
            return self.wake;
        }
        let retired = self.contexts.iter().map(|context| context.retired_instructions).sum();
        self.caches.begin_cycle(
            now,
            retired,
            &mut AnyContext { port, first: self.first, contexts: self.contexts.len() },
        );
        let count = self.contexts.len();
        let mut order: Order = (0..count).map(|place| (now.0 as usize + place) % count).collect();
        self.execute(now, &order);
        order.sort_by_key(|&index| self.contexts[index].unissued());
        self.dispatch(now, &order);
        self.stall(now);
        self.fetch(now, &order);
        self.counting_for(0, |core| core.caches.end_cycle(now));
        self.send_traffic(port);
        // A context that has just fetched its last no longer keeps the others stalled.
        let next_stall = self.stall(now);
        let wakes = self.contexts.iter().map(|context| context.next_activity(now, &self.caches));
        self.wake = wakes.fold(next_stall, Cycle::min);
        self.wake
    }

    /// Writes stores, retires and issues.
    fn execute(&mut self, now: Cycle, order: &Order) {
        let CoreConfig { pipeline, ports, .. } = self.config;
        let [mut writes, mut retirements, mut issues] = [ports.store, pipeline.commit_width, pipeline.issue_width];
        self.units.start_cycle();
        for &index in order {
            self.counting_for(index, |Self { contexts, units, caches, .. }| {
                writes = contexts[index].memory.write_stores(now, writes, caches);
                retirements = contexts[index].retire(now, retirements, &mut ());
                issues = contexts[index].issue(now, issues, units, caches, &mut ());
            });
        }
    }

    fn dispatch(&mut self, now: Cycle, order: &Order) {
        let mut slots = self.config.pipeline.decode_width;
        for &index in order {
            self.share_queues();
            slots = self.contexts[index].dispatch(now, slots, &mut ());
        }
        self.share_queues();
    }

    /// Each context may have what it has, and all that is free.
    fn share_queues(&mut self) {
        let sizes = self.config.pipeline;
        let all: Entries = [sizes.rob, sizes.scheduler, sizes.registers, sizes.load_queue, sizes.store_queue];
        let less = |free: Entries, used: Entries| std::array::from_fn(|queue| free[queue] - used[queue]);
        let free = self.contexts.iter().map(Context::entries_used).fold(all, less);
        for context in &mut self.contexts {
            let used = context.entries_used();
            context.limit_to(std::array::from_fn(|queue| used[queue] + free[queue]));
        }
    }

    /// Under that policy, stops the fetch of each context that has waited too long for a load or a page walk. If that
    /// is all of them, the last to stall goes on. Tullsen and Brown, "Handling Long-latency Loads in a Simultaneous
    /// Multithreading Processor". Returns the next cycle in which that could change by itself.
    fn stall(&mut self, now: Cycle) -> Cycle {
        if self.config.pipeline.fetch_policy != FetchPolicy::Stall {
            return Cycle::NEVER;
        }
        let mut onsets = [Cycle::NEVER; MAX_CONTEXTS];
        for (line, started) in self.caches.l1d.awaited_by_loads().chain(self.caches.dtlb.awaited()) {
            let onset = &mut onsets[AddressSpace::holding(line).context()];
            *onset = (started + self.config.pipeline.stall_threshold).min(*onset);
        }
        let fetching = (0..self.contexts.len()).filter(|&index| !self.contexts[index].frontend.has_ended());
        let are_all_stalled = fetching.clone().all(|index| onsets[index] <= now);
        let spared = fetching.max_by_key(|&index| onsets[index]).filter(|_| are_all_stalled);
        for (index, context) in self.contexts.iter_mut().enumerate() {
            context.set_paused(onsets[index] <= now && spared != Some(index));
        }
        onsets.into_iter().filter(|&onset| onset > now).fold(Cycle::NEVER, Cycle::min)
    }

    fn fetch(&mut self, now: Cycle, order: &Order) {
        let mut slots = self.config.pipeline.decode_width;
        for &index in order {
            self.counting_for(index, |Self { contexts, caches, predictor, .. }| {
                let Context { frontend, window, .. } = &mut contexts[index];
                predictor.exchange_tables(&mut frontend.predictor);
                slots = frontend.fetch(now, slots, window, caches, &mut ());
                predictor.exchange_tables(&mut frontend.predictor);
            });
        }
    }

    /// A request is that of the context whose line it is for. A process that has ended writes nothing back.
    fn send_traffic(&mut self, port: &mut impl Port) {
        let Caches { itlb, dtlb, traffic, .. } = &mut self.caches;
        for request in traffic.iter().filter_map(L1Event::request) {
            let space = AddressSpace::holding(match Unit::of(request.token) {
                _ if request.kind != AccessKind::Walk => request.line,
                (Unit::Itlb, mshr) => itlb.walked(mshr),
                (_, mshr) => dtlb.walked(mshr),
            });
            if request.kind != AccessKind::WriteBack || self.spaces.contains(&space) {
                port.speak_for(CoreId(self.first.0 + (space.context() % self.spaces.len()) as u16));
                port.send(request);
            }
        }
        traffic.clear();
    }

    fn counting_for<T>(&mut self, index: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let exchange = |Self { caches: Caches { itlb, l1i, dtlb, l1d, .. }, counted, .. }: &mut Self| {
            let shared = [&mut itlb.counters, &mut l1i.counters, &mut dtlb.counters, &mut l1d.counters];
            shared.into_iter().zip(&mut counted[index]).for_each(|(shared, own)| swap(shared, own));
        };
        exchange(self);
        let result = work(self);
        exchange(self);
        result
    }

    pub fn complete(&mut self, now: Cycle, index: usize, token: Token) {
        self.counting_for(index, |core| core.contexts[index].complete(now, token, &mut core.caches));
        self.contexts.iter_mut().for_each(|context| context.retry(now, token));
    }

    /// Those of the L1s' policies and prefetchers go to the first context.
    pub fn counters(&mut self, index: usize) -> Counters {
        let all = self.counting_for(index, |core| core.caches.counters(core.contexts[index].frontend.predictor.counts));
        if index == 0 { all } else { Counters { plug_ins: Default::default(), ..all } }
    }

    pub fn describe(&self, index: usize) -> Result<String> {
        self.contexts[index].describe(&self.caches)
    }
}

/// The port for an L1's prefetchers, which do not know whose line has come.
struct AnyContext<'a, P> {
    port: &'a mut P,
    first: CoreId,
    contexts: usize,
}

impl<P: Port> Port for AnyContext<'_, P> {
    fn send(&mut self, _: Request) {
        unreachable!("requests leave at the end of the cycle");
    }

    fn bandwidth(&self) -> f32 {
        self.port.bandwidth()
    }

    fn take_metadata(&mut self, token: Token) -> u32 {
        let of_context = |index: usize| {
            self.port.speak_for(CoreId(self.first.0 + index as u16));
            self.port.take_metadata(token)
        };
        (0..self.contexts).map(of_context).fold(0, u32::max)
    }
}
