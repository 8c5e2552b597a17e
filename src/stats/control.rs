//! Control variates: the regression estimator of Cochran, "Sampling Techniques", chapter 7, with several variates.
//!
//! Its variance is taken from leave-one-out residuals, which stay honest in a small sample: MacKinnon and White,
//! "Some Heteroskedasticity-Consistent Covariance Matrix Estimators with Improved Finite Sample Properties".

use super::moments::Moments;

/// A value with more leverage than this is fitted by itself alone.
const MAX_LEVERAGE: f64 = 0.95;

/// Something that is known of the whole population.
#[derive(Clone)]
pub struct Variate {
    pub sample: Vec<f64>,
    pub population_mean: f64,
}

pub struct Regression {
    /// Orthonormal over the sample. The first is constant.
    basis: Vec<Variate>,
    /// By value: what its residual counts for in the variance.
    scales: Vec<f64>,
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Variate {
    /// Absent if the basis explains all of it.
    fn orthogonal_to(mut self, basis: &[Self]) -> Option<Self> {
        let length = dot(&self.sample, &self.sample).sqrt();
        for unit in basis {
            let part = dot(&self.sample, &unit.sample);
            self.sample.iter_mut().zip(&unit.sample).for_each(|(own, other)| *own -= part * other);
            self.population_mean -= part * unit.population_mean;
        }
        let rest = dot(&self.sample, &self.sample).sqrt();
        (rest > 1e-9 * length).then(|| Self {
            sample: self.sample.iter().map(|value| value / rest).collect(),
            population_mean: self.population_mean / rest,
        })
    }
}

impl Regression {
    /// Absent if a sample of this size is too small for these variates.
    pub fn on(variates: &[Variate], size: usize) -> Option<Self> {
        if 2 * variates.len() > size {
            return None;
        }
        let mut basis = Vec::new();
        for variate in [Variate { sample: vec![1.0; size], population_mean: 1.0 }].iter().chain(variates) {
            basis.extend(variate.clone().orthogonal_to(&basis));
        }
        let scale = |index: usize| {
            let leverage: f64 = basis.iter().map(|unit| unit.sample[index].powi(2)).sum();
            let weight: f64 = basis.iter().map(|unit| unit.sample[index] * unit.population_mean).sum();
            (leverage < MAX_LEVERAGE).then(|| size as f64 * weight / (1.0 - leverage))
        };
        Some(Self { scales: (0..size).map(scale).collect::<Option<_>>()?, basis })
    }

    /// Values to use in place of these: their mean is the estimate, and their spread gives its standard error.
    pub fn adjust(&self, values: &[f64]) -> Vec<f64> {
        let (mut residuals, mut estimate) = (values.to_vec(), 0.0);
        for unit in &self.basis {
            let part = dot(values, &unit.sample);
            residuals.iter_mut().zip(&unit.sample).for_each(|(residual, own)| *residual -= part * own);
            estimate += part * unit.population_mean;
        }
        residuals.iter_mut().zip(&self.scales).for_each(|(residual, scale)| *residual *= scale);
        let offset = estimate - Moments::of(residuals.iter().copied()).mean;
        residuals.into_iter().map(|residual| residual + offset).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_is_the_fitted_line_at_the_populations_mean() {
        // The slope is 8 / 5, and the means of the sample are 2.5 and 4.
        let variate = Variate { sample: vec![1.0, 2.0, 3.0, 4.0], population_mean: 3.0 };
        let regression = Regression::on(&[variate.clone(), variate], 4).unwrap();
        let adjusted = Moments::of(regression.adjust(&[2.0, 3.0, 4.0, 7.0]).into_iter());
        assert!((adjusted.mean - 4.8).abs() < 1e-12);
        assert!(regression.adjust(&[3.0, 5.0, 7.0, 9.0]).iter().all(|value| (value - 7.0).abs() < 1e-12));
    }
}
