//! The BADCO machine (section 3.4.1): it fetches, executes and retires nodes.
//!
//! A node's times are computed as soon as they follow from what is known, often well ahead of the
//! clock. The machine therefore asks to be woken only when it has a request to send.

use super::delayed_hits::DelayedHits;
use super::{IPS, NODES, Node, NodeRequest, REQUESTS};
use crate::base::{Cycle, Result};
use crate::cache::AccessKind;
use crate::detailed::{Role, Unit};
use crate::model::file::Model;
use crate::model::misses::{Arrival, Misses, NOBODY, Wanted};
use crate::model::numbering::StoredIp;
use crate::model::ready_queue::ReadyQueue;
use crate::uncore::{Block, CompletionsOnly, Core, Counters, Port, Token};
use std::collections::VecDeque;

const NONE: u16 = u16::MAX;

/// Which of a node's requests are being made.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Fetch,
    Execute,
    /// After retirement, in the store queue.
    Write,
}

#[derive(Debug, Clone, Copy, Default)]
struct Slot {
    node: Node,
    phase: Phase,
    /// A list of the nodes that wait for this one to complete.
    first_dependent: u16,
    next_dependent: u16,
    /// The requests still to be made.
    cursor: usize,
    end: usize,
    /// Running totals, this node included.
    instructions: u64,
    stores: u64,
    fetched: Cycle,
    completed: Cycle,
    retired: Cycle,
    written: Cycle,
}

/// How far one pass through the model has come. Nodes `released..retired` have a retirement time
/// that fetch has not needed yet; `retired..fetched` have none.
#[derive(Debug, Default)]
struct Position {
    released: usize,
    retired: usize,
    fetched: usize,
    next_request: usize,
    instructions: u64,
    stores: u64,
    /// The µops of `released..fetched`.
    window_size: u32,
    /// `Cycle::NEVER` while an instruction miss is outstanding.
    fetch_time: Cycle,
    retire_time: Cycle,
}

pub struct ClassicCore<'a> {
    nodes: &'a [Node],
    requests: &'a [NodeRequest],
    ips: &'a [StoredIp],
    model: &'a Model,
    length: u64,
    rob: u32,
    store_queue: u64,
    at: Position,
    slots: Vec<Slot>,
    /// Retired S-nodes whose store may still hold its place in the store queue.
    writing: VecDeque<usize>,
    misses: Misses,
    ready: ReadyQueue,
    /// Slots that have completed, and whose dependents do not know yet.
    newly_completed: Vec<u16>,
    delayed_hits: DelayedHits,
}

impl<'a> ClassicCore<'a> {
    pub fn new(model: &'a Model) -> Self {
        let sizes = model.core.pipeline;
        let slots = (2 * sizes.rob as usize + 128).next_power_of_two();
        Self {
            nodes: model.section(NODES),
            requests: model.section(REQUESTS),
            ips: model.section(IPS),
            model,
            length: 0,
            rob: sizes.rob,
            store_queue: sizes.store_queue.into(),
            at: Position::default(),
            slots: vec![Slot::default(); slots],
            writing: VecDeque::new(),
            misses: Misses::new(&model.core, slots),
            ready: ReadyQueue::new(slots),
            newly_completed: Vec::new(),
            delayed_hits: DelayedHits::new(&model.core),
        }
    }

    /// Starts at the node that holds this instruction.
    pub fn starting_at(mut self, instructions: u64) -> Self {
        let at = &mut self.at;
        while let node = self.nodes[at.fetched]
            && at.instructions + u64::from(node.instructions) < instructions
        {
            (at.fetched, at.next_request) = (at.fetched + 1, at.next_request + usize::from(node.requests));
            at.instructions += u64::from(node.instructions);
        }
        (at.released, at.retired) = (at.fetched, at.fetched);
        self
    }

    #[inline]
    fn index(&self, node: usize) -> usize {
        node & (self.slots.len() - 1)
    }

    /// The number of the node that is in a slot.
    #[inline]
    fn number(&self, index: usize) -> usize {
        self.at.fetched - 1 - self.index((self.at.fetched - 1).wrapping_sub(index))
    }

    /// Fetches and retires as far as times are known. Returns when it could go on by itself.
    fn run_ahead(&mut self, now: Cycle) -> Cycle {
        loop {
            while self.retire() {}
            if !self.at.fetch_time.is_known() || self.at.instructions >= self.length || !self.make_room() {
                return Cycle::NEVER;
            }
            // A slot is kept until its node lies in the past, for `retired` to look at.
            let previous = &self.slots[self.index(self.at.fetched)];
            let reusable = previous.retired.max(previous.written) + 1;
            if self.at.fetched >= self.slots.len() && reusable > now {
                return reusable;
            }
            self.fetch(now);
        }
    }

    /// The next node is fetched once the nodes in the window no longer exceed the ROB.
    #[inline]
    fn make_room(&mut self) -> bool {
        while self.at.window_size > self.rob && self.at.released < self.at.retired {
            let slot = &self.slots[self.index(self.at.released)];
            self.at.fetch_time = self.at.fetch_time.max(slot.retired);
            self.at.window_size -= u32::from(slot.node.size);
            self.at.released += 1;
        }
        self.at.window_size <= self.rob
    }

    #[inline]
    fn fetch(&mut self, now: Cycle) {
        let (index, at) = (self.index(self.at.fetched), &mut self.at);
        let (node, cursor) = (self.nodes[at.fetched], at.next_request);
        at.fetched += 1;
        at.next_request += usize::from(node.requests);
        at.instructions += u64::from(node.instructions);
        at.stores += u64::from(node.stores);
        at.window_size += u32::from(node.size);
        let (end, instructions, stores, fetched) =
            (at.next_request, at.instructions, at.stores, at.fetch_time.max(now));
        self.slots[index] =
            Slot { node, cursor, end, instructions, stores, fetched, first_dependent: NONE, ..Slot::default() };
        (self.slots[index].completed, self.slots[index].retired) = (Cycle::NEVER, Cycle::NEVER);
        self.requests[cursor..end].iter().for_each(|request| self.delayed_hits.expect(request.role(), request.line));
        if self.schedule(index, Phase::Fetch, fetched) {
            self.at.fetch_time = Cycle::NEVER;
        } else {
            self.enter_window(index, fetched);
        }
    }

    /// The youngest node has its instructions, and now waits for its dependency. Fetch imitates the core's
    /// (footnote 7): with its widths and mispredictions, it takes as long over a node as T0 did.
    #[inline]
    fn enter_window(&mut self, index: usize, at: Cycle) {
        (self.at.fetch_time, self.slots[index].fetched) = (at + self.slots[index].node.weight, at);
        let distance = usize::from(self.slots[index].node.dependency);
        if distance == 0 || self.at.released + distance >= self.at.fetched {
            return self.execute(index, at);
        }
        let older = self.index(index.wrapping_sub(distance));
        if self.slots[older].completed.is_known() {
            return self.execute(index, at.max(self.slots[older].completed));
        }
        self.slots[index].next_dependent = std::mem::replace(&mut self.slots[older].first_dependent, index as u16);
    }

    #[inline]
    fn execute(&mut self, index: usize, at: Cycle) {
        if !self.schedule(index, Phase::Execute, at) {
            self.mark_completed(index, at);
        }
    }

    #[inline]
    fn mark_completed(&mut self, index: usize, at: Cycle) {
        self.slots[index].completed = at;
        if self.slots[index].first_dependent != NONE {
            self.newly_completed.push(index as u16);
        }
    }

    fn wake_dependents(&mut self) {
        while let Some(index) = self.newly_completed.pop() {
            let Slot { completed, first_dependent: mut dependent, .. } = self.slots[usize::from(index)];
            while dependent != NONE {
                let Slot { fetched, next_dependent, .. } = self.slots[usize::from(dependent)];
                self.execute(dependent.into(), fetched.max(completed));
                dependent = next_dependent;
            }
        }
    }

    /// A node retires its weight after it is the oldest, is complete, and has room for its stores.
    #[inline]
    fn retire(&mut self) -> bool {
        let index = self.index(self.at.retired);
        let Slot { node, completed, stores, .. } = self.slots[index];
        if self.at.retired == self.at.fetched || !completed.is_known() || !self.make_room_for_stores(stores) {
            return false;
        }
        let retired = self.at.retire_time.max(completed) + node.weight;
        (self.at.retire_time, self.slots[index].retired) = (retired, retired);
        if self.schedule(index, Phase::Write, retired) {
            self.slots[index].written = Cycle::NEVER;
            self.writing.push_back(self.at.retired);
        }
        self.at.retired += 1;
        true
    }

    /// Waits for each store that missed a whole store queue before store number `last`.
    #[inline]
    fn make_room_for_stores(&mut self, last: u64) -> bool {
        while let Some(&oldest) = self.writing.front() {
            let slot = &self.slots[self.index(oldest)];
            let is_in_the_way = last - (slot.stores - u64::from(slot.node.stores)) > self.store_queue;
            if !slot.written.is_known() {
                return !is_in_the_way;
            }
            if is_in_the_way {
                self.at.retire_time = self.at.retire_time.max(slot.written);
            } else if slot.written > self.at.retire_time {
                break;
            }
            self.writing.pop_front();
        }
        true
    }

    /// The slot's next request, if it belongs to the slot's phase.
    #[inline]
    fn next_request(&self, index: usize) -> Option<NodeRequest> {
        let slot = &self.slots[index];
        let request = *self.requests[..slot.end].get(slot.cursor)?;
        let phase = match request.role().unit() {
            Unit::Itlb | Unit::L1i => Phase::Fetch,
            Unit::L1d if slot.node.is_store != 0 => Phase::Write,
            Unit::Dtlb | Unit::L1d => Phase::Execute,
        };
        (phase == slot.phase).then_some(request)
    }

    /// Starts a phase in the cycle `at`. Returns whether it has any requests.
    #[inline]
    fn schedule(&mut self, index: usize, phase: Phase, at: Cycle) -> bool {
        self.slots[index].phase = phase;
        let has_requests = self.next_request(index).is_some();
        if has_requests {
            self.ready.add(at, self.number(index));
        }
        has_requests
    }

    /// Makes a slot's requests in order. A miss takes its prefetches and write-backs along; whatever
    /// else follows it waits for it.
    fn make_requests(&mut self, index: usize, now: Cycle, port: &mut impl Port) {
        let phase = self.slots[index].phase;
        let demand = [AccessKind::Fetch, AccessKind::Load, AccessKind::Store][phase as usize];
        let mut awaited: Option<Unit> = None;
        while let Some(request) = self.next_request(index) {
            let role = request.role();
            if awaited.is_some_and(|unit| role.is_awaited() || role.unit() != unit) {
                return;
            }
            let ip = bytemuck::cast(self.ips[request.ip()]);
            match self.request(now, Wanted { role, demand, line: request.line, ip }, index, port) {
                Arrival::At(_) => {}
                Arrival::Later => awaited = Some(role.unit()),
                Arrival::Refused => return self.ready.hold(self.number(index)),
            }
            self.slots[index].cursor += 1;
        }
        match phase {
            _ if awaited.is_some() => {}
            Phase::Fetch => self.enter_window(index, now),
            Phase::Execute => self.mark_completed(index, now),
            Phase::Write => self.slots[index].written = now,
        }
    }

    #[inline]
    fn request(&mut self, now: Cycle, wanted: Wanted, index: usize, port: &mut impl Port) -> Arrival {
        let arrival = match self.delayed_hits.role_of(wanted.role, wanted.line, wanted.demand == AccessKind::Store) {
            Some(Role::Use) if !self.delayed_hits.admit(wanted.line, &mut self.misses) => Arrival::Refused,
            Some(role) => self.misses.request(now, Wanted { role, ..wanted }, index, port),
            None => Arrival::At(now),
        };
        if arrival != Arrival::Refused {
            self.delayed_hits.note(wanted.role, wanted.line);
        }
        arrival
    }

    /// The slots of the nodes with a retirement time that are still held, youngest first.
    fn retirements(&self) -> impl Iterator<Item = &Slot> {
        let oldest = self.at.fetched.saturating_sub(self.slots.len());
        (oldest..self.at.retired).rev().map(|node| &self.slots[self.index(node)])
    }
}

impl<P: Port> Core<P> for ClassicCore<'_> {
    fn enter(&mut self, _: Cycle, block: Block) -> Result<()> {
        self.length = block.instructions;
        Ok(())
    }

    fn tick(&mut self, now: Cycle, port: &mut P) -> Cycle {
        loop {
            while let Some(node) = self.ready.pop(now) {
                self.make_requests(self.index(node), now, &mut CompletionsOnly(port));
                self.wake_dependents();
            }
            let resume = self.run_ahead(now);
            if self.ready.next() > now {
                return resume.min(self.ready.next());
            }
        }
    }

    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        self.ready.release(now);
        self.delayed_hits.complete(token, &mut self.misses);
        let mut waiter = self.misses.complete(now, token);
        while waiter != NOBODY {
            self.ready.add(now, self.number(waiter));
            waiter = self.misses.next_waiter(waiter);
        }
        now
    }

    /// A node's instructions are taken to retire evenly over its weight.
    fn retired(&self, now: Cycle) -> u64 {
        let still_to_retire = |slot: &Slot| {
            let (weight, instructions) = (u64::from(slot.node.weight), u64::from(slot.node.instructions));
            let left = slot.retired - now;
            if left >= weight { instructions } else { (left * instructions).div_ceil(weight) }
        };
        let known = self.retirements().next().map_or(0, |slot| slot.instructions);
        let ahead: u64 = self.retirements().take_while(|slot| slot.retired > now).map(still_to_retire).sum();
        (known - ahead).min(self.length)
    }

    #[inline]
    fn retires(&self, count: u64) -> Cycle {
        if self.at.instructions < count {
            return Cycle::NEVER;
        }
        self.retirements().take_while(|slot| slot.instructions >= count).last().map_or(Cycle::NEVER, |slot| {
            let (weight, instructions) = (u64::from(slot.node.weight), u64::from(slot.node.instructions));
            Cycle(slot.retired.0 - weight * (slot.instructions - count).min(instructions) / instructions.max(1))
        })
    }

    fn counters(&self, now: Cycle) -> Counters {
        self.misses.timed.correct(self.model.counters(Core::<P>::retired(self, now)))
    }

    fn is_drained(&self) -> bool {
        self.misses.outstanding() == 0 && !self.ready.next().is_known()
    }

    fn restart(&mut self, now: Cycle) {
        self.at = Position { fetch_time: now, retire_time: now, ..Position::default() };
        self.writing.clear();
        self.misses.reset();
        self.delayed_hits = DelayedHits::new(&self.model.core);
    }

    fn diagnose(&self) -> Result<String> {
        Ok(format!("{:?}; {} misses outstanding; {}", self.at, self.misses.outstanding(), self.ready.describe()))
    }
}
