//! A model against the detailed core on the very machines that it is to run on. Its check cannot know those, and a
//! tight loop may meet one of them in a way that no other shows, as in the banks of its DRAM.

use super::Run;
use super::program::Program;
use crate::base::io::cache_folder::Entry;
use crate::base::{Progress, Result};
use crate::config::Machine;
use crate::model::{Check, Method};
use crate::stats::error::relative_error;
use crate::trace::TraceFile;
use itertools::Itertools;
use serde_json::json;
use std::ops::RangeInclusive;

/// A long window is tried on excerpts of a sixteenth of it, within these bounds.
const INSTRUCTIONS: RangeInclusive<u64> = 1 << 18..=1 << 20;
/// A run of a module may write files, and its edits should not move a program off its model. So built-in ones stand in
/// for it: this policy, and in turn no prefetcher and an eager one.
const STAND_IN_POLICY: &str = "lru";
const STAND_IN_PREFETCHERS: [&str; 2] = ["none", "spp"];
/// Of more designs, so many are tried, evenly spaced.
const MAX_MACHINES: usize = 16;
/// For the CPI on each machine, and for the speedup between any two.
const TOLERANCE: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub machines: &'a [Machine],
    pub seed: u64,
}

impl Trial<'_> {
    /// For the engines that make none.
    pub const NONE: Self = Self { machines: &[], seed: 0 };

    /// The program, which is still on its trace, with the errors that a model of this method shows.
    pub(super) fn judge(&self, program: &Program, trace: &TraceFile, method: Method) -> Result<Program> {
        let runnable = self.machines.iter().flat_map(stand_ins).filter(|own| crate::cache::check_names(own).is_ok());
        let plain = Vec::from_iter(runnable.dedup());
        let mut errors = Vec::new();
        for machine in plain.iter().step_by(plain.len().div_ceil(MAX_MACHINES).max(1)) {
            errors.push(self.error(program, trace, method, machine)?);
        }
        let has_all = plain.len() > 1 && plain == self.machines;
        let trial_error = has_all.then(|| range(&errors));
        // With zero among them, the range bounds each error too.
        let error = range(&[&errors[..], &[0.0]].concat());
        let failure = (error > TOLERANCE).then_some(Check { error, holds: false });
        Ok(Program { check: failure, trial_error, ..program.clone() })
    }

    /// In CPI.
    fn error(&self, program: &Program, trace: &TraceFile, method: Method, machine: &Machine) -> Result<f64> {
        let caches = machine.caches_and_tlbs();
        let plug_ins = crate::cache::plug_in_fingerprint(&Vec::from_iter(caches.iter().map(|(_, cache)| cache)), &[]);
        let window = [program.warmup, program.instructions];
        let key = json!([env!("BADCO_CODE_RUN"), plug_ins, trace.digest()?, window, method, machine, self.seed]);
        let measure = || {
            let own = Program { core: machine.core.clone(), ..abridged(program)?.modelled(method)? };
            let cycles = |program: &Program| {
                let (outcome, _) = Run::new(machine, &[program], self.seed).simulate(&Progress::hidden())?;
                Result::Ok(outcome.cores[0].cycles as f64)
            };
            Ok(relative_error(cycles(&own)?, cycles(&own.reference())?))
        };
        Entry { title: format!("the trial of {}", trace.name()), ending: "trial", key }.number(measure)
    }
}

fn range(values: &[f64]) -> f64 {
    values.iter().minmax().into_option().map_or(0.0, |(low, high)| high - low)
}

/// Itself if it has no modules.
fn stand_ins(machine: &Machine) -> [Machine; 2] {
    STAND_IN_PREFETCHERS.map(|prefetcher| machine.without_modules(STAND_IN_POLICY, prefetcher))
}

/// A short window is filled up from its warm-up. A program that excerpts would not even halve is tried whole.
fn abridged(program: &Program) -> Result<Program> {
    if program.length() <= 2 * INSTRUCTIONS.start() {
        return program.excerpted(program.warmup, program.instructions);
    }
    let length = (program.instructions / 16).clamp(*INSTRUCTIONS.start(), *INSTRUCTIONS.end()).min(program.length());
    let instructions = length.min(program.instructions);
    program.excerpted(length - instructions, instructions)
}
