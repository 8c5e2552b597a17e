//! The precision that an estimate is to reach.

use super::counts::Figure;
use super::sample::Sample;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

/// A further sample aims this far inside the target, as the spread is itself an estimate.
const AIM: f64 = 0.9;

/// A confidence interval of at most ± `error` of the CPI.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Target {
    pub error: f64,
    pub confidence: f64,
}

impl Target {
    pub fn is_met_by(self, sample: &Sample) -> bool {
        let cpis = (0..sample.designs()).map(|design| sample.estimate(design, Figure::Cycles));
        cpis.into_iter().all(|cpi| cpi.margin(self.confidence) <= self.error * cpi.mean)
    }

    /// The variance that a design's sample should have, from what it has now. The bias takes its part first.
    pub(super) fn variance(self, sample: &Sample, design: usize) -> f64 {
        let cpi = sample.estimate(design, Figure::Cycles);
        let quantile = if cpi.standard_error > 0.0 { cpi.margin(self.confidence) / cpi.standard_error } else { 1.0 };
        let (allowed, bias) = (AIM * self.error * cpi.mean / quantile, sample.correction(design, Figure::Cycles));
        (allowed.powi(2) - bias.standard_error.powi(2)).max(0.0)
    }

    /// The most that the estimate of this CPI may have, from a large sample.
    pub(super) fn variance_around(self, cpi: f64) -> f64 {
        (self.error * cpi / Normal::standard().inverse_cdf(self.confidence.midpoint(1.0))).powi(2)
    }

    pub(super) fn aim_around(self, cpi: f64) -> f64 {
        self.variance_around(AIM * cpi)
    }
}
