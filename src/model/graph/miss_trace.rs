//! Makes a graph model straight from a trace of misses, for the simple core that Ramulator has:
//! instructions flow at the full width, misses are independent, and only the ROB limits them.

use super::record::{Edge, Head, MOST_PER_NODE};
use crate::base::error::Result;
use crate::config::CoreConfig;
use crate::detailed::{self, Role};
use crate::model::file::{Built, Totals};
use crate::model::numbering::Numbering;
use crate::trace::{Miss, MissReader};
use std::collections::VecDeque;

/// The most instructions between two anchors, which keeps every delay within its field.
const LONGEST_STRETCH: u64 = 32_768;
/// The events of a miss: its anchor, its sending and its completion.
const EVENTS_PER_MISS: u64 = 3;

struct Builder {
    rob: u64,
    width: u64,
    load_latency: u64,
    reach: u64,
    /// Loads that may still be in the ROB: the instructions before each, and its completion event.
    loads: VecDeque<(u64, u64)>,
    events: u64,
    numbering: Numbering,
    records: Vec<u32>,
    totals: Totals,
}

/// Models the trace up to its first miss after `most` instructions.
pub fn from_misses(program: &str, mut reader: MissReader, core: &CoreConfig, most: u64) -> Result<Built> {
    let mut builder = Builder {
        rob: core.pipeline.rob.into(),
        width: core.pipeline.decode_width.min(core.pipeline.commit_width).into(),
        load_latency: detailed::load_latency(core).into(),
        reach: super::reach(core.pipeline.rob) as u64,
        loads: VecDeque::new(),
        events: 0,
        numbering: Numbering::default(),
        records: Vec::new(),
        totals: Totals::default(),
    };
    let mut position = 0;
    while position < most
        && let Some(miss) = reader.read()?
    {
        builder.advance(position + miss.instructions, builder.rob);
        builder.request(miss);
        position += miss.instructions + 1;
    }
    builder.advance(position, 0);
    let (pages, ips) = builder.numbering.finish(program)?;
    Ok((
        Totals { pages, uops: position, t0_cycles: position / builder.width, ..builder.totals },
        vec![builder.records, ips],
    ))
}

impl Builder {
    /// Adds anchors up to this instruction. They wait for each load at least `window` before them.
    fn advance(&mut self, position: u64, window: u64) {
        loop {
            let (from, mut edges) = (self.totals.instructions, Vec::new());
            let to = position.min(from + LONGEST_STRETCH);
            // A load that an edge could soon not reach has far more loads after it than any core has MSHRs.
            let blocks = |&(load, event): &(u64, u64)| {
                load + window <= to || self.events - event + EVENTS_PER_MISS >= self.reach
            };
            while edges.len() < MOST_PER_NODE
                && let Some((load, event)) = self.loads.front().copied().filter(blocks)
            {
                let delay = self.load_latency + to.saturating_sub(load + window) / self.width;
                edges.push(Edge { distance: (self.events - event) as u16, delay: delay as u16 });
                self.loads.pop_front();
            }
            let is_last = to == position && !self.loads.front().is_some_and(blocks);
            // Only the last of several anchors at one instruction counts as reaching it.
            let to = if is_last || to < position { to } else { from };
            self.records.extend([
                Head::anchor(edges.len(), (to / self.width - from / self.width) as u16).0,
                (to - from) as u32,
            ]);
            self.records.extend_from_slice(bytemuck::cast_slice(&edges));
            (self.events, self.totals.nodes, self.totals.instructions) = (self.events + 1, self.totals.nodes + 1, to);
            if is_last {
                return;
            }
        }
    }

    fn request(&mut self, Miss { read, write_back, .. }: Miss) {
        let write_backs = usize::from(write_back.is_some());
        self.records.extend([Head::request(Role::Load, [0, 0, write_backs], 0).0, self.numbering.ip(0) << 1]);
        self.records.extend([read].into_iter().chain(write_back).map(|line| self.numbering.line(line)));
        self.loads.push_back((self.totals.instructions, self.events + 1));
        self.events += 2;
        self.totals.nodes += 1;
        self.totals.requests += 1 + write_backs as u64;
    }
}
