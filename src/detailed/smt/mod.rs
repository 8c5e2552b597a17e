//! Simultaneous multithreading: several contexts in one core. Tullsen, Eggers, Emer, Levy, Lo and Stamm, "Exploiting
//! Choice: Instruction Fetch and Issue on an Implementable Simultaneous Multithreading Processor".
//!
//! The engine and the uncore take each context for a core. Behind them is one `pipeline`, in whose caches each has
//! its `address_space`.

mod address_space;
mod pipeline;

use crate::base::error::Result;
use crate::base::units::{CoreId, Cycle};
use crate::config::CoreConfig;
use crate::trace::{TraceFile, TraceReader};
use crate::uncore::{Core, Counters, Port, Token};
use address_space::AddressSpace;
use pipeline::SmtPipeline;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

/// Runs the first `length` instructions of a trace, as often as it is asked to.
pub struct SmtContext<'a> {
    core: Rc<RefCell<SmtPipeline<'a>>>,
    /// The numbers that the engine has for all contexts of the core.
    ids: Range<u16>,
    space: AddressSpace,
    trace: &'a TraceFile,
    length: u64,
    skipped: u64,
    /// What the core had counted for it when this pass began.
    earlier: Box<Counters>,
}

impl<'a> SmtContext<'a> {
    /// The contexts of one core, one for each trace with its length, which the engine numbers from `first`.
    pub fn of_core(config: &'a CoreConfig, first: CoreId, traces: &[(&'a TraceFile, u64)]) -> Result<Vec<Self>> {
        let core = Rc::new(RefCell::new(SmtPipeline::new(config, first, traces.len())));
        let context = |(index, &(trace, length)): (usize, &(&'a TraceFile, u64))| {
            let (ids, space) = (first.0..first.0 + traces.len() as u16, AddressSpace::first_of(index));
            let mut context =
                Self { core: core.clone(), ids, space, trace, length, skipped: 0, earlier: Box::default() };
            context.skip(0).map(|()| context)
        };
        traces.iter().enumerate().map(context).collect()
    }

    fn read(&self) -> Result<TraceReader> {
        let space = self.space;
        Ok(self.trace.read()?.altered(move |instruction| space.relocate(instruction)).limited_to(self.length))
    }
}

impl Core for SmtContext<'_> {
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        self.core.borrow_mut().tick(now, port)
    }

    fn siblings(&self) -> Range<u16> {
        self.ids.clone()
    }

    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        self.core.borrow_mut().complete(now, self.space.context(), token);
        now
    }

    fn retired(&self, _: Cycle) -> u64 {
        self.skipped + self.core.borrow().contexts[self.space.context()].retired_instructions
    }

    fn retires(&self, count: u64) -> Cycle {
        let last_tick = self.core.borrow().last_tick;
        if self.retired(last_tick) >= count { last_tick } else { Cycle::NEVER }
    }

    fn counters(&self, _: Cycle) -> Counters {
        self.core.borrow_mut().counters(self.space.context()).since(*self.earlier)
    }

    /// Its prefetches may still be on their way, as nothing waits for them.
    fn is_drained(&self) -> bool {
        self.core.borrow().contexts[self.space.context()].has_finished_all()
    }

    /// The other contexts go on, so the caches are not emptied: the new process finds none of its addresses there.
    fn restart(&mut self, _: Cycle) -> Result<()> {
        self.space = self.space.next();
        self.skip(0)
    }

    /// It starts there cold.
    fn skip(&mut self, instructions: u64) -> Result<()> {
        let (mut reader, mut core) = (self.read()?, self.core.borrow_mut());
        self.skipped = reader.skip(instructions)?;
        core.start(self.space, reader);
        *self.earlier = core.counters(self.space.context());
        Ok(())
    }

    fn diagnose(&self) -> Result<String> {
        self.core.borrow().describe(self.space.context())
    }

    fn numbered_pages(&self) -> usize {
        0
    }
}
