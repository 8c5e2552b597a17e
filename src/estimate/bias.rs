//! What functional warming leaves wrong. A second pass runs a few long windows in detail, and the units of the sample
//! that lie deep in those are compared with themselves.

use super::counts::Counts;
use super::pass::Pass;
use super::{Subject, UNIT};
use crate::stats::estimate::Estimate;
use crate::stats::moments::Moments;
use crate::stats::{Generator, systematic};
use std::ops::RangeInclusive;

const WINDOWS: u64 = 20;
/// Together they are a twentieth of the program, if that gives each so many units.
const UNITS: RangeInclusive<u64> = 20..=500;
/// Between them the pass runs one in so many of the sample's units, from which warming learns how misses overlap.
const THINNING: usize = 8;
/// The level at which a bias is taken as shown, and corrected.
const LEVEL: f64 = 0.95;
/// What a large cache holds outlasts any window, so a bias of the usual size is always allowed for. This is the mean
/// that the SMARTS thesis measured (4.1.4).
const USUAL_BIAS: f64 = 0.006;

/// By their units. Each ends in a unit of the sample.
pub struct LongWindows(Vec<RangeInclusive<u64>>);

/// By window and by unit: each design's counts in the sample, and in the window.
#[derive(Default)]
pub struct Bias(Vec<Vec<[Vec<Counts>; 2]>>);

impl LongWindows {
    /// `sample` has its units in order.
    pub fn draw(subject: &Subject, sample: &[u64], generator: &mut Generator) -> Self {
        let length = (subject.units() / (20 * WINDOWS)).clamp(*UNITS.start(), *UNITS.end());
        let places = systematic::draw(subject.units(), WINDOWS, generator);
        let mut ends =
            Vec::from_iter(places.filter_map(|place| sample.get(sample.partition_point(|&unit| unit < place))));
        ends.dedup();
        Self(ends.into_iter().map(|&end| end.saturating_sub(length - 1)..=end).collect())
    }

    /// Those of the second pass, in order.
    pub fn units(&self, sample: &[u64]) -> Vec<u64> {
        let mut units =
            Vec::from_iter(self.0.iter().cloned().flatten().chain(sample.iter().copied().step_by(THINNING)));
        units.sort_unstable();
        units.dedup();
        units
    }

    /// Each side has its units, and a pass over them for each design. A window's first quarter only settles it.
    pub fn compare(&self, sides: [(&[u64], &[Pass]); 2]) -> Bias {
        let pair = |unit: u64| {
            let [sampled, detailed] = sides.map(|(units, passes)| {
                units.binary_search(&unit).ok().map(|index| passes.iter().map(|pass| pass.units[index]).collect())
            });
            Some([sampled?, detailed?])
        };
        let pairs = |window: &RangeInclusive<u64>| {
            let settling = (window.end() - window.start()) / 4;
            (window.start() + settling..=*window.end()).filter_map(pair).collect()
        };
        Bias(self.0.iter().map(pairs).collect())
    }
}

impl Bias {
    /// What must be added to `sampled`, which estimates a count per instruction. That is nothing unless the windows
    /// show it, as a correction brings their noise along.
    pub fn correction(&self, value: impl Fn(&[Counts]) -> f64, sampled: f64) -> Estimate {
        if self.0.len() < 2 {
            return Estimate::exact(0.0);
        }
        let of_window = |pairs: &Vec<[Vec<Counts>; 2]>| {
            Moments::of(pairs.iter().map(|[sampled, detailed]| (value(detailed) - value(sampled)) / UNIT as f64)).mean
        };
        let measured = Estimate::of_sample(self.0.iter().map(of_window).collect());
        let beyond_noise = (measured.mean.powi(2) - measured.standard_error.powi(2)).max(0.0).sqrt();
        let is_shown = measured.mean.abs() > measured.margin(LEVEL);
        let seen = if is_shown { measured } else { Estimate::exact(beyond_noise).as_spread() };
        seen.plus(Estimate::exact(USUAL_BIAS * sampled).as_spread())
    }
}
