//! How far approximate values are from their references.

use serde::{Deserialize, Serialize};

/// As a share of the reference; positive if the value is too high.
pub fn relative_error(value: f64, reference: f64) -> f64 {
    value / reference - 1.0
}

/// Of the absolute values of some errors.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Errors {
    pub mean: f64,
    pub worst: f64,
}

impl FromIterator<f64> for Errors {
    fn from_iter<I: IntoIterator<Item = f64>>(errors: I) -> Self {
        let add = |(count, sum, worst): (f64, f64, f64), error: f64| (count + 1.0, sum + error, worst.max(error));
        let (count, sum, worst) = errors.into_iter().map(f64::abs).fold((0.0, 0.0, 0.0), add);
        Self { mean: sum / count.max(1.0), worst }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn errors_count_by_their_size() {
        let super::Errors { mean, worst } = [0.25, -0.5, 0.0].into_iter().collect();
        assert_eq!((mean, worst), (0.25, 0.5));
    }
}
