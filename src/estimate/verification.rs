//! A sample against the whole program in detail.

use super::counts::Figure;
use super::ipc_profile::UNITS_PER_STRATUM;
use super::pass::Pass;
use super::phases::Phases;
use super::procedure::spread;
use super::sample::{Origin, Sample, strata, strata_of_sizes};
use super::target::Target;
use super::{Subject, UNIT};
use crate::base::{Progress, Result};
use crate::config::Machine;
use crate::stats::error::relative_error;
use crate::stats::estimate::Estimate;
use crate::stats::strata::neyman_sizes;
use serde::Serialize;
use std::time::Instant;

const REDRAWS: usize = 1000;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Verification {
    pub cpi: f64,
    #[serde(flatten)]
    pub of_cpi: Check,
    /// In nanojoules.
    pub epi: f64,
    pub of_epi: Check,
    /// What the target needs, by the spread of all units.
    pub units_without_strata: u64,
    pub units_with_strata: u64,
    #[serde(skip)]
    pub seconds: f64,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Check {
    pub error: f64,
    /// The estimate against what the same units give in the full run.
    pub warming_bias: f64,
    /// Over other samples of the same size, taken from the full run and given that bias: the mean
    /// absolute error, and how many 95% intervals hold the truth. Dynamic sampling has no other samples.
    pub mean_error: Option<f64>,
    pub coverage: Option<f64>,
}

impl Verification {
    /// Of the sample's first design.
    pub fn of(sample: &Sample, subject: &Subject, machine: &Machine, target: Target) -> Result<Self> {
        let (started, progress) = (Instant::now(), Progress::new("verifying", Some(subject.instructions)));
        let full = Pass::new(subject, machine, sample.phases.intervals.coarse(), None, &progress)?;
        let seconds = started.elapsed().as_secs_f64();
        let figures = [Figure::Cycles, Figure::Picojoules];
        let [cpi, picojoules] = figures.map(|figure| full.total.per(figure, subject.instructions));
        let [of_cpi, of_epi] = figures.map(|figure| Check::of(figure, sample, subject, &full));
        let needed = |phases: &Phases| {
            let all =
                strata(phases, (0..).zip(&full.units).map(|(unit, counts)| (unit, counts.per(Figure::Cycles, UNIT))));
            let spreads: Vec<_> = all.iter().map(|stratum| (stratum.values.len() as u64, spread(stratum))).collect();
            neyman_sizes(&spreads, target.variance_around(cpi), UNITS_PER_STRATUM).iter().sum()
        };
        let [units_without_strata, units_with_strata] =
            [&Phases::single(sample.phases.intervals), &sample.phases].map(needed);
        Ok(Self { cpi, of_cpi, epi: picojoules / 1e3, of_epi, units_without_strata, units_with_strata, seconds })
    }
}

impl Check {
    fn of(figure: Figure, sample: &Sample, subject: &Subject, full: &Pass) -> Self {
        let (truth, estimate) = (full.total.per(figure, subject.instructions), sample.estimate(0, figure).mean);
        let (phases, sizes) = (&sample.phases, sample.phases.sizes());
        let from_full = |units: &[u64], scale: f64| {
            let value = |&unit: &u64| (unit, scale * full.units[unit as usize].per(figure, UNIT));
            Estimate::of(&strata_of_sizes(phases, sizes.clone(), units.iter().map(value)))
        };
        let same: Vec<u64> = sample.units.iter().map(|unit| unit.number).collect();
        let warming_bias = relative_error(estimate, from_full(&same, 1.0).mean);
        let (mut wanted, mut generator) = (vec![0; sizes.len()], subject.generator());
        same.iter().for_each(|&unit| wanted[phases.of_unit(unit)] += 1);
        let others: Option<Vec<Estimate>> = matches!(sample.origin, Origin::Trace).then(|| {
            let draw = phases.sampler(&wanted);
            let correction = sample.correction(0, figure);
            let allowance = correction.plus(Estimate::exact(-correction.mean));
            (0..REDRAWS).map(|_| from_full(&draw(&mut generator), 1.0 + warming_bias).plus(allowance)).collect()
        });
        let mean = |of: &dyn Fn(&Estimate) -> f64| Some(others.as_ref()?.iter().map(of).sum::<f64>() / REDRAWS as f64);
        Self {
            error: relative_error(estimate, truth),
            warming_bias,
            mean_error: mean(&|other| relative_error(other.mean, truth).abs()),
            coverage: mean(&|other| f64::from((other.mean - truth).abs() <= other.margin(0.95))),
        }
    }
}
