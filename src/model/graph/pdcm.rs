//! The pairwise dependent cache miss model of Lee, Evans and Cho, "Accurately Approximating
//! Superscalar Processor Performance from Traces", with the additions of the thesis's section 3.3.2.
//!
//! An *item* is a µop that misses, or a mispredicted branch. It follows the item before it by their
//! distance in T0, and waits for the ROB and for one earlier miss, its *parent*. Those are a few
//! kinds of edges, so the graph's machine replays it.

use super::record::Edge;
use super::writer::{Timing, Writer, groups};
use crate::base::error::Result;
use crate::base::ring::Ring;
use crate::base::units::VirtualLine;
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::{self, Role};
use crate::model::file::Built;
use std::collections::VecDeque;

/// The most cycles, or instructions, between two anchors.
const LONGEST_STRETCH: u64 = 8192;
const RECENT_ADDRESSES: usize = 1024;

/// A miss that later µops may wait for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Miss {
    /// The event of its completion.
    event: u64,
    seq: u64,
    /// In T0, where it takes no time.
    issue: u64,
}

struct Builder {
    writer: Writer,
    rob: u64,
    reach: u64,
    load_latency: u64,
    events: u64,
    seq: u64,
    instructions: u64,
    /// The last anchor's µop, and its time in T0.
    anchor: (u64, u64),
    /// For each recent µop, the youngest miss that its result depends on.
    parents: Ring<Option<Miss>>,
    /// The same for the words that were stored lately, and the lines that were asked for.
    words: Ring<(u64, Option<Miss>)>,
    lines: Ring<(u64, Option<Miss>)>,
    /// Misses that hold their µops in the ROB.
    in_rob: VecDeque<Miss>,
    /// An instruction miss, which all later items wait for.
    fetch: Option<Miss>,
}

pub fn pdcm(program: &str, t0: impl Iterator<Item = Result<TimedUop>>, core: &CoreConfig) -> Result<Built> {
    let (reach, rob) = (super::reach(core.pipeline.rob), detailed::most_in_rob(core));
    let mut builder = Builder {
        writer: Writer::new(reach),
        rob: core.pipeline.rob.into(),
        reach: reach as u64,
        load_latency: detailed::load_latency(core).into(),
        events: 0,
        seq: 0,
        instructions: 0,
        anchor: (0, 0),
        parents: Ring::new(rob as usize, None),
        words: Ring::new(RECENT_ADDRESSES, (0, None)),
        lines: Ring::new(RECENT_ADDRESSES, (0, None)),
        in_rob: VecDeque::new(),
        fetch: None,
    };
    let mut end = 0;
    for uop in t0 {
        let mut uop = uop?;
        uop.requests.sort_by_key(|(role, _)| role.unit());
        builder.push(&uop);
        end = uop.retire;
    }
    builder.rob = 0;
    builder.add_anchor(end, None);
    builder.writer.finish(program, builder.seq, end)
}

fn recall(table: &Ring<(u64, Option<Miss>)>, key: u64) -> Option<Miss> {
    Some(table[key as usize]).filter(|&(held, _)| held == key)?.1
}

impl Builder {
    fn push(&mut self, uop: &TimedUop) {
        let mut parent = self.parent_of(uop);
        let is_far = uop.issue > self.anchor.1 + LONGEST_STRETCH
            || self.instructions > self.writer.instructions() + LONGEST_STRETCH;
        let awaited = parent.filter(|_| uop.notes.mispredicted);
        if !uop.requests.is_empty() || awaited.is_some() || is_far {
            self.add_anchor(uop.issue, awaited);
            parent = self.add_requests(uop, parent);
        }
        let (word, line) = (uop.notes.address / 8, VirtualLine::containing(uop.notes.address).0);
        if uop.is_store {
            self.words[word as usize] = (word, parent);
        } else if uop.notes.address != 0 {
            parent = parent.max(recall(&self.words, word)).max(recall(&self.lines, line));
        }
        self.parents[self.seq as usize] = parent;
        self.seq += 1;
        self.instructions += u64::from(uop.ends_instruction);
    }

    /// A miss more than a ROB back has retired.
    fn parent_of(&self, uop: &TimedUop) -> Option<Miss> {
        let producers = uop.notes.producers.iter().map(|&distance| usize::from(distance));
        let held = producers.filter(|&distance| distance <= self.parents.len());
        let youngest = held.filter_map(|distance| self.parents[(self.seq as usize).wrapping_sub(distance)]).max();
        youngest.filter(|miss| miss.seq + self.rob > self.seq)
    }

    fn edge(&self, miss: Miss, delay: u64) -> Option<Edge> {
        let (distance, delay) = (self.events - miss.event, delay.min(u16::MAX.into()) as u16);
        (distance < self.reach).then_some(Edge { distance: distance as u16, delay })
    }

    /// Keeps the distance that the two had in T0.
    fn dependence(&self, miss: Option<Miss>, issue: u64) -> Option<Edge> {
        miss.and_then(|miss| self.edge(miss, issue.saturating_sub(miss.issue)))
    }

    /// The item waits for each miss a whole ROB before it, and then for its share of the time delta.
    fn add_anchor(&mut self, issue: u64, branch_parent: Option<Miss>) {
        let (uops, delta) = ((self.seq - self.anchor.0).max(1), issue.saturating_sub(self.anchor.1));
        let mut timing = Timing { delay: delta.min(u16::MAX.into()) as u16, ..Timing::default() };
        let fetch = self.fetch.take();
        timing.edges.extend(self.dependence(branch_parent, issue).into_iter().chain(self.dependence(fetch, issue)));
        while let Some(&miss) = self.in_rob.front() {
            if miss.seq + self.rob > self.seq && self.events - miss.event < self.reach / 2 {
                break;
            }
            if timing.edges.is_full() {
                self.writer.anchor(self.writer.instructions(), &std::mem::take(&mut timing));
                self.events += 1;
            }
            let beyond = self.seq.saturating_sub(miss.seq + self.rob).min(uops);
            timing.edges.extend(self.edge(miss, self.load_latency + delta * beyond / uops));
            self.in_rob.pop_front();
        }
        self.writer.anchor(self.instructions, &timing);
        (self.events, self.anchor) = (self.events + 1, (self.seq, self.anchor.1 + delta));
    }

    /// The requests of one item follow each other. Returns the miss that its result depends on.
    fn add_requests(&mut self, uop: &TimedUop, mut parent: Option<Miss>) -> Option<Miss> {
        for group in groups(&uop.requests) {
            let ((role, line), mut timing) = (group[0], Timing::default());
            let data_parent = parent.filter(|_| !role.unit().serves_fetch());
            timing
                .edges
                .extend([data_parent, self.fetch].into_iter().filter_map(|miss| self.dependence(miss, uop.issue)));
            self.writer.request(uop, group, &timing);
            let miss = Miss { event: self.events + 1, seq: self.seq, issue: uop.issue };
            self.events += 2;
            if matches!(role, Role::Load | Role::Store | Role::Use) {
                self.lines[line.0 as usize] = (line.0, Some(miss));
            }
            if role.unit().serves_fetch() {
                self.fetch = Some(Miss { issue: self.anchor.1, ..miss });
            } else if role.is_awaited() && (!uop.is_store || role == Role::DtlbWalk) {
                self.in_rob.push_back(miss);
                parent = Some(miss);
            }
        }
        parent
    }
}
