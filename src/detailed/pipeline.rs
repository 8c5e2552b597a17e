//! A core with one context. Its cycle is: write stores, retire, issue, dispatch, fetch.

use super::branch::Prediction;
use super::caches::Caches;
use super::context::Context;
use super::execute::ExecutionUnits;
use super::memory::l1::L1;
use super::memory::tlb::Tlb;
use super::observer::Observer;
use super::uop::Seq;
use crate::base::error::Result;
use crate::base::units::Cycle;
use crate::config::{self, CoreConfig};
use crate::trace::TraceReader;
use crate::uncore::{Counters, Port, Token};

pub struct Pipeline {
    sizes: config::Pipeline,
    store_ports: u32,
    context: Context,
    units: ExecutionUnits,
    caches: Caches,
}

impl Pipeline {
    pub fn new(config: &CoreConfig, trace: TraceReader) -> Self {
        Self {
            sizes: config.pipeline,
            store_ports: config.ports.store,
            context: Context::new(config, trace),
            units: ExecutionUnits::new(config),
            caches: Caches::new(config),
        }
    }

    /// See `Core::tick`. The stages run last to first, so that each sees the previous cycle's work.
    pub fn tick(&mut self, now: Cycle, port: &mut impl Port, observer: &mut impl Observer) -> Cycle {
        let Self { sizes, store_ports, context, units, caches } = self;
        caches.begin_cycle(now, context.retired_instructions, port);
        context.memory.write_stores(now, *store_ports, caches);
        context.retire(now, sizes.commit_width, observer);
        units.start_cycle();
        context.issue(now, sizes.issue_width, units, caches, observer);
        context.dispatch(now, sizes.decode_width, observer);
        context.frontend.fetch(now, sizes.decode_width, &mut context.window, caches, observer);
        caches.end_cycle(now);
        for traffic in caches.traffic.drain(..) {
            observer.on_traffic(&traffic);
            traffic.request().into_iter().for_each(|request| port.send(request));
        }
        context.next_activity(now, caches)
    }

    pub fn complete(&mut self, now: Cycle, token: Token) {
        self.context.complete(now, token, &mut self.caches);
    }

    /// Stops fetch, so that the core runs empty, or lets it go on.
    pub fn set_paused(&mut self, is_paused: bool) {
        self.context.set_paused(is_paused);
    }

    /// See `Context::has_finished_all`.
    #[inline]
    pub fn has_finished_all(&self) -> bool {
        self.context.has_finished_all()
    }

    /// See `Frontend::resume`.
    pub fn resume(&mut self, now: Cycle, trace: TraceReader) {
        self.context.frontend.resume(now, trace);
    }

    pub fn l1d(&mut self) -> &mut L1 {
        &mut self.caches.l1d
    }

    pub fn is_empty(&self) -> bool {
        self.context.window.head == self.context.window.tail && self.is_drained()
    }

    /// Functional warming of an empty core: instructions pass through its caches, TLBs, predictors and
    /// prefetchers in no time, and count as retired. Their traffic goes to the observer alone.
    pub fn warm(&mut self, count: u64, observer: &mut impl Observer) -> Result<()> {
        let Context { frontend, memory, retired_instructions, .. } = &mut self.context;
        *retired_instructions += frontend.warm(
            count,
            &mut self.caches,
            #[inline(always)]
            |instruction, prediction, caches| {
                observer.on_warm(instruction, prediction);
                memory.warm(instruction, caches);
                caches.traffic.iter().for_each(|traffic| observer.on_traffic(traffic));
                caches.traffic.clear();
            },
        )?;
        Ok(())
    }

    /// Passes over instructions that an empty core never sees. They count as retired. Not after `read_ahead`.
    pub fn skip(&mut self, count: u64) -> Result<()> {
        self.context.retired_instructions += self.context.frontend.skip(count)?;
        Ok(())
    }

    /// See `Frontend::read_ahead`.
    pub fn read_ahead(&mut self, config: &CoreConfig) {
        self.context.frontend.read_ahead(config);
    }

    pub fn replay_predictions(&mut self, predictions: Vec<Prediction>) {
        self.context.frontend.predictor.replay(predictions);
    }

    /// The TLB and the L1 of fetch, and those of the data.
    pub fn sides(&mut self) -> [(&mut Tlb, &mut L1); 2] {
        let Caches { itlb, l1i, dtlb, l1d, .. } = &mut self.caches;
        [(itlb, l1i), (dtlb, l1d)]
    }

    pub fn retired_instructions(&self) -> u64 {
        self.context.retired_instructions
    }

    pub fn counters(&self) -> Counters {
        self.caches.counters(self.context.frontend.predictor.counts)
    }

    /// From now on, no load or store misses.
    pub fn make_data_perfect(&mut self) {
        self.context.memory.is_perfect = true;
    }

    pub fn retired_uops(&self) -> Seq {
        self.context.window.head
    }

    /// Every µop before this one has retired and will cause no more traffic.
    pub fn settled(&self) -> Seq {
        self.context.memory.oldest_unwritten().unwrap_or(self.retired_uops())
    }

    pub fn is_drained(&self) -> bool {
        self.caches.outstanding() == [0; 4] && self.context.memory.oldest_unwritten().is_none()
    }

    /// See `Context::describe`.
    pub fn describe(&self) -> Result<String> {
        self.context.describe(&self.caches)
    }
}
