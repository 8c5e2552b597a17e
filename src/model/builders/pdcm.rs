//! The pairwise dependent cache miss model of Lee, Evans and Cho, "Accurately Approximating
//! Superscalar Processor Performance from Traces", with the additions of the thesis's section 3.3.2.
//!
//! An *item* is a µop that misses, or a mispredicted branch. It follows the item before it by their
//! distance in T0, and waits for the ROB and for one earlier miss, its *parent*. Those are a few
//! kinds of edges, so the graph's machine replays it.

use super::items::{Itemiser, Items, Miss, Recent, Wait};
use crate::base::{Ring, VirtualLine};
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::{self, Role};
use crate::model::graph::writer::groups;
use std::collections::VecDeque;

#[derive(Default)]
pub struct Pdcm {
    rob: u64,
    load_latency: u64,
    /// For each recent µop, the youngest miss that its result depends on.
    parents: Ring<Option<Miss>>,
    /// The same for the words that were stored lately, and the lines that were asked for.
    words: Recent,
    lines: Recent,
    prefetches: Recent,
    /// Misses that hold their µops in the ROB.
    in_rob: VecDeque<Miss>,
    /// An instruction miss, which all later items wait for.
    fetch: Option<Miss>,
}

/// Keeps the distance that a miss and a later issue had in T0.
fn dependence(miss: Option<Miss>, issue: u64) -> Option<Wait> {
    miss.map(|miss| (miss, issue.saturating_sub(miss.issue)))
}

impl Itemiser for Pdcm {
    fn push(&mut self, items: &mut Items, uop: &TimedUop) {
        let mut parent = self.parent_of(uop, items.seq);
        let awaited = parent.filter(|_| uop.notes.mispredicted);
        if !uop.requests.is_empty() || awaited.is_some() || items.is_far(uop) {
            let waits = [awaited, self.fetch.take()].into_iter().filter_map(|miss| dependence(miss, uop.issue));
            items.add_anchor(uop.issue, waits.chain(self.leaving_the_rob(items, uop.issue)));
            parent = self.add_requests(items, uop, parent);
        }
        let (word, line) = (uop.notes.address / 8, VirtualLine::containing(uop.notes.address).0);
        if uop.is_store {
            self.words.set(word, parent);
        } else if uop.notes.address != 0 {
            parent = parent.max(self.words.get(word)).max(self.lines.get(line));
        }
        self.parents[items.seq as usize] = parent;
    }

    fn last_waits(&mut self) -> Vec<Wait> {
        self.in_rob.drain(..).chain(self.fetch).map(|miss| (miss, self.load_latency)).collect()
    }
}

impl Pdcm {
    pub fn new(core: &CoreConfig) -> Self {
        let parents = Ring::new(detailed::max_in_rob(core) as usize, None);
        let (rob, load_latency) = (core.pipeline.rob.into(), detailed::load_latency(core).into());
        Self { rob, load_latency, parents, ..Self::default() }
    }

    /// A miss more than a ROB back has retired.
    fn parent_of(&self, uop: &TimedUop, seq: u64) -> Option<Miss> {
        let producers = uop.notes.producers.iter().map(|&distance| usize::from(distance));
        let held = producers.filter(|&distance| distance <= self.parents.len());
        let youngest = held.filter_map(|distance| self.parents[(seq as usize).wrapping_sub(distance)]).max();
        youngest.filter(|miss| miss.seq + self.rob > seq)
    }

    /// An item waits for each miss a whole ROB before it, and then for its share of the time delta.
    fn leaving_the_rob(&mut self, items: &Items, issue: u64) -> Vec<Wait> {
        let (uops, delta) = ((items.seq - items.anchor.0).max(1), issue.saturating_sub(items.anchor.1));
        let leaving = self.in_rob.partition_point(|&miss| miss.seq + self.rob <= items.seq || items.is_fading(miss));
        let beyond = |miss: Miss| items.seq.saturating_sub(miss.seq + self.rob).min(uops);
        let share = |miss: Miss| delta.saturating_mul(beyond(miss)) / uops;
        self.in_rob.drain(..leaving).map(|miss| (miss, self.load_latency + share(miss))).collect()
    }

    /// The requests of one item follow each other. Returns the miss that its result depends on.
    fn add_requests(&mut self, items: &mut Items, uop: &TimedUop, mut parent: Option<Miss>) -> Option<Miss> {
        let is_prefetch = uop.notes.prefetched != 0;
        for group in groups(&uop.requests) {
            let (role, line) = group[0];
            // The first use of a software prefetch cannot come before that is sent.
            let prefetch = self.prefetches.get(line.0).filter(|_| role == Role::Use);
            let data_parent = parent.max(prefetch).filter(|_| !role.unit().serves_fetch());
            let miss =
                items.add_request(uop, group, 0, [data_parent, self.fetch].map(|miss| dependence(miss, uop.issue)));
            if matches!(role, Role::Load | Role::Store | Role::Use) {
                self.lines.set(line.0, Some(miss));
            } else if role == Role::Prefetch && is_prefetch {
                self.prefetches.set(line.0, Some(miss.at(u64::MAX)));
            }
            if role.unit().serves_fetch() {
                self.fetch = Some(miss.at(items.anchor.1));
            } else if role.is_awaited() && (!uop.is_store || role == Role::DtlbWalk) {
                self.in_rob.extend((!is_prefetch).then_some(miss));
                parent = Some(miss);
            }
        }
        parent
    }
}
