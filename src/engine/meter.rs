//! Follows one core through its passes, and measures its window.

use super::program::Program;
use super::stop::Goal;
use crate::base::units::Cycle;
use crate::uncore::Counters;
use serde::{Deserialize, Serialize};

/// A core's running totals at one moment.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub cycle: Cycle,
    /// Over all passes.
    pub instructions: u64,
    pub counters: Counters,
    /// By all cores, from memory. Until the LLC is full, each of them takes an empty way.
    pub lines_read: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    /// The cycle in which the window starts.
    pub start: Cycle,
    pub instructions: u64,
    pub cycles: u64,
    pub counters: Counters,
    /// How often the program started again before the run ended.
    pub restarts: u64,
    /// The share of the window in which the LLC was still filling.
    pub cold_share: f64,
}

impl Measurement {
    pub fn ipc(&self) -> f64 {
        self.instructions as f64 / self.cycles as f64
    }

    /// Averages counts per instruction, and so CPI and not IPC, and scales them to `instructions`.
    pub fn blend(parts: impl Iterator<Item = (f64, Self)>, instructions: u64) -> Self {
        let (mut cycles, mut counters, mut restarts, mut cold_share) = (0.0, Counters::default(), 0, 0.0);
        for (weight, part) in parts {
            let scale = weight * instructions as f64 / part.instructions as f64;
            cycles += scale * part.cycles as f64;
            counters = counters.plus(part.counters.scaled(scale));
            restarts += part.restarts;
            cold_share += weight * part.cold_share;
        }
        let cycles = (cycles.round() as u64).max(1);
        Self { start: Cycle::ZERO, instructions, cycles, counters, restarts, cold_share }
    }
}

/// It counts instructions from the core's start, over all passes.
pub struct Meter {
    /// The count of retired instructions, in this pass, at which it must next look.
    pub mark: u64,
    /// The pass has retired; its last requests must end before the next one starts.
    pub is_draining: bool,
    length: u64,
    /// Where in the program the first pass starts.
    offset: u64,
    restarts: u64,
    /// The counts at which the window starts, and at which the core has reached its goal.
    targets: [u64; 2],
    ends_window: bool,
    start: Option<Reading>,
    end: Option<Reading>,
}

impl Meter {
    pub fn new(program: &Program, goal: Goal, offset: u64) -> Self {
        let length = program.length();
        let targets = [program.warmup.max(goal.discarded_passes * length), goal.passes * length];
        let (start, ends_window) = ((targets[0] == 0).then(Reading::default), goal.ends_window);
        let mut meter =
            Self { mark: 0, is_draining: false, length, offset, restarts: 0, targets, ends_window, start, end: None };
        meter.set_mark_after(offset);
        meter
    }

    /// The instructions of all passes, given the place in this one.
    pub fn total(&self, in_this_pass: u64) -> u64 {
        (self.restarts * self.length + in_this_pass).saturating_sub(self.offset)
    }

    /// How far it has come towards its goal, from 0 to 1.
    pub fn share_done(&self, in_this_pass: u64) -> f64 {
        (self.total(in_this_pass) as f64 / self.targets[1] as f64).min(1.0)
    }

    pub fn has_started(&self) -> bool {
        self.start.is_some()
    }

    fn set_mark_after(&mut self, place: u64) {
        let to_go = self.targets.iter().filter_map(|target| target.checked_sub(self.total(place) + 1)).min();
        self.mark = to_go.map_or(self.length, |to_go| (place + to_go + 1).min(self.length));
    }

    /// The core has reached the mark. Returns whether that is its goal.
    pub fn reach_mark(&mut self, cycle: Cycle, counters: Counters, lines_read: u64) -> bool {
        let reading = Reading { cycle, instructions: self.total(self.mark), counters, lines_read };
        let [starts, is_goal] = self.targets.map(|target| target == reading.instructions);
        self.start = self.start.or(starts.then_some(reading));
        self.end = self.end.or((is_goal && self.ends_window).then_some(reading));
        self.is_draining = self.mark == self.length;
        self.set_mark_after(self.mark);
        is_goal
    }

    pub fn restart(&mut self) {
        (self.is_draining, self.restarts) = (false, self.restarts + 1);
        self.set_mark_after(0);
    }

    /// `last` ends a window that is still open. A core that retired nothing in it has no measurement.
    pub fn measurement(&self, last: Reading, llc_lines: u64) -> Option<Measurement> {
        let (start, end) = (self.start?, self.end.unwrap_or(last));
        (end.instructions > start.instructions).then(|| Measurement {
            start: start.cycle,
            instructions: end.instructions - start.instructions,
            // A window of a few instructions can retire within one cycle.
            cycles: (end.cycle - start.cycle).max(1),
            counters: end.counters.since(start.counters),
            restarts: self.restarts,
            // Lines are taken to come at an even rate.
            cold_share: (llc_lines.saturating_sub(start.lines_read) as f64
                / (end.lines_read - start.lines_read).max(1) as f64)
                .min(1.0),
        })
    }
}
