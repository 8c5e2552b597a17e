//! A fine trace of events from many coarse and noisy runs of a hardware counter. Wunderlich, "Statistical Sampling of
//! Microarchitecture Performance Simulation", chapter 6.
//!
//! The `samples` of staggered runs each constrain a few windows, and one linear `program` finds them all.

mod program;
mod samples;

pub use samples::Samples;

use crate::base::{Error, Result, console, ensure};
use program::Program;
use rayon::prelude::*;
use serde::Serialize;

const MAX_WINDOWS: u64 = 20_000;
const MAX_MAGNIFICATION: f64 = 30.0;
/// The overhead shows only between runs whose periods differ by this factor or more.
const DISTINCT_PERIODS: f64 = 1.1;
/// The weights of smoothness among which cross-validation chooses. The first only settles what the samples leave open.
const SMOOTHINGS: [f64; 4] = [0.001, 0.015, 0.05, 0.15];

#[derive(Serialize)]
pub struct Reconstruction {
    pub runs: usize,
    pub samples: usize,
    /// The mean period over the window.
    pub magnification: f64,
    /// The events that taking a sample adds. Absent if it is not known, and was left in.
    pub overhead: Option<f64>,
    /// In the samples that a trial left out, as a share of their events.
    pub cross_validation_error: Option<f64>,
    pub windows: Vec<Window>,
}

#[derive(Serialize)]
pub struct Window {
    pub start: u64,
    pub instructions: u64,
    pub events: f64,
}

/// `overhead` is what the user knows of it.
pub fn reconstruct(samples: &Samples, window: u64, overhead: Option<f64>) -> Result<Reconstruction> {
    let Samples { file, periods, .. } = samples;
    let [shortest, longest] = [f64::min, f64::max].map(|pick| periods.iter().copied().fold(periods[0], pick));
    let (span, magnification) = (samples.span(), periods.iter().sum::<f64>() / periods.len() as f64 / window as f64);
    let is_solvable = (span.end - span.start).div_ceil(window) <= MAX_WINDOWS && magnification <= MAX_MAGNIFICATION;
    let cause = "--window gives more than 20,000 windows, or more than 30 to a sample";
    ensure(is_solvable, file, cause, "make it longer, or take a part of the program")?;
    let fits_overhead = overhead.is_none() && longest >= DISTINCT_PERIODS * shortest;
    if overhead.is_none() && !fits_overhead {
        console::warn(format!(
            "{file}: all runs have about one period, so the overhead of a sample is not known, and stays in; \
             add runs of another period, or give --overhead"
        ));
    }
    let program = Program::new(samples, window, (!fits_overhead).then(|| overhead.unwrap_or(0.0)));
    if program.is_underdetermined() {
        console::warn(format!(
            "{file}: most windows have no sample that starts or ends in them, so the trace is mostly interpolated; \
             add runs of other periods or offsets, or use a longer --window"
        ));
    }
    let errors: Vec<Option<f64>> = SMOOTHINGS.par_iter().map(|&smoothing| program.cross_validate(smoothing)).collect();
    let trials = errors.into_iter().zip(SMOOTHINGS).filter_map(|(error, smoothing)| Some((error?, smoothing)));
    let best = trials.min_by(|a, b| a.0.total_cmp(&b.0));
    let unsolved = || Error::input(file, "no trace fits these samples", "look for counts that are far out of scale");
    let (windows, fitted) =
        program.solve(best.map_or(SMOOTHINGS[0], |(_, smoothing)| smoothing)).ok_or_else(unsolved)?;
    Ok(Reconstruction {
        runs: periods.len(),
        samples: samples.rows(),
        magnification,
        overhead: overhead.or(fitted),
        cross_validation_error: best.map(|(error, _)| error),
        windows,
    })
}
