//! The lookups of an L1D that wait for their translation, if they go in order. Once as many wait as the cache has MSHRs,
//! it takes no more that need one, so a page fault soon stops it.

use crate::base::{Cycle, VirtualLine};
use crate::cache::Accepted;
use crate::config::CoreConfig;
use crate::detailed::traffic::{Outgoing, Role};
use crate::detailed::{Lookup, Requester, Tlb, Translation, Waiter};
use crate::uncore::Port;

#[derive(Clone, Copy)]
pub struct Job {
    pub address: u64,
    pub by: Requester,
    pub prefetch: Option<Accepted>,
}

impl Job {
    pub fn line(&self) -> VirtualLine {
        VirtualLine::containing(self.address)
    }
}

#[derive(Clone, Copy)]
struct Entry {
    job: Job,
    /// What the TLB said.
    lookup: Lookup,
    /// `Cycle::NEVER` until its walk has ended.
    ready: Cycle,
}

pub struct Stash {
    entries: Vec<Entry>,
    capacity: usize,
    /// The earliest time among them.
    pub next_ready: Cycle,
    pub has_walk_ended: bool,
    walk_latency: u32,
    /// Walks end in order, each with its page's fault. Under SMT a fault comes only with the first request.
    last_walk_end: Cycle,
    takes_faults: bool,
    page_shift: u32,
}

impl Stash {
    pub fn new(core: &CoreConfig) -> Self {
        Self {
            entries: Vec::new(),
            capacity: core.l1d.cache.mshrs as usize,
            next_ready: Cycle::NEVER,
            has_walk_ended: false,
            walk_latency: core.walker.latency,
            last_walk_end: Cycle::ZERO,
            takes_faults: core.pipeline.threads == 1,
            page_shift: core.page_shift,
        }
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= self.capacity
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Returns the job if it can go on at once, and else keeps it.
    #[inline]
    pub fn translate(&mut self, now: Cycle, job: Job, tlb: &mut Tlb, traffic: &mut Outgoing) -> Option<Job> {
        let (lookup, ready) = ask(now, &job, tlb, traffic);
        // A TLB holds a page from when it is asked for.
        let page = job.line().0 >> self.page_shift;
        let is_earlier = |entry: &&Entry| entry.job.line().0 >> self.page_shift == page && entry.ready.is_known();
        let ready = self.entries.iter().find(is_earlier).map_or(ready, |earlier| earlier.ready.max(ready));
        if ready <= now {
            return Some(job);
        }
        self.entries.push(Entry { job, lookup, ready });
        self.next_ready = self.next_ready.min(ready);
        None
    }

    #[inline]
    pub fn take_ready(&mut self, now: Cycle) -> Option<Job> {
        let place = (self.next_ready <= now).then(|| self.entries.iter().position(|entry| entry.ready <= now))??;
        let job = self.entries.remove(place).job;
        self.find_next_ready();
        Some(job)
    }

    fn find_next_ready(&mut self) {
        self.next_ready = self.entries.iter().map(|entry| entry.ready).fold(Cycle::NEVER, Cycle::min);
    }

    pub fn follow_walks(&mut self, now: Cycle, tlb: &mut Tlb, port: &mut impl Port, traffic: &mut Outgoing) {
        if !std::mem::take(&mut self.has_walk_ended) {
            return;
        }
        for Entry { job, lookup, ready } in self.entries.iter_mut().filter(|entry| !entry.ready.is_known()) {
            if *lookup == Lookup::Refused {
                (*lookup, *ready) = ask(now, job, tlb, traffic);
            } else if tlb.probe(job.line()) != Translation::Walking {
                let fault = if self.takes_faults { port.touch(job.line()) } else { 0 };
                self.last_walk_end = self.last_walk_end.max(now + fault);
                *ready = self.last_walk_end + self.walk_latency;
            }
        }
        self.find_next_ready();
    }
}

/// Returns what the TLB says, and when the page is known.
#[inline]
fn ask(now: Cycle, job: &Job, tlb: &mut Tlb, traffic: &mut Outgoing) -> (Lookup, Cycle) {
    let waiter = if job.by.waiter.is_uop() { Waiter::Loads } else { Waiter::Queue };
    let (lookup, delay) =
        tlb.translate(job.line(), &Requester { now, role: Role::DtlbWalk, waiter, ..job.by }, traffic);
    (lookup, if lookup == Lookup::Hit { now + delay } else { Cycle::NEVER })
}
