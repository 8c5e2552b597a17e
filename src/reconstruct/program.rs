//! The linear program (section 6.2.4). Samples end anywhere, so it cuts each window into a few steps, which do the work
//! of the thesis's overhangs. Its unknowns are the running total of events after each step, so that a sample of any
//! length involves at most four; and the overhead, which makes it the thesis's regression too.

use super::Window;
use super::samples::{Sample, Samples};
use crate::stats::deviations::{Combination, Term, evaluate, least_absolute};
use std::ops::Range;

const STEPS_PER_WINDOW: u64 = 3;
/// Bilateral total variation: the distances at which steps are compared, and the weights.
const NEIGHBOURS: [(usize, f64); 2] = [(1, 1.0), (2, 0.5)];
/// Noise grows with the count, so a sample weighs by its inverse; but at most so many times a mean one.
const MAX_WEIGHT: f64 = 4.0;
/// Cross-validation leaves out one sample in so many.
const FOLD: u64 = 10;

pub struct Program {
    span: Range<u64>,
    window: u64,
    windows: u64,
    /// The events of a mean sample, in which all is counted.
    scale: f64,
    /// If so, it is the last unknown.
    fits_overhead: bool,
    samples: Vec<Term>,
}

/// So many times the events before a step.
fn total_before(step: usize, factor: f64) -> Option<(usize, f64)> {
    step.checked_sub(1).filter(|_| factor != 0.0).map(|unknown| (unknown, factor))
}

fn events_of(step: usize, factor: f64) -> Combination {
    [total_before(step + 1, factor), total_before(step, -factor)].into_iter().flatten().collect()
}

impl Program {
    /// `overhead` is absent if it is to be found.
    pub fn new(samples: &Samples, window: u64, overhead: Option<f64>) -> Self {
        let (span, distinct) = (samples.span(), &samples.distinct);
        let scale = (distinct.iter().map(|sample| sample.events).sum::<f64>() / distinct.len() as f64).max(1e-6);
        let windows = (span.end - span.start).div_ceil(window);
        let empty = Self { span, window, windows, scale, fits_overhead: overhead.is_none(), samples: Vec::new() };
        let term = |Sample { instructions, events, rows }: &Sample| Term {
            combination: [empty.events_in(instructions), empty.overhead()].concat(),
            value: (events - overhead.unwrap_or(0.0)) / scale,
            weight: *rows as f64 * MAX_WEIGHT.min(scale / events),
        };
        Self { samples: distinct.iter().map(term).collect(), ..empty }
    }

    fn steps(&self) -> usize {
        (STEPS_PER_WINDOW * self.windows) as usize
    }

    /// Within a step, events are taken to come at an even rate.
    fn events_in(&self, instructions: &Range<u64>) -> Combination {
        let total_at = |(instruction, sign): (u64, f64)| {
            let place = STEPS_PER_WINDOW * (instruction - self.span.start);
            let (step, share) = ((place / self.window) as usize, (place % self.window) as f64 / self.window as f64);
            [total_before(step, sign * (1.0 - share)), total_before(step + 1, sign * share)]
        };
        [(instructions.end, 1.0), (instructions.start, -1.0)].into_iter().flat_map(total_at).flatten().collect()
    }

    fn overhead(&self) -> Combination {
        Vec::from_iter(self.fits_overhead.then_some((self.steps(), 1.0)))
    }

    pub fn is_underdetermined(&self) -> bool {
        2 * (self.samples.len() as u64) < self.windows
    }

    /// The more samples there are to a window, the more its smoothness must weigh to count as much.
    fn fit<'a>(&'a self, samples: impl Iterator<Item = &'a Term>, smoothing: f64) -> Option<Vec<f64>> {
        let weight = smoothing * self.samples.iter().map(|term| term.weight).sum::<f64>() / self.windows as f64;
        let changes = |(distance, share): (usize, f64)| {
            (distance..self.steps()).map(move |step| Term {
                combination: [events_of(step, 1.0), events_of(step - distance, -1.0)].concat(),
                value: 0.0,
                weight: share * weight,
            })
        };
        let smoothness: Vec<Term> = NEIGHBOURS.into_iter().flat_map(changes).collect();
        let mut terms: Vec<&Term> = samples.collect();
        terms.extend(&smoothness);
        let steps = (0..self.steps()).map(|step| events_of(step, 1.0));
        let nonnegative: Vec<Combination> = steps.chain(self.fits_overhead.then(|| self.overhead())).collect();
        least_absolute(nonnegative.len(), &terms, &nonnegative)
    }

    /// How well the other samples predict some that are left out. Those are scattered, so that no run loses all of its.
    pub fn cross_validate(&self, smoothing: f64) -> Option<f64> {
        let is_left_out = |number: u64| xxhash_rust::xxh3::xxh3_64(&number.to_le_bytes()).is_multiple_of(FOLD);
        let part = |wanted: bool| {
            self.samples.iter().zip(0..).filter(move |term| is_left_out(term.1) == wanted).map(|term| term.0)
        };
        let events = Some(part(true).map(|term| term.value.abs()).sum::<f64>()).filter(|&events| events > 0.0)?;
        let unknowns = self.fit(part(false), smoothing)?;
        Some(part(true).map(|term| (evaluate(&term.combination, &unknowns) - term.value).abs()).sum::<f64>() / events)
    }

    /// The windows, and the overhead if it was to be found.
    pub fn solve(&self, smoothing: f64) -> Option<(Vec<Window>, Option<f64>)> {
        let unknowns = self.fit(self.samples.iter(), smoothing)?;
        // The solver stops a hair inside its bounds.
        let events =
            |combination: Combination| (1e3 * self.scale * evaluate(&combination, &unknowns).max(0.0)).round() / 1e3;
        let window = |number: u64| {
            let start = self.span.start + number * self.window;
            let end = self.span.end.min(start.saturating_add(self.window));
            Window { start, instructions: end - start, events: events(self.events_in(&(start..end))) }
        };
        Some(((0..self.windows).map(window).collect(), self.fits_overhead.then(|| events(self.overhead()))))
    }
}
