//! The instructions of one process, which its cores read a block at a time.

use crate::base::Result;
use crate::trace::threads::{BlockSource, Threads};
use crate::trace::{TraceFile, TraceReader};
use crate::uncore::Block;
use std::cell::RefCell;
use std::rc::Rc;

pub struct Traces<'a> {
    /// By thread, each with its reader once the thread has begun.
    threads: Vec<(&'a TraceFile, RefCell<Option<BlockSource>>)>,
    pub are_threads: bool,
}

impl<'a> Traces<'a> {
    pub fn of_program(trace: &'a TraceFile) -> Rc<Self> {
        Rc::new(Self { threads: vec![(trace, RefCell::default())], are_threads: false })
    }

    pub fn of_threads(program: &'a Threads) -> Rc<Self> {
        let threads = program.threads.iter().map(|thread| (&thread.trace, RefCell::default())).collect();
        Rc::new(Self { threads, are_threads: true })
    }

    pub(super) fn read(&self, block: Block) -> Result<TraceReader> {
        let (trace, source) = &self.threads[block.thread];
        let source = match source.take().filter(|_| !block.is_first) {
            Some(begun) => begun,
            None if block.is_last => return Ok(trace.read()?.limited_to(block.instructions)),
            None => BlockSource::new(trace.read()?),
        };
        let reader = source.block(block.instructions);
        self.threads[block.thread].1.replace((!block.is_last).then_some(source));
        Ok(reader)
    }
}
