//! A new model's trial against the detailed core, on the start of its trace and under latencies
//! that no model is built from.

use super::file::Check;
use super::{Model, replay};
use crate::base::collections::wheel::Wheel;
use crate::base::{Cycle, Error, Result};
use crate::detailed::{DetailedCore, Traces};
use crate::stats::error::relative_error;
use crate::trace::TraceFile;
use crate::uncore::{Block, Core, Port, Request, Token};

/// A check covers a sixteenth of the model, within these bounds.
pub const MIN_INSTRUCTIONS: u64 = 1 << 16;
const MAX_INSTRUCTIONS: u64 = 1 << 23;
/// The CPI error from which a user is warned.
const LARGE_ERROR: f64 = 0.05;

fn span(length: u64) -> u64 {
    (length / 16).clamp(MIN_INSTRUCTIONS, MAX_INSTRUCTIONS)
}

impl Model {
    /// The CPI error that stands for its first `length` instructions, if it was checked.
    pub fn checked_error(&self, length: u64) -> Option<f64> {
        self.header.checks.iter().rfind(|check| check.instructions <= span(length)).map(|check| check.error)
    }
}

/// The warning for a model whose error is large.
pub fn distrust(program: &str, error: f64) -> Option<String> {
    (error.abs() > LARGE_ERROR).then(|| {
        let error = 100.0 * error.abs();
        format!("The model of {program} is off by {error:.1}% in CPI. Measure it on your machine with `badco validate`, or use --engine detailed.")
    })
}

pub fn check(model: &Model, trace: &TraceFile) -> Result<Vec<Check>> {
    let length = model.header.totals.instructions;
    let doubled = |&mark: &u64| Some(2 * mark).filter(|&next| next <= span(length).min(length));
    let marks: Vec<u64> = std::iter::successors(Some(MIN_INSTRUCTIONS.min(length)), doubled).collect();
    let detailed = cycles_to(&marks, length, &mut DetailedCore::new(&model.core, Traces::of_program(trace), 0))?;
    let cycles = cycles_to(&marks, length, &mut *replay(model, &model.core, 0))?.into_iter().zip(detailed);
    let errors = cycles.map(|(ours, truth)| relative_error(ours.0 as f64, truth.0 as f64));
    Ok(marks.into_iter().zip(errors).map(|(instructions, error)| Check { instructions, error }).collect())
}

/// An uncore in which three lines of each eight are slow. It goes by a line's place in its page,
/// which is all of an address that a model keeps.
#[derive(Default)]
struct UnevenLatency {
    now: Cycle,
    completions: Wheel<Token>,
}

impl Port for UnevenLatency {
    fn send(&mut self, request: Request) {
        let latency = if request.line.offset() * 11 % 64 < 24 { 170 } else { 17 };
        if request.is_answered() {
            self.completions.push(self.now + latency, request.token);
        }
    }
}

/// When the core reaches each of these counts of instructions, of so many in all.
fn cycles_to(marks: &[u64], length: u64, core: &mut dyn Core<UnevenLatency>) -> Result<Vec<Cycle>> {
    core.enter(Cycle::ZERO, Block::whole(length))?;
    let (mut uncore, mut cycles) = (UnevenLatency::default(), Vec::new());
    while let Some(&mark) = marks.get(cycles.len()) {
        let now = uncore.now;
        if !now.is_known() {
            return Err(Error::Failure(format!("a core is stuck, which is a bug in badco: {}", core.diagnose()?)));
        }
        while let Some(token) = uncore.completions.pop(now) {
            core.complete(now, token);
        }
        uncore.now = core.tick(now, &mut uncore).min(uncore.completions.earliest());
        cycles.extend(Some(core.retires(mark)).filter(|cycle| cycle.is_known()));
    }
    Ok(cycles)
}
