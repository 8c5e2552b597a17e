//! Finds the longest path to each node of the graph, for one size of the LLC and on every corner at once.
//! The edges are those of the paper's figure 11.

use super::block::{AWAITED_REQUESTS, Action, Block, Vertex};
use super::corners::{self, CORNERS};
use super::events::{EventCosts, Part};
use super::hierarchy::Hierarchy;
use super::paths::Paths;
use super::profile::{Stack, Totals};
use super::stamp::{Pool, Stamp};
use crate::base::history::{History, Moment};
use crate::cache::AccessKind;
use crate::config::{self, Machine, Order};
use crate::detailed::{self, FrontendSizes, Operation, Unit};

/// In a crowd, memory and the bus seem slower, so the corners lie around so many times their latencies.
const CROWDED_FACTOR: f32 = 2.0;

pub struct Walker {
    sizes: config::Pipeline,
    frontend: FrontendSizes,
    store_ports: u32,
    pub corners: [EventCosts; CORNERS],
    paths: Paths,
    hierarchy: Hierarchy,
    /// By instruction: when it leaves the front end. The depth of that shows only on the edge from a misprediction.
    decoded: History<Stamp>,
    fetch_resumes: Stamp,
    /// By µop, and by slot.
    left_frontend: History<Stamp>,
    dispatched: History<Stamp>,
    done: History<Stamp>,
    retired: History<Stamp>,
    loads_retired: History<Stamp>,
    stores_started: History<Stamp>,
    stores_freed: History<Stamp>,
    scheduler: Pool,
    /// By `Unit`.
    mshrs: [Pool; 4],
    completed: History<Stamp>,
}

impl Walker {
    pub fn new(machine: &Machine, llc_scale: i32, is_crowded: bool) -> Self {
        let (core, sizes, frontend) = (&machine.core, machine.core.pipeline, FrontendSizes::of(&machine.core));
        let mut latencies = EventCosts::of(machine, machine);
        if is_crowded {
            [Part::Memory, Part::Bus].into_iter().for_each(|part| latencies.of_part[part as usize] *= CROWDED_FACTOR);
        }
        let corners = corners::around(&latencies);
        let mut paths = Paths::new(&corners, detailed::max_in_rob(core));
        Self {
            sizes,
            frontend,
            store_ports: core.ports.store,
            corners,
            fetch_resumes: paths.spend(Stamp::default(), Part::Misprediction),
            paths,
            hierarchy: Hierarchy::new(&machine.uncore, llc_scale, is_crowded),
            decoded: History::new(sizes.decode_width),
            left_frontend: History::new(frontend.room as u32),
            dispatched: History::new(sizes.decode_width),
            done: History::new(detailed::max_in_rob(core) - 1),
            retired: History::new(sizes.rob.max(sizes.commit_width)),
            loads_retired: History::new(sizes.load_queue),
            stores_started: History::new(core.ports.store),
            stores_freed: History::new(sizes.store_queue),
            scheduler: Pool::new(sizes.scheduler),
            mshrs: [core.itlb.mshrs, core.l1i.mshrs, core.dtlb.mshrs, core.l1d.cache.mshrs].map(Pool::new),
            completed: History::new(AWAITED_REQUESTS as u32 - 1),
        }
    }

    pub fn walk(&mut self, block: &Block) {
        walk_vectorised(self, block);
    }

    /// Since the last call.
    pub fn take_totals(&mut self) -> Totals {
        let (counts, (flow, waits)) = (self.paths.take_stacks(self.retired.last), self.hierarchy.take_flow());
        let backlog = |corner: usize| waits[corner] as f32 / self.corners[corner].get(Part::Bus);
        Totals {
            stacks: std::array::from_fn(|corner| Stack { counts: counts[corner], backlog: backlog(corner) }),
            flow,
        }
    }

    pub fn dirty_lines(&self) -> usize {
        self.hierarchy.dirty_lines()
    }

    #[inline(always)]
    fn fetch(&mut self, vertex: &Vertex, itlb: &[Action], l1i: &[Action]) {
        if vertex.starts_instruction {
            let (depth, next_cycle) = (self.frontend.depth, self.decoded.last.after(vertex.opens_line.into()));
            let has_room = self.left_frontend.back(self.frontend.room as u32).after(depth);
            let mut decoded =
                self.decoded.in_order(next_cycle.max(self.fetch_resumes).max(has_room), self.frontend.width);
            if !(itlb.is_empty() && l1i.is_empty()) {
                let translated = look_up(self, Unit::Itlb, itlb, decoded.before(depth)).1;
                decoded = look_up(self, Unit::L1i, l1i, translated).1.after(depth);
            }
            self.decoded.push(decoded);
        }
        if vertex.fetch_bubble > 0 {
            self.fetch_resumes = self.fetch_resumes.max(self.decoded.last.after(vertex.fetch_bubble.into()));
        }
    }

    #[inline(always)]
    fn dispatch(&mut self, vertex: &Vertex) -> Stamp {
        let sizes = &self.sizes;
        let ready = self.decoded.last.max(self.retired.back(sizes.rob)).max(self.scheduler.earliest());
        let ready = match vertex.operation {
            Operation::Load => ready.max(self.loads_retired.back(sizes.load_queue)),
            Operation::Store => ready.max(self.stores_freed.back(sizes.store_queue)),
            _ => ready,
        };
        let dispatched = self.dispatched.in_order(ready, sizes.decode_width);
        self.dispatched.place(dispatched, sizes.takes_slot(vertex.ends_instruction));
        self.left_frontend.push(dispatched);
        dispatched
    }

    #[inline(always)]
    fn issue(&mut self, vertex: &Vertex, producers: &[u32], dispatched: Stamp) -> Stamp {
        let mut ready = dispatched.after(1);
        if self.sizes.order == Order::InOrder {
            ready = ready.max(self.scheduler.nth_latest(1));
        }
        for &distance in producers {
            ready = ready.max(self.done.back(distance));
        }
        let issued = ready.after(vertex.port_wait);
        self.scheduler.hold(issued);
        issued
    }

    #[inline(always)]
    fn execute(&mut self, vertex: &Vertex, dtlb: &[Action], l1d: &[Action], issued: Stamp) -> Stamp {
        let mut ready = self.wait(Unit::Dtlb, dtlb, issued).1;
        if vertex.operation == Operation::Load {
            ready = self.wait(Unit::L1d, l1d, ready).1;
        }
        let done = self.paths.spend(ready, Part::executing(vertex.operation));
        if vertex.mispredicted {
            self.fetch_resumes = self.paths.spend(done, Part::Misprediction);
        }
        self.done.push(done);
        done
    }

    #[inline(always)]
    fn retire(&mut self, vertex: &Vertex, l1d: &[Action], done: Stamp) {
        let retired = self.retired.in_order(done, self.sizes.commit_width);
        self.retired.place(retired, self.sizes.takes_slot(vertex.ends_instruction));
        match vertex.operation {
            Operation::Load => self.loads_retired.push(retired),
            Operation::Store => {
                let ready = self.stores_started.in_order(retired.after(1), self.store_ports);
                let (started, written) = self.wait(Unit::L1d, l1d, ready);
                self.stores_started.push(started);
                self.stores_freed.push(written.max(self.stores_freed.last));
            }
            _ => {}
        }
        if self.paths.is_count_due() {
            self.paths.count(retired);
        }
    }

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

/// All that it calls is inlined, and so compiled again for the host's widest vectors.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
fn walk_vectorised(walker: &mut Walker, block: &Block) {
    let (mut producers, mut actions) = (&block.producers[..], &block.actions[..]);
    for vertex in &block.vertices {
        let mut take = |unit: Unit| actions.split_off(..usize::from(vertex.actions[unit as usize])).unwrap_or_default();
        let [itlb, l1i, dtlb, l1d] = [take(Unit::Itlb), take(Unit::L1i), take(Unit::Dtlb), take(Unit::L1d)];
        walker.fetch(vertex, itlb, l1i);
        let dispatched = walker.dispatch(vertex);
        let issued =
            walker.issue(vertex, producers.split_off(..usize::from(vertex.producers)).unwrap_or_default(), dispatched);
        let done = walker.execute(vertex, dtlb, l1d, issued);
        walker.retire(vertex, l1d, done);
    }
}

/// Returns when the lookup found an MSHR, and when its line or page is there.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
fn look_up(walker: &mut Walker, unit: Unit, actions: &[Action], mut at: Stamp) -> (Stamp, Stamp) {
    let Walker { paths, hierarchy, mshrs, completed, dispatched, .. } = walker;
    let (mshrs, mut ready, mut walked) = (&mut mshrs[unit as usize], at, None);
    for action in actions {
        match action {
            Action::Send(request) => {
                let wanted = if request.lead > 0 { at.before(request.lead).max(dispatched.last.after(1)) } else { at };
                let start = wanted.max(walked.unwrap_or(mshrs.earliest()));
                let done = hierarchy.serve(request, start, paths);
                completed.push(done);
                match request.access.kind {
                    AccessKind::Walk => walked = Some(done),
                    AccessKind::Prefetch => mshrs.hold(done),
                    _ => {
                        mshrs.hold(done);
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
    if let Some(done) = walked {
        mshrs.hold(done);
    }
    (at, ready)
}
