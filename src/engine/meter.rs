//! Follows one core through its passes, and measures its window.

use super::program::Program;
use super::stop::Goal;
use crate::base::units::Cycle;
use crate::uncore::Counters;

/// A core's running totals at one moment.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Reading {
    pub cycle: Cycle,
    /// Over all passes.
    pub instructions: u64,
    pub counters: Counters,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measurement {
    /// The cycle in which the window starts.
    pub start: Cycle,
    pub instructions: u64,
    pub cycles: u64,
    pub counters: Counters,
    /// How often the program started again before the run ended.
    pub restarts: u64,
}

impl Measurement {
    pub fn ipc(&self) -> f64 {
        self.instructions as f64 / self.cycles as f64
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    WarmingUp,
    Running,
    /// The pass has retired; its last requests must end before the next one starts.
    Draining,
}

pub struct Meter {
    pub stage: Stage,
    /// The count of retired instructions, in this pass, at which the stage ends.
    pub mark: u64,
    length: u64,
    restarts: u64,
    goal: Goal,
    start: Option<Reading>,
    end: Option<Reading>,
}

impl Meter {
    pub fn new(program: &Program, goal: Goal) -> Self {
        let length = program.length();
        let (stage, mark) =
            if program.warmup > 0 { (Stage::WarmingUp, program.warmup) } else { (Stage::Running, length) };
        let start = (program.warmup == 0 && goal.discarded_passes == 0).then(Reading::default);
        Self { stage, mark, length, restarts: 0, goal, start, end: None }
    }

    /// The instructions of all passes, given those of this one.
    pub fn total(&self, in_this_pass: u64) -> u64 {
        self.restarts * self.length + in_this_pass
    }

    /// How far it has come towards its goal, from 0 to 1.
    pub fn share_done(&self, in_this_pass: u64) -> f64 {
        (self.total(in_this_pass) as f64 / self.length as f64 / self.goal.passes as f64).min(1.0)
    }

    pub fn has_started(&self) -> bool {
        self.start.is_some()
    }

    /// The core has reached the mark. Returns whether that is its goal.
    pub fn reach_mark(&mut self, cycle: Cycle, counters: Counters) -> bool {
        let reading = Reading { cycle, instructions: self.total(self.mark), counters };
        let passes = self.restarts + u64::from(self.stage == Stage::Running);
        (self.stage, self.mark) =
            (if self.stage == Stage::WarmingUp { Stage::Running } else { Stage::Draining }, self.length);
        if passes == self.goal.discarded_passes {
            self.start = Some(reading);
        }
        if passes == self.goal.passes && self.goal.ends_window {
            self.end = Some(reading);
        }
        passes == self.goal.passes
    }

    pub fn restart(&mut self) {
        self.stage = Stage::Running;
        self.restarts += 1;
    }

    /// `last` ends a window that is still open. A core that retired nothing in it has no measurement.
    pub fn measurement(&self, last: Reading) -> Option<Measurement> {
        let (start, end) = (self.start?, self.end.unwrap_or(last));
        (end.instructions > start.instructions).then(|| Measurement {
            start: start.cycle,
            instructions: end.instructions - start.instructions,
            // A window of a few instructions can retire within one cycle.
            cycles: (end.cycle - start.cycle).max(1),
            counters: end.counters.since(start.counters),
            restarts: self.restarts,
        })
    }
}
