//! Estimates from a stratified sample, with intervals. A simple random sample has one stratum.
//! Cochran, "Sampling Techniques", chapters 5 and 6.

use super::metrics::Metric;
use super::moments::Moments;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// A workload's throughput under the baseline and the candidate, on the metric's linear scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pair {
    pub baseline: f64,
    pub candidate: f64,
}

impl Pair {
    /// The thesis's d(w): equation 4.2, equation 4.5 or footnote 3, by the metric.
    pub fn difference(self) -> f64 {
        self.candidate - self.baseline
    }
}

/// The sampled part of one stratum.
#[derive(Debug, Clone)]
pub struct StratumSample<T> {
    /// The stratum's share of the population.
    pub weight: f64,
    /// The share of the stratum that was sampled.
    pub fraction: f64,
    /// The stratum's mean as a model predicts it. It lets strata of one value show their spread.
    pub predicted: f64,
    pub values: Vec<T>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub estimate: f64,
    #[serde(deserialize_with = "bound")]
    pub low: f64,
    #[serde(deserialize_with = "bound")]
    pub high: f64,
}

impl Interval {
    /// Without the values that the figure cannot have. It holds the truth just as often as before.
    pub fn within(self, min: f64, max: f64) -> Self {
        let [estimate, low, high] = [self.estimate, self.low, self.high].map(|value| value.clamp(min, max));
        Self { estimate, low, high }
    }
}

/// What a figure can be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Domain {
    Any,
    /// From zero up to this, which may be infinite.
    UpTo(f64),
    /// From zero to one.
    Share,
}

/// JSON has `null` for one that is not known.
fn bound<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN))
}

#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub mean: f64,
    pub standard_error: f64,
    /// Satterthwaite's degrees of freedom; zero if the sample says nothing of the spread.
    freedom: f64,
}

impl Estimate {
    pub fn of(strata: &[StratumSample<f64>]) -> Self {
        let moments: Vec<Moments> = strata.iter().map(|stratum| Moments::of(stratum.values.iter().copied())).collect();
        let sampled = || strata.iter().zip(&moments).filter(|(stratum, _)| stratum.fraction < 1.0);
        let residuals =
            Moments::of(sampled().filter(|(_, own)| own.count == 1).map(|(stratum, own)| own.mean - stratum.predicted));
        let others = Moments::of(sampled().map(|(stratum, own)| own.mean - stratum.predicted));
        // Strata of one value are taken to be off the prediction by one common amount.
        let common = if residuals.count > 1 { residuals } else { others };
        let part = |(stratum, own): (&StratumSample<f64>, &Moments)| {
            let lone = (own.mean - stratum.predicted - common.mean).powi(2) * common.count as f64
                / (common.count as f64 - 1.0);
            let (spread, freedom) = if own.count > 1 { (own.variance, own.count - 1) } else { (lone, 1) };
            (stratum.weight.powi(2) * (1.0 - stratum.fraction) * spread / own.count as f64, freedom as f64)
        };
        let variance: f64 = sampled().map(part).map(|(variance, _)| variance).sum();
        let inverse_freedom: f64 = sampled().map(part).map(|(part, freedom)| (part / variance).powi(2) / freedom).sum();
        let mean = strata.iter().zip(&moments).map(|(stratum, own)| stratum.weight * own.mean).sum();
        match variance {
            0.0 => Self::exact(mean),
            _ if variance.is_nan() => Self { mean, standard_error: f64::INFINITY, freedom: 0.0 },
            _ => Self { mean, standard_error: variance.sqrt(), freedom: 1.0 / inverse_freedom },
        }
    }

    /// From a simple random sample of an unbounded population.
    pub fn of_sample(values: Vec<f64>) -> Self {
        Self::of(&[StratumSample { weight: 1.0, fraction: 0.0, predicted: 0.0, values }])
    }

    pub fn exact(mean: f64) -> Self {
        Self { mean, standard_error: 0.0, freedom: f64::INFINITY }
    }

    pub fn with_spread(mean: f64, standard_error: f64, freedom: f64) -> Self {
        Self { mean, standard_error, freedom }
    }

    /// The sum of two that are independent.
    pub fn plus(self, other: Self) -> Self {
        let (mean, standard_error) = (self.mean + other.mean, self.standard_error.hypot(other.standard_error));
        let share = |part: Self| (part.standard_error / standard_error).powi(4) / part.freedom;
        match other.standard_error > 0.0 && standard_error.is_finite() {
            true => Self { mean, standard_error, freedom: (share(self) + share(other)).recip() },
            false => Self { mean, ..self },
        }
    }

    /// For an error that is allowed for, and not corrected: around zero, and wide enough to hold it.
    pub fn as_spread(self) -> Self {
        Self { mean: 0.0, standard_error: self.standard_error.hypot(self.mean), ..self }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { mean: self.mean * factor, standard_error: self.standard_error * factor.abs(), ..self }
    }

    pub fn without_interval(self) -> Self {
        Self { standard_error: f64::NAN, freedom: 0.0, ..self }
    }

    /// Double sampling, as in Cochran's chapter 12: of `y`, from pairs `(x, y)` drawn from a larger
    /// sample that gave this estimate of `x`.
    pub fn regress(&self, pairs: &[(f64, f64)]) -> Self {
        let (x, y) = (Moments::of(pairs.iter().map(|pair| pair.0)), Moments::of(pairs.iter().map(|pair| pair.1)));
        let products: f64 = pairs.iter().map(|pair| (pair.0 - x.mean) * (pair.1 - y.mean)).sum();
        let slope = if x.variance > 0.0 { products / (x.variance * (x.count - 1) as f64) } else { 0.0 };
        let rest = Self::of_sample(pairs.iter().map(|(x, y)| y - slope * x).collect());
        let standard_error = rest.standard_error.hypot(slope * self.standard_error);
        Self { mean: rest.mean + slope * self.mean, standard_error, freedom: rest.freedom.min(self.freedom) }
    }

    /// Half the width of the interval.
    pub fn margin(&self, level: f64) -> f64 {
        self.interval(level).high - self.mean
    }

    /// Student's t, or the normal where the two no longer differ.
    fn distribution(&self) -> Option<StudentsT> {
        StudentsT::new(0.0, 1.0, self.freedom.max(1.0)).ok().filter(|_| self.freedom < 1e4)
    }

    pub fn interval(&self, level: f64) -> Interval {
        let share = (1.0 + level) / 2.0;
        let quantile =
            self.distribution().map_or_else(|| Normal::standard().inverse_cdf(share), |t| t.inverse_cdf(share));
        let margin = quantile * self.standard_error;
        Interval { estimate: self.mean, low: self.mean - margin, high: self.mean + margin }
    }

    /// By the delta method: Student's interval for the logarithm or the logit of the mean, mapped back.
    pub fn interval_in(&self, domain: Domain, level: f64) -> Interval {
        let (mean, margin) = (self.mean, self.margin(level));
        let between = |end: &dyn Fn(f64) -> f64| Interval { estimate: mean, low: end(-margin), high: end(margin) };
        match domain {
            _ if margin == 0.0 => self.interval(level),
            Domain::Any => self.interval(level),
            Domain::UpTo(max) => between(&|step| mean * (step / mean).exp()).within(0.0, max),
            Domain::Share => between(&|step| mean / (mean + (1.0 - mean) * (-step / (mean * (1.0 - mean))).exp())),
        }
    }

    /// The two-sided p-value of the hypothesis that the mean is `value`.
    pub fn p_value(&self, value: f64) -> f64 {
        let distance = (self.mean - value).abs();
        if self.standard_error == 0.0 {
            return if distance <= 1e-12 { 1.0 } else { 0.0 };
        }
        let score = distance / self.standard_error;
        2.0 * self.distribution().map_or_else(|| Normal::standard().sf(score), |t| t.sf(score))
    }
}

/// The candidate's throughput over the baseline's, for the whole population.
#[derive(Debug, Clone, Copy)]
pub struct Speedup {
    /// Of its logarithm.
    pub logarithm: Estimate,
    /// The throughputs themselves (equation 4.7).
    pub throughputs: Pair,
    /// How lopsided the workloads' contributions to it are.
    pub skewness: f64,
}

impl Speedup {
    /// A ratio of two means is linearised around the estimate, as Cochran does in chapter 6.
    pub fn of(metric: Metric, strata: &[StratumSample<Pair>]) -> Self {
        let mean = |of: fn(&Pair) -> f64| -> f64 {
            strata
                .iter()
                .map(|stratum| {
                    stratum.weight * stratum.values.iter().map(of).sum::<f64>() / stratum.values.len() as f64
                })
                .sum()
        };
        let (baseline, candidate) = (mean(|pair| pair.baseline), mean(|pair| pair.candidate));
        let (down, up) = (metric.relative_slope(baseline), metric.relative_slope(candidate));
        let linearised = |stratum: &StratumSample<Pair>| StratumSample {
            values: stratum.values.iter().map(|pair| up * pair.candidate - down * pair.baseline).collect(),
            predicted: up * stratum.predicted,
            weight: stratum.weight,
            fraction: stratum.fraction,
        };
        let contributions: Vec<StratumSample<f64>> = strata.iter().map(linearised).collect();
        let throughputs = Pair { baseline: metric.natural(baseline), candidate: metric.natural(candidate) };
        let logarithm =
            Estimate { mean: (throughputs.candidate / throughputs.baseline).ln(), ..Estimate::of(&contributions) };
        let skewness = Moments::of(contributions.iter().flat_map(|stratum| stratum.values.iter().copied())).skewness;
        Self { logarithm, throughputs, skewness }
    }

    /// With the simulator's error in its logarithm.
    pub fn corrected(self, error: Estimate) -> Self {
        let throughputs = Pair { candidate: self.throughputs.candidate * error.mean.exp(), ..self.throughputs };
        Self { logarithm: self.logarithm.plus(error), throughputs, ..self }
    }

    pub fn interval(&self, level: f64) -> Interval {
        let Interval { estimate, low, high } = self.logarithm.interval(level);
        Interval { estimate: estimate.exp(), low: low.exp(), high: high.exp() }
    }

    /// The smallest simple random sample whose interval can be trusted at this skewness. Sugden,
    /// Smith and Jones, "Cochran's rule for simple random sampling".
    pub fn trustworthy_size(&self) -> usize {
        (28.0 + 25.0 * self.skewness.powi(2)).ceil() as usize + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Generator;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    fn stratum<T>(weight: f64, fraction: f64, values: Vec<T>) -> StratumSample<T> {
        StratumSample { weight, fraction, predicted: 0.0, values }
    }

    #[test]
    fn one_stratum_gives_students_interval_with_the_finite_population_correction() {
        // s² = 2.5, n = 5, and t = 2.7764 for four degrees of freedom.
        for fraction in [0.0, 0.75, 1.0] {
            let interval = Estimate::of(&[stratum(1.0, fraction, vec![1.0, 2.0, 3.0, 4.0, 5.0])]).interval(0.95);
            assert!((interval.high - 3.0 - 2.7764 * (0.5 * (1.0 - fraction)).sqrt()).abs() < 1e-4, "{interval:?}");
        }
        assert_eq!(Estimate::of(&[stratum(1.0, 0.5, vec![1.0])]).interval(0.95).high, f64::INFINITY);
    }

    #[test]
    fn intervals_on_a_share_stay_shares_and_cover_the_truth() {
        let mut generator = Generator::seed_from_u64(1);
        for domain in [Domain::Share, Domain::UpTo(f64::INFINITY)] {
            let covers = |_: &u32| {
                // The square of a uniform draw has a mean of a third.
                let values = (0..8).map(|_| generator.random::<f64>().powi(2)).collect();
                let Interval { low, high, .. } = Estimate::of_sample(values).interval_in(domain, 0.95);
                assert!(low > 0.0 && (high < 1.0 || domain != Domain::Share));
                (low..high).contains(&(1.0 / 3.0))
            };
            let covered = (0..4000).filter(covers).count();
            assert!((3720..3920).contains(&covered), "{domain:?}: {covered}");
        }
    }

    #[test]
    fn strata_add_their_variances_by_squared_weight() {
        let estimate = Estimate::of(&[stratum(0.8, 0.0, vec![1.0, 3.0]), stratum(0.2, 0.5, vec![10.0, 20.0])]);
        assert!((estimate.mean - 4.6).abs() < 1e-12);
        assert!((estimate.standard_error.powi(2) - (0.64 * 2.0 / 2.0 + 0.04 * 0.5 * 50.0 / 2.0)).abs() < 1e-12);
    }

    #[test]
    fn a_linear_relation_carries_the_larger_samples_estimate_over() {
        let known = Estimate::of_sample(vec![1.0, 2.0, 3.0, 4.0, 5.0]);
        let carried = known.regress(&[1.0, 2.0, 4.0].map(|x| (x, 2.0 * x + 1.0)));
        assert!((carried.mean - 7.0).abs() < 1e-12);
        assert!((carried.standard_error - 2.0 * known.standard_error).abs() < 1e-12);
    }

    #[test]
    fn intervals_on_a_speedup_cover_the_truth_as_often_as_they_claim() {
        let mut generator = Generator::seed_from_u64(1);
        for metric in [Metric::Wsu, Metric::Hsu, Metric::Gsu] {
            let mut workload = |_| {
                let baseline: f64 = generator.random_range(0.3..1.0);
                Pair {
                    baseline: metric.linear(baseline),
                    candidate: metric.linear(baseline * generator.random_range(1.0..1.3)),
                }
            };
            let population: Vec<Pair> = (0..200).map(&mut workload).collect();
            let truth = Speedup::of(metric, &[stratum(1.0, 1.0, population.clone())]).logarithm.mean;
            let covers = |_: &u32| {
                let sample = population.sample(&mut generator, 80).copied().collect();
                Speedup::of(metric, &[stratum(1.0, 0.4, sample)]).logarithm.p_value(truth) > 0.05
            };
            let covered = (0..4000).filter(covers).count();
            assert!((3740..3860).contains(&covered), "{metric:?}: {covered}");
        }
    }
}
