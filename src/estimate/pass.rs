//! One pass through the trace: some units in detail, and functional warming between them.

use super::counts::{Counts, Profile, Tally};
use super::phases::Intervals;
use super::{Subject, UNIT, detailed_warming};
use crate::base::error::Result;
use crate::base::ui::console::Progress;
use crate::config::Machine;
use crate::engine::Solo;

pub struct Pass {
    pub units: Vec<Counts>,
    pub profiles: Vec<Profile>,
    pub total: Counts,
    pub detailed_instructions: u64,
}

/// A pass in the making.
struct PassState<'a> {
    subject: &'a Subject,
    intervals: Intervals,
    solo: Solo,
    tally: Tally,
    profiles: Vec<Profile>,
    /// The totals at the start of each interval so far.
    boundaries: Vec<Counts>,
    warmed: u64,
    progress: &'a Progress,
}

impl Pass {
    /// `units` are in order.
    pub fn sampled(
        subject: &Subject,
        machine: &Machine,
        intervals: Intervals,
        units: &[u64],
        progress: &Progress,
    ) -> Result<Self> {
        let (mut walk, warming) =
            (PassState::new(subject, machine, intervals, progress)?, detailed_warming(&machine.core));
        let measure = |&unit: &u64| {
            walk.skip_to(subject.start_of(unit).saturating_sub(warming))?;
            walk.measure(unit)
        };
        let units = units.iter().map(measure).collect::<Result<_>>()?;
        walk.skip_to(subject.end())?;
        walk.finish(units)
    }

    /// Every unit, and all else too, in detail.
    pub fn whole(subject: &Subject, machine: &Machine, intervals: Intervals, progress: &Progress) -> Result<Self> {
        let mut walk = PassState::new(subject, machine, intervals, progress)?;
        let units = (0..subject.units()).map(|unit| walk.measure(unit)).collect::<Result<_>>()?;
        walk.finish(units)
    }
}

impl<'a> PassState<'a> {
    fn new(subject: &'a Subject, machine: &Machine, intervals: Intervals, progress: &'a Progress) -> Result<Self> {
        let mut solo = Solo::new(machine, subject.read()?, subject.seed)?;
        solo.pipeline.read_ahead(&machine.core);
        let (tally, profiles, boundaries) = Default::default();
        Ok(Self { subject, intervals, solo, tally, profiles, boundaries, warmed: 0, progress })
    }

    fn measure(&mut self, unit: u64) -> Result<Counts> {
        let start = self.run_to(self.subject.start_of(unit))?;
        Ok(self.run_to(self.subject.start_of(unit + 1))?.since(start))
    }

    fn run_to(&mut self, goal: u64) -> Result<Counts> {
        self.advance(goal, |walk, stop| walk.solo.run_to(stop, &mut walk.tally))?;
        Ok(self.tally.read(&self.solo))
    }

    /// A gap that the core may have fetched its way through already stays in detail.
    fn skip_to(&mut self, goal: u64) -> Result<()> {
        if goal < self.solo.retired() + UNIT {
            return Ok(());
        }
        self.solo.drain(&mut self.tally)?;
        self.warmed += goal.saturating_sub(self.solo.retired());
        self.advance(goal, |walk, stop| walk.solo.warm_to(stop, &mut walk.tally))
    }

    /// Goes to `goal` by `step`, which stops at the boundary of each interval on the way.
    fn advance(&mut self, goal: u64, step: impl Fn(&mut Self, u64) -> Result<()>) -> Result<()> {
        while let Some(boundary) = self.boundary(self.boundaries.len()).filter(|&boundary| boundary <= goal) {
            step(self, boundary)?;
            let (totals, blocks) = (self.tally.read(&self.solo), self.tally.take_blocks());
            if let Some(&start) = self.boundaries.last() {
                let instructions = boundary - self.boundary(self.profiles.len()).unwrap_or(0);
                self.profiles.push(Profile { instructions, counts: totals.since(start), blocks });
                self.progress.advance(instructions);
            }
            self.boundaries.push(totals);
        }
        step(self, goal)
    }

    /// Where an interval starts, or the last one ends.
    fn boundary(&self, interval: usize) -> Option<u64> {
        match interval < self.intervals.count() {
            true => Some(self.subject.start_of(self.intervals.units_of(interval).start)),
            false => (interval == self.intervals.count()).then(|| self.subject.end()),
        }
    }

    fn finish(mut self, units: Vec<Counts>) -> Result<Pass> {
        let total = self.run_to(self.subject.end())?.since(self.boundaries[0]);
        Ok(Pass { units, profiles: self.profiles, total, detailed_instructions: self.subject.end() - self.warmed })
    }
}
