//! Turns the one detailed run into blocks of the graph.

use super::block::{Block, Vertex};
use super::lookups::{CurrentUop, Lookups};
use super::observer::{Observed, UopLog};
use crate::base::{Cycle, Result, Ring, VirtualLine};
use crate::config::{CoreConfig, Machine, Order};
use crate::detailed::{self, Operation, Seq, Unit, Uop};
use crate::engine::Solo;
use crate::timeline::Kind;
use crate::trace::TraceReader;
use crate::uncore::{Snoop, Uncore};
use std::collections::VecDeque;

pub struct Recorder {
    solo: Solo,
    log: UopLog,
    core: CoreConfig,
    lookups: Lookups,
    /// The stores whose writes are not in the graph yet.
    unwritten: VecDeque<Observed>,
    /// By µop, when it was done; and by store and by division, its µop.
    done: Ring<Cycle>,
    stores: RecentUops,
    divisions: RecentUops,
    /// The line of the last µop, if that ended an instruction.
    last_line: Option<VirtualLine>,
    last_issue: Cycle,
    pub last_retirement: Cycle,
    pub instructions: u64,
    is_thread: bool,
}

struct RecentUops {
    uops: Ring<Seq>,
    count: u64,
}

impl RecentUops {
    fn new(length: u32) -> Self {
        Self { uops: Ring::new(length as usize + 1, 0), count: 0 }
    }

    fn push(&mut self, seq: Seq) {
        self.uops[self.count as usize] = seq;
        self.count += 1;
    }
}

impl Recorder {
    pub fn new(machine: &Machine, trace: TraceReader, seed: u64) -> Result<Self> {
        machine.refuse_modules("explore")?;
        let machine = &without_ignored_keys(machine);
        let core = &machine.core;
        Ok(Self {
            solo: Solo::new(machine, trace, seed)?,
            log: UopLog::default(),
            core: core.clone(),
            lookups: Lookups::new(machine),
            unwritten: VecDeque::new(),
            done: Ring::new(detailed::max_in_rob(core) as usize, Cycle::ZERO),
            stores: RecentUops::new(core.pipeline.store_queue),
            divisions: RecentUops::new(core.ports.divide),
            last_line: Some(VirtualLine(u64::MAX)),
            last_issue: Cycle::ZERO,
            last_retirement: Cycle::ZERO,
            instructions: 0,
            is_thread: false,
        })
    }

    pub fn make_coherent(&mut self) {
        self.solo.pipeline.make_coherent();
        self.is_thread = true;
    }

    pub fn uncore(&mut self) -> &mut Uncore {
        &mut self.solo.uncore
    }

    /// For another thread's access. The line is given by both its addresses.
    pub fn snoop(&mut self, line: VirtualLine, physical: u64, snoop: Snoop) {
        self.solo.pipeline.snoop(0, line, snoop);
        if snoop == Snoop::Invalidate {
            self.lookups.invalidate(line, physical);
        }
    }

    /// Replaces the block by the next one, which ends with instruction number `end`.
    pub fn record(&mut self, end: u64, block: &mut Block) -> Result<()> {
        block.clear();
        self.solo.settle(end, &mut self.log)?;
        while self.instructions < end
            && let Some(mut observed) = self.log.notes.uops.pop_front()
        {
            self.add(&mut observed, block);
            self.unwritten.extend((observed.uop.operation == Operation::Store).then_some(observed));
            self.log.notes.first += 1;
        }
        Ok(())
    }

    fn add(&mut self, observed: &mut Observed, block: &mut Block) {
        let (uop, line) = (observed.uop, VirtualLine::containing(observed.uop.ip));
        let previous = std::mem::replace(&mut self.last_line, uop.ends_instruction.then_some(line));
        let opens_line = previous.is_some_and(|previous| previous != line);
        let (port_wait, writes_before) = (self.link(observed), self.add_writes_before(observed, block));
        let Uop { operation, ends_instruction, mispredicted, registers, drains, fetch_bubble, .. } = uop;
        let (is_load, is_store) = (operation == Operation::Load, operation == Operation::Store);
        let data = (uop.address != 0).then(|| VirtualLine::containing(uop.address));
        let actions = Unit::ALL.map(|unit| {
            let data = data.filter(|_| unit == Unit::Dtlb || !is_store);
            let line = if unit.serves_fetch() { opens_line.then_some(line) } else { data };
            line.map_or(0, |line| self.look_up(unit, line, observed, block))
        });
        block.producers.extend(&observed.producers);
        block.touched.extend(data.filter(|_| self.is_thread).map(|line| (line, is_store)));
        block.vertices.push(Vertex {
            operation,
            kind: Kind { is_load, is_store, ends_instruction, mispredicted, registers, drains, ends_with: None },
            starts_instruction: previous.is_some(),
            opens_line,
            fetch_bubble,
            port_wait,
            writes_before,
            producers: observed.producers.len() as u8,
            actions,
        });
        self.instructions += u64::from(uop.ends_instruction);
        self.last_retirement = observed.retired;
    }

    /// Returns how many actions the lookup added to the block.
    #[inline]
    fn look_up(&mut self, unit: Unit, line: VirtualLine, observed: &Observed, block: &mut Block) -> u16 {
        let (before, younger, uncore) = (block.actions.len(), &mut self.log.notes.uops, &mut self.solo.uncore);
        self.lookups.add(unit, line, &mut CurrentUop { observed, younger, uncore, actions: &mut block.actions });
        (block.actions.len() - before) as u16
    }

    /// A store goes to the cache only after it retires, by when a ROB of younger loads may have missed. So its
    /// write joins the graph where it came in the run, or it and those loads would find the caches too empty.
    fn add_writes_before(&mut self, next: &Observed, block: &mut Block) -> u16 {
        let own = next.first_event.filter(|_| next.uop.operation == Operation::Load);
        let (until, before) = (own.unwrap_or(next.events_at_dispatch), block.writes.len());
        while let Some(store) = self.unwritten.pop_front_if(|store| store.first_event.is_none_or(|event| event < until))
        {
            let actions = self.look_up(Unit::L1d, VirtualLine::containing(store.uop.address), &store, block);
            block.writes.push(actions);
        }
        (block.writes.len() - before) as u16
    }

    /// Completes its producers with the store that it reads and the division before it. Returns its wait for a port.
    fn link(&mut self, observed: &mut Observed) -> u32 {
        let (seq, Observed { uop, dispatched, issued, producers, .. }) = (self.log.notes.first, observed);
        let is_division = matches!(uop.operation, Operation::Divide | Operation::FloatDivide);
        let store = uop.forwarding_store.checked_sub(1).map(|store| self.stores.uops[store as usize]);
        let division = self.divisions.count.checked_sub(self.core.ports.divide.into()).filter(|_| is_division);
        let earlier = store.or(division.map(|division| self.divisions.uops[division as usize]));
        producers.extend(earlier.and_then(|earlier| u32::try_from(seq - earlier).ok()));
        let done = |distance: u32| self.done[(seq - u64::from(distance)) as usize];
        producers.retain(|&mut distance| distance < detailed::max_in_rob(&self.core) && done(distance) <= *issued);
        let in_order = if self.core.pipeline.order == Order::InOrder { self.last_issue } else { Cycle::ZERO };
        let ready = producers.iter().map(|&distance| done(distance)).fold(in_order.max(*dispatched + 1), Cycle::max);
        (self.done[seq as usize], self.last_issue) = (uop.done, *issued);
        match uop.operation {
            Operation::Store => self.stores.push(seq),
            _ if is_division => self.divisions.push(seq),
            _ => {}
        }
        issued.0.saturating_sub(ready.0) as u32
    }
}

/// Its graph has no edges for these.
fn without_ignored_keys(machine: &Machine) -> Machine {
    let mut machine = machine.clone();
    let Machine { core, uncore, .. } = &mut machine;
    core.pipeline.forwarding = crate::config::Forwarding::AsHit;
    [core.l1d.tag_checks, uncore.l2.tag_checks, uncore.llc.level.tag_checks] = [0; 3];
    machine
}
