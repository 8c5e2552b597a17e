//! Makes a graph model straight from a trace of misses, for the simple core that Ramulator has:
//! instructions flow at the full width, misses are independent, and only the ROB limits them.

use crate::base::{Result, VirtualLine};
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::{self, Role};
use crate::model::file::Built;
use crate::model::graph::node::Edge;
use crate::model::graph::writer::{Timing, Writer};
use crate::trace::{MissReader, Request};
use std::collections::VecDeque;

/// The most instructions between two anchors, which keeps every delay within its field.
const MAX_STRETCH: u64 = 32_768;
/// The events of a miss: its anchor, its sending and its completion.
const EVENTS_PER_MISS: u64 = 3;

#[derive(Default)]
struct Builder {
    rob: u64,
    width: u64,
    load_latency: u64,
    reach: u64,
    /// Loads that may still be in the ROB: the instructions before each, and its completion event.
    loads: VecDeque<(u64, u64)>,
    events: u64,
    writer: Writer,
}

/// Models the trace up to its first miss after `limit` instructions.
pub fn from_misses(program: &str, mut reader: MissReader, core: &CoreConfig, limit: u64) -> Result<Built> {
    let reach = crate::model::graph::reach(core.pipeline.rob);
    let mut builder = Builder {
        rob: core.pipeline.rob.into(),
        width: core.pipeline.decode_width.min(core.pipeline.commit_width).into(),
        load_latency: detailed::load_latency(core).into(),
        reach: reach as u64,
        writer: Writer::new(core, reach),
        ..Builder::default()
    };
    let mut position = 0;
    while position < limit
        && let Some(miss) = reader.read()?
    {
        builder.advance(position + miss.gap, builder.rob);
        builder.request(miss);
        position += miss.gap + 1;
    }
    builder.advance(position, 0);
    builder.writer.finish(program, position, position / builder.width)
}

impl Builder {
    /// Adds anchors up to this instruction. They wait for each load at least `window` before them.
    fn advance(&mut self, position: u64, window: u64) {
        loop {
            let (from, mut edges) = (self.writer.instructions(), Timing::default().edges);
            let to = position.min(from + MAX_STRETCH);
            // A load that an edge could soon not reach has far more loads after it than any core has MSHRs.
            let blocks = |&(load, event): &(u64, u64)| {
                load + window <= to || self.events - event + EVENTS_PER_MISS >= self.reach
            };
            while !edges.is_full()
                && let Some((load, event)) = self.loads.front().copied().filter(blocks)
            {
                let delay = self.load_latency + to.saturating_sub(load + window) / self.width;
                edges.push(Edge { distance: (self.events - event) as u16, delay: delay as u16 });
                self.loads.pop_front();
            }
            let is_last = to == position && !self.loads.front().is_some_and(blocks);
            // Only the last of several anchors at one instruction counts as reaching it.
            let to = if is_last || to < position { to } else { from };
            self.writer.anchor(to, &Timing { delay: (to / self.width - from / self.width) as u16, edges });
            self.events += 1;
            if is_last {
                return;
            }
        }
    }

    fn request(&mut self, Request { read, write, .. }: Request) {
        let requests = [(Role::Load, read), (Role::WriteBack, write)].into_iter();
        let group = Vec::from_iter(requests.filter_map(|(role, at)| Some((role, VirtualLine::containing(at?)))));
        self.writer.request(&TimedUop::default(), &group, &Timing::default());
        self.loads.extend(read.map(|_| (self.writer.instructions(), self.events + 1)));
        self.events += 2;
    }
}
