//! A sample against the whole program in detail.

use super::counts::Figure;
use super::pass::Pass;
use super::sample::{Sample, strata};
use super::{Subject, UNIT};
use crate::base::error::Result;
use crate::base::ui::console::Progress;
use crate::config::Machine;
use crate::stats::error::relative_error;
use crate::stats::estimate::Estimate;
use serde::Serialize;
use std::time::Instant;

const REDRAWS: usize = 1000;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Verification {
    pub cpi: f64,
    pub error: f64,
    /// The estimate against what the same units give in the full run.
    pub warming_bias: f64,
    /// Over other samples of the same size, taken from the full run and given that bias: the mean
    /// absolute error, and how many 95% intervals hold the true CPI.
    pub mean_error: f64,
    pub coverage: f64,
    #[serde(skip)]
    pub seconds: f64,
}

impl Verification {
    /// Of the sample's first design.
    pub fn of(sample: &Sample, subject: &Subject, machine: &Machine) -> Result<Self> {
        let (started, progress) = (Instant::now(), Progress::new("verifying", Some(subject.instructions)));
        let full = Pass::new(subject, machine, sample.phases.intervals, None, &progress)?;
        let seconds = started.elapsed().as_secs_f64();
        let (cpi, estimate) =
            (full.total.per(Figure::Cycles, subject.instructions), sample.estimate(0, Figure::Cycles).mean);
        let from_full = |units: &[u64], scale: f64| {
            let value = |&unit: &u64| (unit, scale * full.units[unit as usize].per(Figure::Cycles, UNIT));
            Estimate::of(&strata(&sample.phases, units.iter().map(value)))
        };
        let same: Vec<u64> = sample.units.iter().map(|unit| unit.number).collect();
        let warming_bias = relative_error(estimate, from_full(&same, 1.0).mean);
        let (mut sizes, mut generator) = (vec![0; sample.phases.count()], subject.generator());
        same.iter().for_each(|&unit| sizes[sample.phases.of_unit(unit)] += 1);
        let redraw = |_| from_full(&sample.phases.draw(&sizes, &mut generator), 1.0 + warming_bias);
        let others: Vec<Estimate> = (0..REDRAWS).map(redraw).collect();
        let mean = |of: &dyn Fn(&Estimate) -> f64| others.iter().map(of).sum::<f64>() / REDRAWS as f64;
        Ok(Self {
            cpi,
            error: relative_error(estimate, cpi),
            warming_bias,
            mean_error: mean(&|other| relative_error(other.mean, cpi).abs()),
            coverage: mean(&|other| f64::from((other.mean - cpi).abs() <= other.margin(0.95))),
            seconds,
        })
    }
}
