//! Times each µop's fetch, dispatch, issue and retirement in every scenario, by the constraints
//! that the detailed core obeys. Only contention for ports is taken as T0 had it.

pub mod backlog;
pub mod reducer;
pub mod scenarios;

use crate::base::error::Result;
use crate::base::history::{History, Moment};
use crate::base::units::VirtualLine;
use crate::capture::TimedUop;
use crate::config::{CoreConfig, Order};
use crate::detailed::{self, FrontendSizes, Role, StoreQueue, Unit, Uop};
use crate::model::file::Built;
use backlog::Backlog;
use reducer::{Reducer, Resource};
use scenarios::{HORIZON, Stamp};

pub struct Builder {
    core: CoreConfig,
    frontend: FrontendSizes,
    reducer: Reducer,
    /// Fetch runs ahead, as it does in the core.
    backlog: Backlog,
    /// The last µop's line, unless more of its instruction is to come.
    fetch_line: Option<VirtualLine>,
    /// Fetch goes on no earlier.
    fetch_resumes: Stamp,
    awaits_branch: bool,
    /// By instruction.
    fetched: History<Stamp>,
    dispatched: History<Stamp>,
    done: History<Stamp>,
    retired: History<Stamp>,
    loads_retired: History<Stamp>,
    stores_started: History<Stamp>,
    stores_freed: History<Stamp>,
    /// The latest issue times so far, one for each scheduler entry, in rising order.
    scheduler: Vec<Stamp>,
    stores: StoreQueue,
    /// The cycle of T0 that is time zero in its scenario.
    t0_base: u64,
    instructions: u64,
}

impl Builder {
    pub fn new(core: &CoreConfig) -> Self {
        let sizes = core.pipeline;
        Self {
            core: core.clone(),
            frontend: FrontendSizes::of(core),
            reducer: Reducer::new(crate::model::graph::reach(sizes.rob)),
            backlog: Backlog::default(),
            fetch_line: Some(VirtualLine(u64::MAX)),
            fetch_resumes: Stamp::default(),
            awaits_branch: false,
            fetched: History::new(sizes.decode_width),
            dispatched: History::new(sizes.decode_width),
            done: History::new(detailed::max_in_rob(core)),
            retired: History::new(sizes.rob.max(sizes.commit_width)),
            loads_retired: History::new(sizes.load_queue),
            stores_started: History::new(core.ports.store),
            stores_freed: History::new(sizes.store_queue),
            scheduler: vec![Stamp::default(); sizes.scheduler as usize],
            stores: StoreQueue::new(sizes.store_queue),
            t0_base: 0,
            instructions: 0,
        }
    }

    /// Adds the next µops of an annotated T0.
    pub fn extend(&mut self, uops: &mut Vec<TimedUop>) {
        extend_vectorised(self, uops);
    }

    pub fn finish(mut self, program: &str) -> Result<Built> {
        self.process_until(0);
        let end = self.retired.last;
        self.reducer.anchor(end, self.instructions, false);
        let t0_cycles = self.t0_base.saturating_add_signed(end.times().0[0].into());
        self.reducer.finish(program, self.done.count as u64, t0_cycles)
    }

    #[inline(always)]
    fn fetch(&mut self, mut uop: TimedUop) {
        let line = VirtualLine::containing(uop.ip);
        uop.requests.sort_by_key(|(role, _)| role.unit());
        if let Some(previous_line) = self.fetch_line {
            let keep = if std::mem::take(&mut self.awaits_branch) { 0 } else { self.frontend.room - 1 };
            self.process_until(keep);
            let next_cycle = self.fetched.last.after((line != previous_line && self.fetched.count > 0).into());
            let ready = next_cycle.max(self.fetch_resumes).max(self.dispatched.last);
            let ready = self.fetched.in_order(ready, self.frontend.width);
            let (_, fetched) = self.reducer.requests(&uop, requests_to(&uop, Unit::Itlb, Unit::L1i), ready);
            self.fetched.push(fetched);
        }
        let fetched = self.fetched.last;
        self.fetch_line = (uop.ends_instruction || self.backlog.uops.len() > 2 * self.frontend.room).then_some(line);
        self.fetch_resumes = fetched.after(uop.notes.fetch_bubble.into());
        self.awaits_branch |= uop.notes.mispredicted;
        self.backlog.push(uop, fetched);
    }

    /// Takes the oldest µops through the back end, until `keep` are left in the backlog.
    #[inline(always)]
    fn process_until(&mut self, keep: usize) {
        while self.backlog.uops.len() > keep {
            let Some((uop, fetched)) = self.backlog.pop() else { break };
            let dispatched = self.dispatch(&uop, fetched);
            let done = self.execute(&uop, dispatched);
            self.retire(&uop, done);
            if dispatched.times().fold(0, i32::max) > HORIZON / 4 {
                self.rebase();
            }
        }
    }

    #[inline(always)]
    fn dispatch(&mut self, uop: &TimedUop, fetched: Stamp) -> Stamp {
        let sizes = &self.core.pipeline;
        let mut ready = fetched.after(self.frontend.depth).max(self.retired.back(sizes.rob)).max(self.scheduler[0]);
        if uop.is_store {
            ready = ready.max(self.stores_freed.back(sizes.store_queue));
        } else if uop.notes.address != 0 {
            ready = ready.max(self.loads_retired.back(sizes.load_queue));
        }
        let mut dispatched = self.dispatched.in_order(ready, sizes.decode_width);
        let is_due = self.reducer.needs_anchor(dispatched, self.instructions);
        if is_due || !requests_to(uop, Unit::Dtlb, Unit::L1d).is_empty() {
            dispatched = self.reducer.anchor(dispatched, self.instructions, !is_due);
        }
        self.dispatched.place(dispatched, self.core.pipeline.takes_slot(uop.ends_instruction));
        dispatched
    }

    #[inline(always)]
    fn execute(&mut self, uop: &TimedUop, dispatched: Stamp) -> Stamp {
        let forwarding_store = self.forwarding_store(uop);
        let mut ready = dispatched.after(1);
        if self.core.pipeline.order == Order::InOrder {
            ready = ready.max(self.scheduler[self.scheduler.len() - 1]);
        }
        for distance in uop.notes.producers.iter().map(|&distance| distance.into()).chain(forwarding_store) {
            if (1..detailed::max_in_rob(&self.core)).contains(&distance) {
                ready = ready.max(self.done.back(distance));
            }
        }
        let ready_in_t0 = self.t0_base.saturating_add_signed(ready.times().0[0].into());
        let issued = ready.after(short(uop.issue.saturating_sub(ready_in_t0)));
        self.leave_scheduler(issued);
        let done = match uop.notes.address {
            0 => {
                self.reducer.requests(uop, requests_to(uop, Unit::Dtlb, Unit::L1d), issued);
                issued.after(short(uop.complete.saturating_sub(uop.issue).saturating_add(1)))
            }
            address => self.access(uop, VirtualLine::containing(address), issued, forwarding_store.is_some()),
        };
        if uop.notes.mispredicted {
            self.fetch_resumes = done;
        }
        self.done.push(done);
        done
    }

    /// For a load, how many µops back the store that it may take its data from is.
    #[inline(always)]
    fn forwarding_store(&mut self, uop: &TimedUop) -> Option<u32> {
        let (seq, access) =
            (self.done.count as u64, Uop { address: uop.notes.address, size: uop.notes.size, ..Uop::default() });
        if uop.is_store {
            if self.stores.is_full() {
                self.stores.discard_oldest();
            }
            self.stores.allocate(seq, &access);
        }
        let store = (!uop.is_store && access.address != 0).then(|| self.stores.source_of(&access)).flatten();
        store.map(|(_, store)| short(seq - store))
    }

    /// The scheduler has room again when the earliest of its latest issue times has come.
    #[inline(always)]
    fn leave_scheduler(&mut self, issued: Stamp) {
        let mut above: Option<Stamp> = None;
        for entry in self.scheduler.iter_mut().rev() {
            let raised = entry.max(issued);
            *entry = above.replace(*entry).map_or(raised, |above| raised.min(above));
            // Each entry is a vector already. Vectorising across them, with gathers, is four times slower.
            std::hint::black_box(());
        }
    }

    #[inline(always)]
    fn access(&mut self, uop: &TimedUop, line: VirtualLine, issued: Stamp, is_forwarded: bool) -> Stamp {
        let walks = requests_to(uop, Unit::Dtlb, Unit::Dtlb);
        let translated = match walks.first() {
            Some((Role::DtlbWalk, _)) => self.reducer.requests(uop, walks, issued).1,
            _ => self.reducer.wait_for(uop, Resource::Translation(line), issued),
        };
        if uop.is_store {
            return translated.after(1);
        }
        let data = match requests_to(uop, Unit::L1d, Unit::L1d) {
            [] if is_forwarded => translated,
            [] => match self.backlog.take_request_for(line, uop.issue) {
                Some(requests) => self.reducer.requests(uop, &requests, translated).1,
                None => self.reducer.wait_for(uop, Resource::Line(line), translated),
            },
            requests => self.reducer.requests(uop, requests, translated).1,
        };
        data.after(detailed::load_latency(&self.core))
    }

    #[inline(always)]
    fn retire(&mut self, uop: &TimedUop, done: Stamp) {
        let retired = self.retired.in_order(done, self.core.pipeline.commit_width);
        self.retired.place(retired, self.core.pipeline.takes_slot(uop.ends_instruction));
        self.instructions += u64::from(uop.ends_instruction);
        if uop.is_store {
            let ready = self.stores_started.in_order(retired.after(1), self.core.ports.store);
            let (started, written) = match requests_to(uop, Unit::L1d, Unit::L1d) {
                [] => (
                    ready,
                    self.reducer.wait_for(uop, Resource::Line(VirtualLine::containing(uop.notes.address)), ready),
                ),
                requests => self.reducer.requests(uop, requests, ready),
            };
            self.stores_started.push(started);
            self.stores_freed.push(written.max(self.stores_freed.last));
        } else if uop.notes.address != 0 {
            self.loads_retired.push(retired);
        }
    }

    /// Makes the last dispatch time zero in every scenario.
    #[cold]
    fn rebase(&mut self) {
        let by = self.dispatched.last.times();
        let Self { fetched, dispatched, done, retired, loads_retired, stores_started, stores_freed, .. } = self;
        let histories = [fetched, dispatched, done, retired, loads_retired, stores_started, stores_freed];
        let queued = self.backlog.uops.iter_mut().map(|(_, fetched)| fetched);
        let stamps = histories.into_iter().flat_map(History::iter_mut).chain(&mut self.scheduler).chain(queued);
        stamps.chain([&mut self.fetch_resumes]).for_each(|stamp| stamp.rebase(by));
        self.reducer.rebase(by);
        self.t0_base = self.t0_base.saturating_add_signed(by.0[0].into());
    }
}

/// All that it calls is inlined, and so compiled again for the host's widest vectors.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
fn extend_vectorised(builder: &mut Builder, uops: &mut Vec<TimedUop>) {
    for uop in uops.drain(..) {
        builder.fetch(uop);
    }
}

/// A µop's requests to the units from `first` to `last`. They must be sorted by unit.
#[inline(always)]
fn requests_to(uop: &TimedUop, first: Unit, last: Unit) -> &[(Role, VirtualLine)] {
    let count = |before: &dyn Fn(Unit) -> bool| uop.requests.iter().take_while(|(role, _)| before(role.unit())).count();
    &uop.requests[count(&|unit| unit < first)..count(&|unit| unit <= last)]
}

fn short(cycles: u64) -> u32 {
    cycles.min(u16::MAX.into()) as u32
}
