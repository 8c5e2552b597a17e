//! How often each way of sampling points the right way, against the size of the sample.

use super::sampling::{Method, Sampler, Trial};
use crate::stats::confidence::degree_of_confidence;
use itertools::Itertools;
use serde::Serialize;

const SIZES: [usize; 14] = [2, 3, 5, 10, 15, 20, 30, 50, 75, 100, 200, 400, 800, 1600];
/// Large samples cost more and vary less, so they are repeated less: about this many picks in all.
const PICKS_PER_TRIAL: u64 = 60_000;

#[derive(Serialize)]
pub struct Point {
    pub size: usize,
    #[serde(flatten)]
    pub trial: Trial,
}

#[derive(Serialize)]
pub struct Curve {
    pub method: Method,
    pub points: Vec<Point>,
}

/// What repeated sampling of the results shows for each method, beside the thesis's prediction.
#[derive(Serialize)]
pub struct Curves {
    pub curves: Vec<Curve>,
    /// `(size, confidence)` by equation 4.3.
    pub predicted: Vec<(usize, f64)>,
}

impl Curves {
    /// `samples` overrides how often each size is drawn.
    pub fn measure(sampler: &Sampler, also: usize, samples: Option<u64>, seed: u64) -> Self {
        let moments = sampler.comparison.moments();
        let smaller = SIZES.into_iter().filter(|&size| size < moments.count);
        let sizes = smaller.chain([also]).sorted().dedup().collect_vec();
        let curve = |method: Method| {
            let samples = |size: usize| samples.unwrap_or((PICKS_PER_TRIAL / size as u64).clamp(100, 4000));
            let point = |&size: &usize| Some(Point { size, trial: sampler.trial(method, size, samples(size), seed)? });
            Curve { method, points: sizes.iter().filter_map(point).collect() }
        };
        let cv = moments.deviation() / moments.mean.abs();
        let predict = |&size: &usize| (size, if cv.is_nan() { 0.5 } else { degree_of_confidence(cv, size as f64) });
        Self { curves: Method::ALL.map(curve).into(), predicted: sizes.iter().map(predict).collect() }
    }
}
