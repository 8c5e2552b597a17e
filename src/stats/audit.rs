//! A simulator's error in the speedups of a study, from a few workloads that a more exact one ran too.
//!
//! Where those are enough, their mean difference corrects the estimate: the difference estimator of Cochran, "Sampling
//! Techniques", chapter 7. Elsewhere it only says how far off the estimate may be. One or two say little even of that,
//! so they are pooled with what the models' checks showed, as in Gelman and others, "Bayesian Data Analysis", section
//! 2.6. See `docs/auto.md`.

use super::estimate::Estimate;
use super::moments::Moments;

/// So many workloads at their full length correct an estimate.
const ENOUGH: usize = 10;
/// The checks count as so many audited workloads.
const WEIGHT_OF_CHECKS: f64 = 2.0;
/// Most of a mix's error is chance, which a mean over many mixes loses. At least this share of its variance is taken
/// to come from its programs, and so to stay.
const SHARE_OF_PROGRAMS: f64 = 0.25;

/// One design. All are logarithms of throughputs, and all designs have the same workloads.
#[derive(Debug, Clone, Default)]
pub struct Audited {
    /// By workload of the study.
    pub study: Vec<f64>,
    /// By audited workload: on the study's engine, and on the detailed one.
    pub own: Vec<f64>,
    pub detailed: Vec<f64>,
}

/// The default is that of a simulator without error.
#[derive(Debug, Clone, Default)]
pub struct Audit {
    pub is_modelled: bool,
    pub designs: Vec<Audited>,
    pub has_whole_windows: bool,
    pub expected: Expected,
    pub programs: usize,
    /// Of the study's workloads: those that hold a model, which alone are audited.
    pub modelled_share: f64,
}

/// The usual size of the error in a speedup.
#[derive(Debug, Clone, Copy, Default)]
pub struct Expected {
    pub of_workload: f64,
    pub of_program: f64,
    /// The checks showed less than the audit's own throughputs, so both rest on those few alone.
    pub is_from_audit: bool,
}

pub fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value * value));
    (sum / f64::max(count, 1.0)).sqrt()
}

fn differences<'a>(from: &'a [f64], to: &'a [f64]) -> impl Iterator<Item = f64> + Clone + 'a {
    to.iter().zip(from).map(|(to, from)| to - from)
}

impl Audited {
    /// By audited workload: what the detailed engine adds.
    pub fn errors(&self) -> impl Iterator<Item = f64> {
        differences(&self.own, &self.detailed)
    }
}

impl Audit {
    /// By audited workload: what the detailed engine adds to the logarithm of the candidate's speedup.
    pub fn errors(&self, baseline: usize, candidate: usize) -> Vec<f64> {
        let of = |design: usize| self.designs.get(design).into_iter().flat_map(Audited::errors);
        of(candidate).zip(of(baseline)).map(|(candidate, baseline)| candidate - baseline).collect()
    }

    /// The usual size of those, if there are any.
    pub fn scatter(&self, baseline: usize, candidate: usize) -> Option<f64> {
        let errors = self.errors(baseline, candidate);
        (!errors.is_empty()).then(|| root_mean_square(errors.into_iter()))
    }

    pub fn corrects(&self) -> bool {
        self.has_whole_windows && self.designs.first().is_some_and(|design| design.own.len() >= ENOUGH)
    }

    /// What the detailed engine would add to the logarithm of the candidate's speedup over the whole study.
    pub fn error(&self, baseline: usize, candidate: usize) -> Estimate {
        if !self.is_modelled || baseline == candidate {
            return Estimate::exact(0.0);
        }
        let errors = self.errors(baseline, candidate);
        if self.corrects() {
            return Estimate::of_sample(errors).times(self.modelled_share);
        }
        self.allowance(&self.designs[baseline], &self.designs[candidate], &errors)
    }

    /// Around zero: the chance errors of the workloads, the programs' own, and what the audit shows beyond chance.
    fn allowance(&self, baseline: &Audited, candidate: &Audited, errors: &[f64]) -> Estimate {
        let Expected { of_workload, of_program, is_from_audit } = self.expected;
        let effect = root_mean_square(differences(&baseline.study, &candidate.study));
        if effect == 0.0 && errors.iter().all(|&error| error == 0.0) {
            return Estimate::exact(0.0);
        }
        // Workloads and windows in which the designs hardly differ say nothing of the error where they do.
        let seen = (root_mean_square(differences(&baseline.own, &candidate.own)) / effect).min(1.0);
        let (Moments { mean, variance, .. }, count) = (Moments::of(errors.iter().copied()), errors.len() as f64);
        let (weight, variance) = if count > 1.0 { (seen * (count - 1.0), variance) } else { (0.0, 0.0) };
        let variance = (weight * variance + WEIGHT_OF_CHECKS * of_workload.powi(2)) / (weight + WEIGHT_OF_CHECKS);
        let shown = if errors.is_empty() { 0.0 } else { (mean.abs() - (variance / count).sqrt()).max(0.0) };
        let (variance, shown) = (self.modelled_share * variance, self.modelled_share * shown);
        let by_chance = variance / baseline.study.len().max(1) as f64;
        let by_programs = of_program.powi(2).max(SHARE_OF_PROGRAMS * variance) / self.programs as f64;
        let freedom = count + if is_from_audit { count } else { 2.0 * WEIGHT_OF_CHECKS };
        Estimate::with_spread(0.0, (by_chance + by_programs + shown.powi(2)).sqrt(), freedom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Generator;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    /// A candidate that is 5% ahead on its model, with these errors on the audited workloads.
    fn audit(errors: &[f64], has_whole_windows: bool) -> Audit {
        let flat = |value: f64, count: usize| vec![value; count];
        let count = errors.len();
        let baseline = Audited { study: flat(0.0, 50), own: flat(0.0, count), detailed: flat(0.0, count) };
        let detailed = errors.iter().map(|error| 0.05 + error).collect();
        let candidate = Audited { study: flat(0.05, 50), own: flat(0.05, count), detailed };
        let expected = Expected { of_workload: 0.005, of_program: 0.005, is_from_audit: false };
        Audit {
            is_modelled: true,
            designs: vec![baseline, candidate],
            has_whole_windows,
            expected,
            programs: 5,
            modelled_share: 1.0,
        }
    }

    #[test]
    fn only_enough_whole_windows_correct() {
        let errors: Vec<f64> = (0..10).map(|number| if number % 2 == 0 { 0.02 } else { 0.0 }).collect();
        let corrected = audit(&errors, true).error(0, 1);
        // The deviation is 0.01 × √(10 / 9).
        assert!((corrected.mean - 0.01).abs() < 1e-12 && (corrected.standard_error - 0.01 / 3.0).abs() < 1e-12);
        for uncorrected in [audit(&errors, false), audit(&errors[..8], true)].map(|audit| audit.error(0, 1)) {
            assert!(uncorrected.mean == 0.0 && uncorrected.margin(0.95) > 0.01);
        }
    }

    #[test]
    fn one_lucky_workload_does_not_make_a_model_exact() {
        let expected = 0.005 * (1.0 / 50.0 + 1.0 / 5.0f64).sqrt();
        for errors in [&[][..], &[0.0]] {
            assert!((audit(errors, true).error(0, 1).standard_error - expected).abs() < 1e-12);
        }
    }

    #[test]
    fn the_intervals_hold_a_bias_of_any_size() {
        let mut generator = Generator::seed_from_u64(1);
        for (bias, count) in [0.0, 0.002, 0.005, 0.02].into_iter().flat_map(|bias| [(bias, 2), (bias, 6), (bias, 20)]) {
            let mut holds = || {
                let mut draw = || bias + 0.005 * generator.sample::<f64, _>(StandardNormal);
                let interval = audit(&Vec::from_iter((0..count).map(|_| draw())), true).error(0, 1).interval(0.95);
                (interval.low..=interval.high).contains(&bias)
            };
            let held = (0..1000).filter(|_| holds()).count();
            assert!(held >= 930, "{held} of 1,000 hold a bias of {bias} from {count} workloads");
        }
    }
}
