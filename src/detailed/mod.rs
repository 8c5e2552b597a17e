//! The cycle-level core, which is the reference for every model.
//!
//! `pipeline` is one cycle of it, in the stages of a `context`. Follow a `uop` from the `frontend` through `decode` into
//! the `window`, where it becomes `ready`, to `execute` or to `memory`. What leaves its `caches` is `traffic`, and an
//! `observer` sees it all. `thread_core` lets threads take turns on it, and `smt` runs several contexts at once.

mod branch;
mod caches;
mod context;
mod decode;
mod execute;
mod frontend;
mod memory;
mod observer;
mod pipeline;
mod ready;
mod smt;
#[cfg(test)]
mod tests;
mod thread_core;
mod traffic;
mod uop;
mod window;

pub use branch::Prediction;
pub use context::max_in_rob;
pub use frontend::FrontendSizes;
pub use memory::l1::L1;
pub use memory::mshrs::{Lookup, Requester, Waiter};
pub use memory::store_queue::StoreQueue;
pub use memory::tlb::{Tlb, Translation};
pub use memory::{for_each_access, load_latency};
pub use observer::Observer;
pub use pipeline::Pipeline;
pub use smt::SmtContext;
pub use thread_core::DetailedThreadCore;
pub use traffic::{L1Event, Role, Unit};
pub use uop::{Operation, Seq, Uop};

use crate::base::error::Result;
use crate::base::units::Cycle;
use crate::config::CoreConfig;
use crate::trace::TraceFile;
use crate::uncore::{Core, Counters, Port, Token, ZeroLatency};

/// Instructions that warm a core which starts in the middle of its trace.
const WARMING: u64 = 500_000;

/// A pipeline that runs the first `length` instructions of a trace, as often as it is asked to.
pub struct DetailedCore<'a> {
    config: &'a CoreConfig,
    trace: &'a TraceFile,
    length: u64,
    pipeline: Pipeline,
    last_tick: Cycle,
    skipped: u64,
    /// The cycles that the pipeline spent warming up before the run began.
    lead: u64,
}

impl<'a> DetailedCore<'a> {
    pub fn new(config: &'a CoreConfig, trace: &'a TraceFile, length: u64) -> Result<Self> {
        let pipeline = Pipeline::new(config, trace.read()?.limited_to(length));
        Ok(Self { config, trace, length, pipeline, last_tick: Cycle::ZERO, skipped: 0, lead: 0 })
    }
}

impl Core for DetailedCore<'_> {
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        self.last_tick = now;
        let wake = self.pipeline.tick(Cycle(now.0 + self.lead), port, &mut ());
        if wake.is_known() { Cycle(wake.0 - self.lead) } else { wake }
    }

    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        self.pipeline.complete(Cycle(now.0 + self.lead), token);
        now
    }

    fn retired(&self, _: Cycle) -> u64 {
        self.skipped + self.pipeline.retired_instructions()
    }

    fn retires(&self, count: u64) -> Cycle {
        if self.retired(self.last_tick) >= count { self.last_tick } else { Cycle::NEVER }
    }

    fn counters(&self, _: Cycle) -> Counters {
        self.pipeline.counters()
    }

    fn is_drained(&self) -> bool {
        self.pipeline.is_drained()
    }

    fn restart(&mut self, _: Cycle) -> Result<()> {
        *self = Self::new(self.config, self.trace, self.length)?;
        Ok(())
    }

    /// A model starts there with warm L1s and predictors, so the pipeline runs up to it with no latency.
    fn skip(&mut self, instructions: u64) -> Result<()> {
        let mut reader = self.trace.read()?.limited_to(self.length);
        self.skipped = reader.skip(instructions.saturating_sub(WARMING))?;
        self.pipeline = Pipeline::new(self.config, reader);
        let (mut now, mut sent) = (Cycle::ZERO, ZeroLatency::default());
        while self.retired(now) < instructions && now.is_known() {
            let wake = self.pipeline.tick(now, &mut sent, &mut ());
            let next = if sent.0.is_empty() { wake } else { now + 1 };
            sent.0.drain(..).for_each(|token| self.pipeline.complete(now, token));
            (self.lead, now) = (now.0 + 1, next);
        }
        Ok(())
    }

    fn diagnose(&self) -> Result<String> {
        self.pipeline.describe()
    }

    fn numbered_pages(&self) -> usize {
        0
    }
}
