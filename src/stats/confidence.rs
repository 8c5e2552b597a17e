//! The thesis's model of random sampling (section 4.3). cv is σ / μ of d(w), with μ's sign.

use statrs::function::erf::erf;

/// Equation 4.3: how likely a sample of this many workloads is to favour the candidate.
pub fn degree_of_confidence(cv: f64, workloads: f64) -> f64 {
    0.5 * (1.0 + erf((workloads / 2.0).sqrt() / cv))
}

/// Equation 4.6, rounded up: the sample that points the right way with a confidence of 0.99766.
pub fn required_workloads(cv: f64) -> u64 {
    // Without the margin, rounding would turn an exact 50 into 51.
    (8.0 * cv * cv * (1.0 - 1e-12)).ceil().max(1.0) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_thesis_examples_hold() {
        assert_eq!([1.0 / 0.4, -1.0 / 0.5, 10.0].map(required_workloads), [50, 32, 800]);
        assert!((degree_of_confidence(2.5, 50.0) - 0.99766).abs() < 1e-5);
        assert!((degree_of_confidence(-2.5, 50.0) - 0.00234).abs() < 1e-5);
        assert_eq!([0.0, -0.0].map(|cv| degree_of_confidence(cv, 1.0)), [1.0, 0.0]);
    }
}
