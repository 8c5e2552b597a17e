//! A detailed core on which threads take turns. Its caches, TLBs and predictors stay as each leaves them.

use super::Pipeline;
use crate::base::error::Result;
use crate::base::units::{Cycle, VirtualLine};
use crate::config::CoreConfig;
use crate::trace::TraceReader;
use crate::trace::threads::BlockSource;
use crate::uncore::{Counters, Port, Snoop, ThreadCore, Token};

pub struct DetailedThreadCore {
    pipeline: Pipeline,
    /// The count of retired instructions when the block began, and when it ends.
    block: [u64; 2],
}

impl DetailedThreadCore {
    pub fn new(config: &CoreConfig) -> Self {
        let mut pipeline = Pipeline::new(config, TraceReader::of(Vec::new()));
        pipeline.l1d().make_coherent();
        Self { pipeline, block: [0; 2] }
    }
}

impl ThreadCore for DetailedThreadCore {
    type Thread = BlockSource;

    fn enter(&mut self, now: Cycle, thread: &mut BlockSource, instructions: u64) {
        self.pipeline.resume(now, thread.block(instructions));
        self.block = [self.block[1], self.block[1] + instructions];
    }

    fn leave(&mut self, _: &mut BlockSource) {}

    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        self.pipeline.tick(now, port, &mut ())
    }

    fn complete(&mut self, now: Cycle, token: Token) {
        self.pipeline.complete(now, token);
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.pipeline.l1d().snoop(line, snoop)
    }

    fn block_end(&self, now: Cycle) -> Cycle {
        let has_ended = self.pipeline.retired_instructions() == self.block[1] && self.pipeline.has_finished_all();
        if has_ended { now } else { Cycle::NEVER }
    }

    fn retired(&self, _: Cycle) -> u64 {
        self.pipeline.retired_instructions() - self.block[0]
    }

    fn counters(&self, _: Cycle) -> Counters {
        self.pipeline.counters()
    }

    fn diagnose(&self) -> Result<String> {
        self.pipeline.describe()
    }
}
