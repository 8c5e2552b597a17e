//! How much of the gap before each unit is warmed functionally (the thesis's section 4.1). The rest is skipped, and
//! leaves the caches and predictors as they were.

use super::Subject;
use crate::base::{Progress, Result, VirtualLine};
use crate::detailed::for_each_access;
use crate::trace::TraceReader;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The share of the reuse latencies that MRRL covers, and the instructions that each bin of their histogram spans.
const COVERAGE: f64 = 0.999;
const BIN: u64 = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Warming {
    /// Every instruction between the units
    Full,
    /// As many before each unit as cover 99.9% of the reuse latencies there
    Mrrl,
    /// Only the instructions that run in detail
    None,
}

/// A unit, and the instructions of functional warming before its detailed warming.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Visit {
    pub unit: u64,
    pub warming: u64,
}

impl Visit {
    pub const WHOLE_GAP: u64 = u64::MAX;
}

impl Warming {
    /// The units are in order. No machine plays a part.
    pub(super) fn visits(self, subject: &Subject, units: &[u64]) -> Result<Vec<Visit>> {
        let each_with = |warming: u64| Ok(units.iter().map(|&unit| Visit { unit, warming }).collect());
        match self {
            Self::Full => each_with(Visit::WHOLE_GAP),
            Self::None => each_with(0),
            Self::Mrrl => by_reuse_latency(subject, units),
        }
    }
}

/// Haskins and Skadron, "Memory Reference Reuse Latency: Accelerated Warmup for Sampled Microarchitecture Simulation".
fn by_reuse_latency(subject: &Subject, units: &[u64]) -> Result<Vec<Visit>> {
    let (mut trace, mut position) = (subject.read()?, 0);
    let progress = Progress::new("measuring reuse latencies", Some(subject.end()));
    let visit = |&unit: &u64| {
        let end = subject.start_of(unit + 1);
        let length = end - std::mem::replace(&mut position, end);
        progress.advance(length);
        Ok(Visit { unit, warming: covering_latency(&mut trace, length)? })
    };
    units.iter().map(visit).collect()
}

/// Over the next so many instructions, for the code or for the data, whichever needs more.
fn covering_latency(trace: &mut TraceReader, length: u64) -> Result<u64> {
    let (mut code, mut data, mut now, mut code_line) = (Reuses::default(), Reuses::default(), 0, None);
    trace.for_each_with_next(length, |instruction, _| {
        let line = VirtualLine::containing(instruction.code.ip);
        if code_line.replace(line) != Some(line) {
            code.note(line, now);
        }
        for_each_access(instruction, |address, _| data.note(VirtualLine::containing(address), now));
        now += 1;
    })?;
    Ok(code.covering_latency().max(data.covering_latency()))
}

/// A reuse latency is the number of instructions since the last access to the same line.
#[derive(Default)]
struct Reuses {
    last_access: FxHashMap<u64, u64>,
    histogram: Vec<u64>,
}

impl Reuses {
    fn note(&mut self, line: VirtualLine, now: u64) {
        let Some(last) = self.last_access.insert(line.0, now) else { return };
        let bin = (now - last).div_ceil(BIN) as usize;
        if bin >= self.histogram.len() {
            self.histogram.resize(bin + 1, 0);
        }
        self.histogram[bin] += 1;
    }

    fn covering_latency(&self) -> u64 {
        let wanted = COVERAGE * self.histogram.iter().sum::<u64>() as f64;
        let totals = self.histogram.iter().scan(0, |total, count| Some(*total + count).inspect(|&sum| *total = sum));
        BIN * totals.take_while(|&total| (total as f64) < wanted).count() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::Instruction;

    #[test]
    fn the_rarest_thousandth_of_the_reuses_is_left_uncovered() {
        // One line is read all the time, and another once in each period.
        let latency = |period: u64| {
            let read = |step: u64| Instruction {
                loads: [if step.is_multiple_of(period) { 4096 } else { 64 }, 0, 0, 0],
                ..Default::default()
            };
            covering_latency(&mut TraceReader::of((0..100_000).map(read).collect()), 100_000).unwrap()
        };
        assert_eq!([300, 900, 1100].map(latency), [300, 900, BIN]);
    }
}
