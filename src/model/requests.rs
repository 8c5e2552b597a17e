//! A trace of requests to memory, and what replays it. No core and no cache plays a part: the requests go to memory in
//! order, at their own addresses, each no earlier than its clock and at most one in a clock.

use super::file::{Built, Model, Totals};
use crate::base::{Cycle, Result, VirtualLine};
use crate::cache::AccessKind;
use crate::trace::MissReader;
use crate::uncore::{Block, Core, Counters, Request, Token, Uncore};

/// A line, and above a bit for a write the clocks of memory since the request before it was due.
type Record = [u32; 2];

/// Each request counts as an instruction.
pub fn build(mut reader: MissReader, limit: u64) -> Result<Built> {
    let (mut records, mut last): (Vec<Record>, u64) = Default::default();
    while (records.len() as u64) < limit
        && let Some(request) = reader.read()?
    {
        let gap = request.clock - std::mem::replace(&mut last, request.clock);
        // As in the simulators that such traces are for, the bits above memory's size are ignored.
        let line = request.read.or(request.write).map_or(0, |address| VirtualLine::containing(address).0 as u32);
        records.push([line, (gap as u32) << 1 | u32::from(request.read.is_none())]);
    }
    let count = records.len() as u64;
    let totals = Totals { instructions: count, uops: count, nodes: count, requests: count, ..Totals::default() };
    Ok((totals, vec![records.into_flattened(), Vec::new(), Vec::new()]))
}

pub fn verify(model: &Model) -> Option<u64> {
    model.records::<Record>(0).map(|records| records.len() as u64)
}

#[derive(Default)]
pub struct RequestCore<'a> {
    records: &'a [Record],
    sent: usize,
    completed: usize,
    start: Cycle,
    /// In clocks from the start: when the last request was due, and the first in which the next may go.
    due: u64,
    free: u64,
    last_completion: Cycle,
}

impl<'a> RequestCore<'a> {
    pub fn new(model: &'a Model, offset: u64) -> Self {
        Self { records: model.section(0), sent: offset as usize, completed: offset as usize, ..Self::default() }
    }
}

impl Core<Uncore> for RequestCore<'_> {
    fn enter(&mut self, _: Cycle, block: Block) -> Result<()> {
        self.records = &self.records[..block.instructions as usize];
        Ok(())
    }

    fn tick(&mut self, now: Cycle, port: &mut Uncore) -> Cycle {
        let pace = port.memory_pace();
        while let Some(&[line, word]) = self.records.get(self.sent).filter(|_| self.sent - self.completed < pace.room) {
            let due = self.due + u64::from(word >> 1);
            let clock = due.max(self.free);
            let at = Cycle(self.start.0 + pace.cycles(clock));
            if at > now {
                return at;
            }
            let kind = if word & 1 == 0 { AccessKind::Load } else { AccessKind::WriteBack };
            port.send_to_memory(Request::new(kind, VirtualLine(line.into()), 0, Token::default()));
            let held_until = if at < now { pace.clocks(now - self.start) } else { clock };
            (self.sent, self.due, self.free) = (self.sent + 1, due, held_until + 1);
        }
        Cycle::NEVER
    }

    fn complete(&mut self, now: Cycle, _: Token) -> Cycle {
        (self.completed, self.last_completion) = (self.completed + 1, now);
        now
    }

    fn retired(&self, _: Cycle) -> u64 {
        self.completed as u64
    }

    fn retires(&self, count: u64) -> Cycle {
        if self.completed as u64 >= count { self.last_completion } else { Cycle::NEVER }
    }

    fn counters(&self, _: Cycle) -> Counters {
        Counters::default()
    }

    fn is_drained(&self) -> bool {
        self.sent == self.completed
    }

    fn restart(&mut self, now: Cycle) {
        *self = Self { records: self.records, start: now, ..Self::default() };
    }

    fn diagnose(&self) -> Result<String> {
        Ok(format!("{} requests sent, and {} completed", self.sent, self.completed))
    }
}
