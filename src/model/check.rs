//! A new model's check against the detailed core, on windows all over its trace. The windows take turns under a few
//! memories that no model is built from.

use super::file::{CheckedWindow, Header};
use super::{Model, replay};
use crate::base::collections::wheel::Wheel;
use crate::base::{Cycle, Error, Result};
use crate::cache::AccessKind;
use crate::detailed::Pipeline;
use crate::stats::error::relative_error;
use crate::trace::TraceFile;
use crate::uncore::{Block, Core, Port, Request, Token};
use std::ops::Range;

/// A run is judged by at least so many instructions of its program.
pub const MIN_INSTRUCTIONS: u64 = 1 << 16;
/// The instructions of a window, and those at its start in which the queues settle unmeasured.
const WINDOW: u64 = 8192;
const SETTLING: u64 = 1024;
/// From one window to the next is a sixteenth of the way so far, but at most this. It is prime, so that the windows
/// do not keep step with a loop.
const MAX_STRIDE: u64 = 262_139;
/// The CPI error up to which a model stands for its program. The memories are harsher than real ones.
const TOLERANCE: f64 = 0.04;

/// What lies behind the L1s during a window. The figures are round ones, and only have to be far apart.
#[derive(Clone, Copy)]
struct Regime {
    /// Of each eight lines, so many come from memory, and the others from a cache.
    far_lines: u64,
    /// The cycles for which a line from or to memory holds the bus.
    transfer: u32,
}

const NEAR: u32 = 17;
const FAR: u32 = 170;
const REGIMES: [Regime; 3] =
    [Regime { far_lines: 0, transfer: 0 }, Regime { far_lines: 3, transfer: 8 }, Regime { far_lines: 8, transfer: 24 }];

/// What a model showed for some of its instructions.
#[derive(Debug, Clone, Copy)]
pub struct Check {
    /// In CPI: the mean of its sizes under the memories.
    pub error: f64,
    pub holds: bool,
}

impl Check {
    /// Each window stands for the instructions up to the next.
    pub fn of<'a>(windows: impl Iterator<Item = &'a CheckedWindow> + Clone) -> Option<Self> {
        let under = |regime: usize| {
            let own = windows.clone().filter(|window| window.regime == regime);
            let sum = |value: fn(&CheckedWindow, f64) -> f64| -> f64 {
                own.clone().map(|window| value(window, stride(window.start) as f64)).sum()
            };
            let [model, detailed] =
                [sum(|own, weight| weight * own.model as f64), sum(|own, weight| weight * own.detailed as f64)];
            // The two count an instruction at different stages, so a window's edge may be off by one slow request.
            let slack = f64::from(FAR) * sum(|_, weight| weight * weight).sqrt();
            (detailed > 0.0).then(|| (relative_error(model, detailed).abs(), slack / detailed))
        };
        let errors = Vec::from_iter((0..REGIMES.len()).filter_map(under));
        let mean = |of: fn(&(f64, f64)) -> f64| errors.iter().map(of).sum::<f64>() / errors.len() as f64;
        let beyond_slack = mean(|(error, slack)| (error - slack).max(0.0));
        (!errors.is_empty()).then(|| Self { error: mean(|(error, _)| *error), holds: beyond_slack <= TOLERANCE })
    }

    /// Where only the error was kept.
    pub fn of_error(error: f64) -> Self {
        Self { error, holds: error.abs() <= TOLERANCE }
    }

    /// For a model that runs although it does not hold.
    pub fn warning(self, program: &str) -> Option<String> {
        (!self.holds).then(|| {
            let error = 100.0 * self.error.abs();
            format!("The model of {program} is off by {error:.1}% in CPI. Give its trace to --engine auto or detailed.")
        })
    }
}

impl Header {
    /// The windows that speak for these instructions. They do not depend on how much further the model reaches.
    pub fn windows_for(&self, measured: Range<u64>) -> &[CheckedWindow] {
        let windows = &self.windows;
        let end = windows.partition_point(|window| window.start < measured.end.max(MIN_INSTRUCTIONS));
        let start = windows.partition_point(|window| window.start + stride(window.start) <= measured.start);
        &windows[start.min(end.saturating_sub((MIN_INSTRUCTIONS / WINDOW) as usize))..end]
    }

    /// Absent if it was not checked. Up to version 2, only its start was.
    pub fn check_for(&self, measured: Range<u64>) -> Option<Check> {
        let at_start = self.checks.last().map(|old| Check::of_error(old.error));
        Check::of(self.windows_for(measured).iter()).or(at_start)
    }

    pub fn whole_check(&self) -> Option<Check> {
        self.check_for(0..self.totals.instructions)
    }
}

fn stride(start: u64) -> u64 {
    (start / 16).clamp(WINDOW, MAX_STRIDE)
}

pub fn check(model: &Model, trace: &TraceFile) -> Result<Vec<CheckedWindow>> {
    let length = model.header.totals.instructions;
    let mut detailed = Bench::of(Pipeline::new(&model.core, trace.read()?.limited_to(length)));
    let mut replayed = Bench::of(replay(model, &model.core, 0));
    replayed.core.enter(Cycle::ZERO, Block::whole(length))?;
    let starts = std::iter::successors(Some(0), |&start| Some(start + stride(start)));
    let window = |(start, regime): (u64, usize)| {
        let window = start..length.min(start + WINDOW);
        detailed.warm_to(start)?;
        let [model, detailed] =
            [replayed.measure(&window, REGIMES[regime])?, detailed.measure(&window, REGIMES[regime])?];
        Ok(CheckedWindow { start, regime, model, detailed })
    };
    starts.take_while(|&start| start + 2 * SETTLING < length).zip((0..REGIMES.len()).cycle()).map(window).collect()
}

/// It goes by a line's place in its page, which is all of an address that a model keeps.
struct Memory {
    regime: Regime,
    now: Cycle,
    bus_free: Cycle,
    completions: Wheel<Token>,
}

impl Port for Memory {
    fn send(&mut self, request: Request) {
        let is_far = request.line.offset() * 11 % 64 < 8 * self.regime.far_lines;
        if is_far && (request.is_answered() || request.kind == AccessKind::WriteBack) {
            self.bus_free = self.bus_free.max(self.now) + self.regime.transfer;
        }
        if request.is_answered() {
            self.completions.push(if is_far { self.bus_free + FAR } else { self.now + NEAR }, request.token);
        }
    }
}

/// The part of `Core` that a check needs. A bare pipeline has it too, and can be warmed between the windows.
trait Checked {
    /// Completes what is due, and then runs the cycle. Returns the next in which the core would act.
    fn step(&mut self, memory: &mut Memory) -> Cycle;

    fn reaches(&self, count: u64, now: Cycle) -> Cycle;
}

impl Checked for Pipeline {
    fn step(&mut self, memory: &mut Memory) -> Cycle {
        while let Some(token) = memory.completions.pop(memory.now) {
            self.complete(memory.now, token);
        }
        self.tick(memory.now, memory, &mut ())
    }

    fn reaches(&self, count: u64, now: Cycle) -> Cycle {
        if self.retired_instructions() >= count { now } else { Cycle::NEVER }
    }
}

impl Checked for Box<dyn Core<Memory> + '_> {
    fn step(&mut self, memory: &mut Memory) -> Cycle {
        while let Some(token) = memory.completions.pop(memory.now) {
            self.complete(memory.now, token);
        }
        self.tick(memory.now, memory)
    }

    fn reaches(&self, count: u64, _: Cycle) -> Cycle {
        self.retires(count)
    }
}

struct Bench<C> {
    core: C,
    memory: Memory,
    wake: Cycle,
}

impl<C: Checked> Bench<C> {
    fn of(core: C) -> Self {
        let (now, completions) = (Cycle::ZERO, Wheel::default());
        Self { core, memory: Memory { regime: REGIMES[0], now, bus_free: now, completions }, wake: now }
    }

    /// Returns the cycles of the window's measured part.
    fn measure(&mut self, window: &Range<u64>, regime: Regime) -> Result<u64> {
        self.memory.regime = REGIMES[0];
        self.run_to(window.start)?;
        self.memory.regime = regime;
        let start = self.run_to(window.start + SETTLING)?;
        Ok(self.run_to(window.end)? - start)
    }

    /// Returns when the core reaches that count of instructions.
    fn run_to(&mut self, count: u64) -> Result<Cycle> {
        while !self.core.reaches(count, self.memory.now).is_known() {
            self.step()?;
        }
        Ok(self.core.reaches(count, self.memory.now))
    }

    fn step(&mut self) -> Result<()> {
        self.memory.now = self.wake.min(self.memory.completions.earliest());
        if !self.memory.now.is_known() {
            return Err(Error::Failure("a core is stuck in a model's check, which is a bug in badco".to_owned()));
        }
        self.wake = self.core.step(&mut self.memory);
        Ok(())
    }
}

impl Bench<Pipeline> {
    /// A gap that the core may have fetched its way through already stays in detail.
    fn warm_to(&mut self, count: u64) -> Result<()> {
        if count < self.core.retired_instructions() + WINDOW / 2 {
            return Ok(());
        }
        self.core.set_paused(true);
        while !self.core.is_empty() {
            self.step()?;
        }
        self.core.set_paused(false);
        self.wake = self.memory.now + 1;
        self.core.warm(count.saturating_sub(self.core.retired_instructions()), &mut ())
    }
}
