//! Follows one process through its passes, and measures its window on each of its cores.

use super::program::Program;
use super::stop::Goal;
use crate::base::Cycle;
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

    /// Of the cores of one process, which have one window.
    pub fn joined(cores: &[Self]) -> Self {
        let counters = cores.iter().map(|core| core.counters).fold(Counters::default(), Counters::plus);
        Self { instructions: cores.iter().map(|core| core.instructions).sum(), counters, ..cores[0] }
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

/// The counts of instructions at which a process's window starts, and at which it has reached its goal. It counts
/// those of all its threads, from its start and over all passes.
pub struct Meter {
    targets: [u64; 2],
    /// How many of them lie behind it.
    reached: usize,
    ends_window: bool,
    /// The instructions of a pass, and where in the program the first one starts.
    pub pass: u64,
    offset: u64,
    pub restarts: u64,
    /// Of each of its cores, when the window started and when it ended.
    start: Vec<Reading>,
    end: Vec<Reading>,
}

impl Meter {
    pub fn new(program: &Program, pass: u64, goal: Goal, offset: u64, cores: usize) -> Self {
        let targets = [program.warmup.max(goal.discarded_passes * pass), (goal.passes - 1) * pass + program.length()];
        let reached = usize::from(targets[0] == 0);
        let (start, end) = (vec![Reading::default(); reached * cores], Vec::new());
        Self { targets, reached, ends_window: goal.ends_window, pass, offset, restarts: 0, start, end }
    }

    pub fn has_started(&self) -> bool {
        self.reached > 0
    }

    /// Where in this pass its next target lies, if it does.
    pub fn next_place(&self) -> Option<u64> {
        let place = self.targets.get(self.reached)? + self.offset - self.restarts * self.pass;
        (place <= self.pass).then_some(place)
    }

    /// How far so many instructions have taken it towards its goal, from 0 to 1.
    pub fn share_done(&self, instructions: u64) -> f64 {
        (instructions as f64 / self.targets[1] as f64).min(1.0)
    }

    /// Takes the readings of its cores at its next target.
    pub fn reach(&mut self, readings: Vec<Reading>) {
        self.reached += 1;
        if self.reached == 1 {
            self.start = readings;
        } else if self.ends_window {
            self.end = readings;
        }
    }

    pub fn has_ended(&self) -> bool {
        !self.end.is_empty()
    }

    /// Of each of its cores. `last` ends a window that is still open. Absent if nothing retired in it.
    pub fn measurements(&self, last: &[Reading], llc_lines: u64) -> Option<Vec<Measurement>> {
        let measure = |(start, end): (&Reading, &Reading)| Measurement {
            start: start.cycle,
            instructions: end.instructions.saturating_sub(start.instructions),
            // A window of a few instructions can retire within one cycle.
            cycles: (end.cycle - start.cycle).max(1),
            counters: end.counters.since(start.counters),
            restarts: self.restarts,
            // Lines are taken to come at an even rate.
            cold_share: (llc_lines.saturating_sub(start.lines_read) as f64
                / (end.lines_read - start.lines_read).max(1) as f64)
                .min(1.0),
        };
        let end = if self.end.is_empty() { last } else { &self.end };
        let cores: Vec<Measurement> = self.start.iter().zip(end).map(measure).collect();
        cores.iter().any(|core| core.instructions > 0).then_some(cores)
    }
}
