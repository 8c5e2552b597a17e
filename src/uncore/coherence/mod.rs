//! An uncore for cores that share memory. It takes the L2s out of a plain one, and comes between them and the LLC.
//!
//! Read the `protocol` first. This file has the way from an L1 to its L2, `controller` runs the protocol for what
//! leaves an L2, and `network` times its messages. What it costs is in `figures`.

mod by_line;
mod controller;
mod figures;
mod network;
mod protocol;
#[cfg(test)]
mod tests;

pub use figures::CoherenceFigures;

use super::gauges::Gauges;
use super::links::{AroundL2, Upward, Wires};
use super::packet::Packet;
use super::{Counters, Event, Level, Port, Probes, Request, SharedState, Snoop, Token, Uncore};
use crate::base::collections::wheel::Wheel;
use crate::base::units::{CoreId, Cycle, LINES_PER_PAGE, PhysicalLine, VirtualLine};
use crate::config::{CacheConfig, Inclusion, Machine};
use by_line::ByLine;
use controller::{Line, Transaction, Waiter};
use figures::Tally;
use network::Latencies;
use protocol::{Cache, Envelope};
use rustc_hash::FxHashMap;
use slab::Slab;

/// The cores, as the uncore calls them.
pub trait Caches {
    fn complete(&mut self, core: CoreId, token: Token);

    /// See `ThreadCore::snoop`.
    fn snoop(&mut self, core: CoreId, line: VirtualLine, snoop: Snoop) -> Option<u16>;
}

#[derive(Debug, Clone, Copy)]
enum Step {
    /// From an L1.
    Request(Packet),
    /// An L2 has room for another write-back.
    WriteTaken(CoreId),
    /// A message, by its number, leaves its sender or arrives.
    Departure(u32),
    Arrival(u32),
}

impl Default for Step {
    fn default() -> Self {
        Self::Arrival(0)
    }
}

/// What is kept for each core.
#[derive(Default)]
struct Agent {
    /// The first core of its process, whose pages it uses.
    leader: CoreId,
    /// Each with whether another core's write has taken it away.
    caches: ByLine<(Cache, bool)>,
    transactions: FxHashMap<u32, Transaction>,
    /// The L1's requests that are under way, by token, each with its offset in the line.
    requests: FxHashMap<Token, (Packet, u8)>,
    /// Its reads of the LLC, by token: the message that each ends with.
    reads: Slab<(PhysicalLine, Envelope)>,
}

pub struct CoherentUncore {
    now: Cycle,
    /// The LLC and memory.
    below: Uncore,
    l2s: Vec<Level>,
    /// Around the L2s.
    above: Wires,
    steps: Wheel<Step>,
    agents: Vec<Agent>,
    lines: ByLine<Line>,
    /// The virtual page of each frame, as the L1s know only that.
    pages: FxHashMap<u32, u64>,
    messages: Slab<(PhysicalLine, Envelope)>,
    latencies: Latencies,
    inclusion: Inclusion,
    tally: Tally,
}

impl CoherentUncore {
    /// `leaders` has, for each core, the first core of its process.
    pub fn new(machine: &Machine, leaders: &[CoreId], seed: u64, probes: Probes, is_quick: bool) -> Self {
        let mut below = Uncore::new(machine, &vec![0; leaders.len()], seed, probes);
        let l2s = std::mem::take(&mut below.l2s);
        if is_quick {
            below.allow_quick(machine);
        }
        let gauges = Gauges::new(leaders.len(), below.memory.cycles_per_line(), false);
        let (now, steps, lines, pages, messages, tally) = Default::default();
        Self {
            above: Wires { gauges, ..Wires::default() },
            agents: leaders.iter().map(|&leader| Agent { leader, ..Agent::default() }).collect(),
            latencies: Latencies::of(machine),
            inclusion: machine.uncore.llc.inclusion,
            now,
            below,
            l2s,
            steps,
            lines,
            pages,
            messages,
            tally,
        }
    }

    /// Every event before `now` must have been handled.
    pub fn port(&mut self, core: CoreId, now: Cycle) -> impl Port {
        self.turn_to(now);
        CoherentPort { uncore: self, core }
    }

    pub fn next_event(&self) -> Cycle {
        self.steps.earliest().min(self.above.events.earliest()).min(self.below.next_event())
    }

    fn turn_to(&mut self, now: Cycle) {
        self.now = now;
        self.steps.turn_to(now);
        self.above.events.turn_to(now);
        self.below.wires.events.turn_to(now);
        self.above.gauges.transfers = self.below.wires.gauges.transfers;
    }

    /// Handles one of the events that are due at `next_event`, and all that follows from it at once.
    pub fn advance(&mut self, caches: &mut impl Caches) {
        let now = self.next_event();
        self.turn_to(now);
        if let Some(event) = self.below.wires.events.pop(now) {
            self.below.handle(now, event);
        } else if let Some(event) = self.above.events.pop(now) {
            self.handle_l2_event(event, caches);
        } else if let Some(step) = self.steps.pop(now) {
            self.take_step(step, caches);
        }
        while self.follow_up(caches) {}
    }

    fn handle_l2_event(&mut self, event: Event, caches: &mut impl Caches) {
        match event {
            Event::Completion(core, token) => self.above.completed.push((core, token)),
            Event::LlcRequest(packet) => self.leave_cache(packet, Waiter::L2(packet.token), caches),
            Event::L2Wake(core) => self.l2s[core.index()].wake(self.now, core, &mut AroundL2(&mut self.above)),
            _ => unreachable!("an L2 has no other events"),
        }
    }

    fn take_step(&mut self, step: Step, caches: &mut impl Caches) {
        match step {
            Step::Request(packet) => match self.l2s.get_mut(packet.core.index()) {
                Some(l2) => l2.accept(self.now, packet, &mut AroundL2(&mut self.above)),
                None => self.leave_cache(packet, Waiter::L1(packet.token), caches),
            },
            Step::WriteTaken(core) => self.l2s[core.index()].write_taken(self.now, &mut AroundL2(&mut self.above)),
            Step::Departure(number) => self.depart(number),
            Step::Arrival(number) => {
                let (line, envelope) = self.messages.remove(number as usize);
                self.deliver(line, envelope, caches);
            }
        }
    }

    /// Takes one thing that an L2 or the LLC has reported. Returns false if there was none.
    fn follow_up(&mut self, caches: &mut impl Caches) -> bool {
        if let Some((core, token)) = self.above.completed.pop() {
            self.answer_l1(core, token, caches);
        } else if let Some(upward) = self.below.wires.upward.pop() {
            match upward {
                Upward::Recall(line) => self.recall(line, caches),
                Upward::Dirty(core, token) => self.note_dirty(core, token),
                Upward::Arrival(number) => self.take_step(Step::Arrival(number), caches),
            }
        } else if let Some((core, token)) = self.below.wires.completed.pop() {
            let (line, envelope) = self.agents[core.index()].reads.remove(token.0.into());
            self.deliver(line, envelope, caches);
        } else {
            return false;
        }
        true
    }

    fn virtual_line(&self, line: PhysicalLine) -> Option<VirtualLine> {
        let page = self.pages.get(&(line.0 / LINES_PER_PAGE as u32))?;
        Some(VirtualLine(page * LINES_PER_PAGE + u64::from(line.0) % LINES_PER_PAGE))
    }

    /// Tells the prefetchers of a core's progress, if any has asked for it.
    pub fn publish_retired(&mut self, core: CoreId, count: impl Fn() -> u64) {
        self.below.publish_retired(core, &count);
        if self.above.gauges.is_retired_wanted.get() {
            self.above.gauges.publish_retired(core, count());
        }
    }

    pub fn counters(&self, core: CoreId) -> Counters {
        let mut counters = self.below.counters(core);
        if let Some(l2) = self.l2s.get(core.index()) {
            (counters.l2, counters.plug_ins[2]) =
                (l2.cache.clients.counted(core.index()), l2.plug_in_counters(core, true));
        }
        counters
    }

    pub fn finish(self, llc: &CacheConfig, now: Cycle) -> (SharedState, CoherenceFigures) {
        (self.below.into_shared_state(llc, now), self.tally.into_figures())
    }
}

struct CoherentPort<'a> {
    uncore: &'a mut CoherentUncore,
    core: CoreId,
}

impl Port for CoherentPort<'_> {
    fn send(&mut self, request: Request) {
        let CoherentUncore { now, below, agents, pages, steps, .. } = self.uncore;
        let agent = &mut agents[self.core.index()];
        let mut packet = Packet::of(self.core, request, below.paging.translate(agent.leader, request.line));
        pages.insert(packet.line.0 / LINES_PER_PAGE as u32, request.line.page());
        if request.is_answered() {
            let offset = if request.kind.is_demand() { std::mem::take(&mut packet.metadata) as u8 } else { 0 };
            agent.requests.insert(request.token, (packet, offset));
        }
        steps.push(below.faults.as_mut().map_or(*now, |faults| faults.end(*now, packet.line)), Step::Request(packet));
    }

    fn bandwidth(&self) -> f32 {
        self.uncore.above.gauges.bandwidth(self.uncore.now)
    }

    fn take_metadata(&mut self, token: Token) -> u32 {
        self.uncore.above.metadata.remove(&(true, self.core, token)).unwrap_or(0)
    }
}
