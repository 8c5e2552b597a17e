//! The analysis of one program or thread while it is under way.

use super::block::Block;
use super::profile::Totals;
use super::recorder::Recorder;
use super::walker::{self, Walker};
use super::{Analysis, BLOCK, EventCosts, Plan, Segment, length};
use crate::base::{Progress, Result};
use crate::trace::TraceReader;
use rayon::prelude::*;

pub struct Pass<'a> {
    plan: &'a Plan<'a>,
    pub recorder: Recorder,
    pub walkers: Vec<Walker>,
    sums: Vec<Totals>,
    segments: Vec<Segment>,
    /// The instructions in `segments`.
    segmented: u64,
    graph_cycles: f64,
    /// The instructions and the cycles of the warm-up.
    warmup: [u64; 2],
}

impl<'a> Pass<'a> {
    /// Without an LLC of its own, it must take another's before it walks.
    pub fn new(plan: &'a Plan, trace: TraceReader, has_llc: bool) -> Result<Self> {
        let walker =
            |(scale, crowd): (i32, bool)| Walker::new(plan.machine, if has_llc { scale } else { i32::MIN }, crowd);
        let walkers: Vec<Walker> = plan.sharing.cases().map(walker).collect();
        let (recorder, sums) = (Recorder::new(plan.machine, trace, plan.seed)?, vec![Totals::default(); walkers.len()]);
        let (segments, warmup) = Default::default();
        Ok(Self { plan, recorder, walkers, sums, segments, segmented: 0, graph_cycles: 0.0, warmup })
    }

    /// The next block is recorded while the walkers are on this one. Returns the last.
    pub fn walk_to(&mut self, end: u64, progress: &Progress) -> Result<Block> {
        let (mut block, mut next) = (Block::default(), Block::default());
        let mut walk = |block: &Block| self.walkers.par_iter_mut().for_each(|walker| walker::walk(walker, block));
        for start in (self.recorder.instructions..end).step_by(BLOCK as usize) {
            let end = end.min(start + BLOCK);
            rayon::join(|| self.recorder.record(end, &mut next), || walk(&block)).0?;
            std::mem::swap(&mut block, &mut next);
            progress.advance(end - start);
        }
        walk(&block);
        Ok(block)
    }

    /// The instructions since the last segment ended.
    pub fn unsegmented(&self) -> u64 {
        self.recorder.instructions - self.segmented
    }

    pub fn end_segment(&mut self, is_measured: bool) {
        let (Plan { machine, sharing, .. }, end) = (self.plan, self.recorder.instructions);
        let totals: Vec<Totals> = self.walkers.iter_mut().map(Walker::take_totals).collect();
        self.sums.iter_mut().zip(&totals).for_each(|(sum, totals)| *sum = sum.plus(1.0, totals));
        if is_measured {
            let own = &totals[sharing.cases().position(|case| case == (0, false)).unwrap_or(0)];
            self.graph_cycles += f64::from(length(&own.stacks[0].counts, &EventCosts::of(machine, machine).cycles()));
        } else {
            self.warmup = [end, self.recorder.last_retirement.0];
        }
        self.segments.push(self.segment(&totals, self.unsegmented(), is_measured));
        self.segmented = end;
    }

    fn segment(&self, totals: &[Totals], instructions: u64, is_measured: bool) -> Segment {
        let profile = |(walker, totals): (&Walker, &Totals)| totals.profile(instructions, &walker.corners);
        Segment { instructions, is_measured, profiles: self.walkers.iter().zip(totals).map(profile).collect() }
    }

    pub fn finish(mut self) -> Analysis {
        // Each pass pays for the write-backs of what the one before has left.
        for (sum, walker) in self.sums.iter_mut().zip(&mut self.walkers) {
            sum.flow.writes += walker.hierarchy().dirty_lines() as f32;
        }
        let [warmup, warm_at] = self.warmup;
        Analysis {
            warmup,
            instructions: self.segmented - warmup,
            detailed_cycles: self.recorder.last_retirement.0 - warm_at,
            graph_cycles: self.graph_cycles,
            whole: self.segment(&self.sums, self.segmented, false),
            segments: self.segments,
        }
    }
}
