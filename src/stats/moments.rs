//! The mean, spread and skewness of a sample.

#[derive(Debug, Clone, Copy)]
pub struct Moments {
    pub count: usize,
    pub mean: f64,
    /// With n - 1 in the denominator; zero for a single value.
    pub variance: f64,
    pub skewness: f64,
}

impl Moments {
    pub fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let (count, sum) = values.clone().fold((0, 0.0), |(count, sum), value| (count + 1, sum + value));
        let (n, mean) = (count as f64, sum / count as f64);
        let deviations = values.map(|value| value - mean);
        let (squares, cubes) = deviations.fold((0.0, 0.0), |(squares, cubes), d| (squares + d * d, cubes + d * d * d));
        // Equal values differ from their computed mean by rounding alone.
        if squares <= n * (1e-12 * mean).powi(2) {
            return Self { count, mean, variance: 0.0, skewness: 0.0 };
        }
        Self { count, mean, variance: squares / (n - 1.0), skewness: cubes / n / (squares / n).powf(1.5) }
    }

    pub fn deviation(&self) -> f64 {
        self.variance.sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bernoulli_sample_has_its_textbook_moments() {
        // One success in four: variance p·q (times n / (n - 1)), skewness (q - p) / √(p·q).
        let moments = Moments::of([0.0, 0.0, 0.0, 1.0].into_iter());
        assert_eq!((moments.mean, moments.variance), (0.25, 0.25));
        assert!((moments.skewness - 0.5 / 0.1875f64.sqrt()).abs() < 1e-12);
        assert_eq!(Moments::of([0.1; 1000].into_iter()).variance, 0.0);
    }
}
