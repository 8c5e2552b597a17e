//! Finds the longest path to each node of the graph, for one size of the LLC and on every corner at once.
//! The edges are those of the paper's figure 11.

use super::block::{AWAITED_REQUESTS, Action, Block, Vertex};
use super::corners::{self, CORNERS};
use super::events::{EventCosts, Part};
use super::hierarchy::Hierarchy;
use super::mshrs::Mshrs;
use super::paths::Paths;
use super::profile::{Stack, Totals};
use super::stamp::Stamp;
use crate::cache::AccessKind;
use crate::config::Machine;
use crate::detailed::{self, Operation, Unit};
use crate::timeline::{Delays, History, Time, Timeline};
use std::collections::VecDeque;

/// In a crowd, memory and the bus seem slower, so the corners are centred on their latencies times this.
const CROWDED_FACTOR: f32 = 2.0;

pub struct Walker {
    pub corners: [EventCosts; CORNERS],
    timeline: Timeline<Stamp>,
    memory: Memory,
    /// When each store that has not gone to the cache retired.
    unwritten: VecDeque<Stamp>,
}

/// The memory system, and the paths that count the events on the graph's edges.
struct Memory {
    paths: Paths,
    hierarchy: Hierarchy,
    /// By `Unit`.
    mshrs: [Mshrs; 4],
    completed: History<Stamp>,
    last_dispatch: Stamp,
}

/// A µop in the back end.
struct Step<'a> {
    memory: &'a mut Memory,
    vertex: &'a Vertex,
    dtlb: &'a [Action],
    l1d: &'a [Action],
}

impl Walker {
    pub fn new(machine: &Machine, llc_scale: i32, is_crowded: bool) -> Self {
        let (core, mut latencies) = (&machine.core, EventCosts::of(machine, machine));
        if is_crowded {
            [Part::Memory, Part::Bus].into_iter().for_each(|part| latencies.of_part[part as usize] *= CROWDED_FACTOR);
        }
        let corners = corners::around(&latencies);
        let mut paths = Paths::new(&corners, detailed::max_in_rob(core));
        let timeline = Timeline::new(core, paths.spend(Stamp::default(), Part::Misprediction));
        let memory = Memory {
            paths,
            hierarchy: Hierarchy::new(&machine.uncore, llc_scale, is_crowded),
            mshrs: [core.itlb.mshrs, core.l1i.mshrs, core.dtlb.mshrs, core.l1d.cache.mshrs].map(Mshrs::new),
            completed: History::new(AWAITED_REQUESTS as u32 - 1),
            last_dispatch: Stamp::default(),
        };
        Self { corners, timeline, memory, unwritten: VecDeque::new() }
    }

    /// Since the last call.
    pub fn take_totals(&mut self) -> Totals {
        let counts = self.memory.paths.take_stacks(self.timeline.last_retirement());
        let (flow, waits) = self.memory.hierarchy.take_flow();
        let backlog = |corner: usize| waits[corner] as f32 / self.corners[corner].get(Part::Bus);
        let stacks = std::array::from_fn(|corner| Stack { counts: counts[corner], backlog: backlog(corner) });
        Totals { stacks, flow }
    }

    pub fn hierarchy(&mut self) -> &mut Hierarchy {
        &mut self.memory.hierarchy
    }
}

impl Memory {
    /// As `look_up`, with the usual cases in line.
    #[inline(always)]
    fn wait(&mut self, unit: Unit, actions: &[Action], at: Stamp) -> (Stamp, Stamp) {
        match actions {
            [] => (at, at),
            [Action::Await(distance)] => (at, at.max(self.completed.back(*distance))),
            _ => look_up(self, unit, actions, at),
        }
    }
}

impl Delays<Stamp> for Step<'_> {
    #[inline(always)]
    fn dispatch(&mut self, at: Stamp) -> Stamp {
        self.memory.last_dispatch = at;
        at
    }

    #[inline(always)]
    fn port_wait(&self, _: Stamp) -> u32 {
        self.vertex.port_wait
    }

    #[inline(always)]
    fn execute(&mut self, issued: Stamp) -> Stamp {
        let mut ready = self.memory.wait(Unit::Dtlb, self.dtlb, issued).1;
        if matches!(self.vertex.operation, Operation::Load | Operation::Prefetch) {
            let arrival = self.memory.wait(Unit::L1d, self.l1d, ready).1;
            ready = if self.vertex.operation == Operation::Load { arrival } else { issued };
        }
        self.memory.paths.spend(ready, Part::executing(self.vertex.operation))
    }

    #[inline(always)]
    fn refill(&mut self, resolved: Stamp) -> Stamp {
        self.memory.paths.spend(resolved, Part::Misprediction)
    }
}

/// All that it calls is inlined, and so compiled again for the host's widest vectors.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
pub fn walk(walker: &mut Walker, block: &Block) {
    let Walker { timeline, memory, unwritten, .. } = walker;
    let (mut producers, mut actions) = (&block.producers[..], &block.actions[..]);
    let mut writes = block.writes.iter();
    for vertex in &block.vertices {
        for &count in writes.by_ref().take(vertex.writes_before.into()) {
            let (own, retired) = (actions.split_off(..usize::from(count)), unwritten.pop_front());
            timeline.write_store(
                retired.unwrap_or_default(),
                #[inline(always)]
                |ready| memory.wait(Unit::L1d, own.unwrap_or_default(), ready),
            );
        }
        let mut take = |unit: Unit| actions.split_off(..usize::from(vertex.actions[unit as usize])).unwrap_or_default();
        let [itlb, l1i, dtlb, l1d] = [take(Unit::Itlb), take(Unit::L1i), take(Unit::Dtlb), take(Unit::L1d)];
        if vertex.starts_instruction {
            let fetch = |at: Stamp| {
                let translated = look_up(memory, Unit::Itlb, itlb, at).1;
                look_up(memory, Unit::L1i, l1i, translated).1
            };
            timeline.fetch(vertex.opens_line, (!(itlb.is_empty() && l1i.is_empty())).then_some(fetch));
        }
        let decoded = timeline.decode(vertex.fetch_bubble);
        let own = producers.split_off(..usize::from(vertex.producers)).unwrap_or_default();
        timeline.run(vertex.kind, own.iter().copied(), decoded, &mut Step { memory, vertex, dtlb, l1d });
        unwritten.extend(vertex.kind.is_store.then(|| timeline.last_retirement()));
        if memory.paths.is_count_due() {
            memory.paths.count(timeline.last_retirement());
        }
    }
}

/// Returns when the lookup found an MSHR, and when its line or page is there.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
fn look_up(memory: &mut Memory, unit: Unit, actions: &[Action], mut at: Stamp) -> (Stamp, Stamp) {
    let Memory { paths, hierarchy, mshrs, completed, last_dispatch } = memory;
    let (mshrs, mut ready, mut walked) = (&mut mshrs[unit as usize], at, None);
    for action in actions {
        match action {
            Action::Send(request) => {
                let wanted = if request.lead > 0 { at.before(request.lead).max(last_dispatch.after(1)) } else { at };
                let start = walked.map_or_else(|| mshrs.free_from(wanted, false), |(_, done)| wanted.max(done));
                let done = hierarchy.serve(request, start, paths);
                completed.push(done);
                match request.access.kind {
                    AccessKind::Walk => walked = Some((walked.map_or(start, |(first, _)| first), done)),
                    AccessKind::Prefetch => mshrs.hold(start, done, false),
                    _ => {
                        mshrs.hold(start, done, false);
                        at = at.max(start);
                    }
                }
            }
            Action::WriteBack(access) => hierarchy.write_back(0, access, at, at.time(0), paths),
            Action::Await(distance) => ready = ready.max(completed.back(*distance)),
            Action::Spend(event) => ready = paths.spend(ready, *event),
        }
    }
    // The reads of a walk follow each other in one MSHR.
    if let Some((start, done)) = walked {
        mshrs.hold(start, done, false);
    }
    (at, ready)
}
