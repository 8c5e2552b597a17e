//! The model of an in-order core from Nedbailo's kilo-core paper, sections III-A and III-E: each
//! request's time in T0, its address, and the delay to its first use. If its line is not there by
//! then, the core stalls, and all later times move. A first use is an anchor with one edge, so the
//! graph's machine replays it.

use super::items::{Itemiser, Items, Miss, Recent, Wait};
use crate::base::{Ring, VirtualLine};
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::{self, Role};
use crate::model::graph::writer::groups;
use std::collections::VecDeque;

#[derive(Default)]
pub struct InOrder {
    rob: u64,
    store_queue: u64,
    load_latency: u64,
    stores: u64,
    /// For each recent µop, the miss that its result comes from, until that is first used.
    results: Ring<Option<Miss>>,
    /// Later accesses to a line or a page that is on its way wait for it too.
    lines: Recent,
    pages: Recent,
    /// Loads and stores that may be waiting, each with the µop, or the store, that needs its place.
    /// That counts as a use.
    in_rob: VecDeque<(u64, Miss)>,
    in_store_queue: VecDeque<(u64, Miss)>,
    /// Misses that the core has stalled for.
    used: Ring<Option<Miss>>,
}

impl Itemiser for InOrder {
    fn push(&mut self, items: &mut Items, uop: &TimedUop) {
        let (fetches, accesses) =
            uop.requests.split_at(uop.requests.partition_point(|(role, _)| role.unit().serves_fetch()));
        let uses = self.first_uses(items, uop);
        if !uses.is_empty() || !uop.requests.is_empty() || items.is_far(uop) {
            // An instruction is fetched while the one before it waits, and is itself the first use.
            let (mut fetch, delay) = (None, uop.issue.saturating_sub(items.anchor.1));
            for group in groups(fetches) {
                fetch = Some((items.add_request(uop, group, delay, [fetch, None]), 0));
            }
            items.add_anchor(uop.issue, uses.into_iter().chain(fetch));
        }
        let line = VirtualLine::containing(uop.data_address());
        let mut awaited = if uop.data_address() == 0 { None } else { self.pages.get(line.page()) };
        for group in groups(accesses) {
            let is_walk = group[0].0 == Role::DtlbWalk;
            // A store goes to the cache when it has retired.
            let delay = if uop.is_store && !is_walk { uop.retire.saturating_sub(uop.issue) + 1 } else { 0 };
            awaited = Some(items.add_request(uop, group, delay, [awaited.map(|miss| (miss, 0)), None]));
            if is_walk { self.pages.set(line.page(), awaited) } else { self.lines.set(line.0, awaited) }
        }
        self.results[items.seq as usize] = None;
        if uop.notes.address != 0 {
            self.note_access(items.seq, uop.is_store, line);
        }
    }

    fn last_waits(&mut self) -> Vec<Wait> {
        self.in_rob.drain(..).map(|(_, miss)| (miss, self.load_latency)).collect()
    }
}

impl InOrder {
    pub fn new(core: &CoreConfig) -> Self {
        Self {
            rob: core.pipeline.rob.into(),
            store_queue: core.pipeline.store_queue.into(),
            load_latency: detailed::load_latency(core).into(),
            results: Ring::new(detailed::max_in_rob(core) as usize, None),
            used: Ring::new(crate::model::graph::reach(core.pipeline.rob), None),
            ..Self::default()
        }
    }

    fn is_used(&self, miss: Miss) -> bool {
        self.used[miss.number()] == Some(miss)
    }

    fn first_uses(&mut self, items: &Items, uop: &TimedUop) -> Vec<Wait> {
        let producers = uop.notes.producers.iter().map(|&distance| usize::from(distance));
        let held = producers.filter(|&distance| distance <= self.results.len());
        let mut needed: Vec<Miss> =
            held.filter_map(|distance| self.results[(items.seq as usize).wrapping_sub(distance)]).collect();
        self.stores += u64::from(uop.is_store);
        for (queue, reached) in [(&mut self.in_rob, items.seq), (&mut self.in_store_queue, self.stores)] {
            while let Some((_, miss)) = queue.pop_front_if(|&mut (needs_place, _)| needs_place <= reached) {
                needed.push(miss);
            }
        }
        needed.retain(|&miss| items.can_reach(miss) && self.used[miss.number()].replace(miss) != Some(miss));
        needed.into_iter().map(|miss| (miss, self.load_latency)).collect()
    }

    fn note_access(&mut self, seq: u64, is_store: bool, line: VirtualLine) {
        let [walk, data] =
            [self.pages.get(line.page()), self.lines.get(line.0)].map(|miss| miss.filter(|&miss| !self.is_used(miss)));
        let result = if is_store { walk } else { walk.max(data) };
        self.results[seq as usize] = result;
        self.in_rob.extend(result.map(|miss| (seq + self.rob, miss)));
        self.in_store_queue.extend(data.filter(|_| is_store).map(|miss| (self.stores + self.store_queue, miss)));
    }
}
