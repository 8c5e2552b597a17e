//! Measured units, and what follows from them for the whole program.

use super::UNIT;
use super::bias::Bias;
use super::counts::{Counts, Figure};
use super::pass::Pass;
use super::phases::Phases;
use crate::stats::Generator;
use crate::stats::estimate::{Estimate, StratumSample};
use crate::stats::moments::Moments;
use rand::SeedableRng;
use rand::seq::SliceRandom;

/// The running estimate starts at so many units, and is given again whenever they have grown by this factor.
const FIRST_STEP: usize = 30;
const STEP_GROWTH: f64 = 1.15;

#[derive(Debug, Clone)]
pub struct Unit {
    pub number: u64,
    /// By design.
    pub counts: Vec<Counts>,
}

pub enum Origin {
    /// Nothing was sampled. Holds each design's totals.
    Whole(Vec<Counts>),
    /// A sample of the trace, stratified by phase.
    Trace,
    /// One stretch of each phase. It is no random sample, and gives no interval.
    Dynamic,
    /// Points of a library in random order. Unless it is out of date, it brings what all of them
    /// gave on its own machine, in the order of the trace.
    Library(Option<Vec<Unit>>),
}

pub struct Sample {
    pub origin: Origin,
    /// Of the program.
    pub instructions: u64,
    pub phases: Phases,
    pub units: Vec<Unit>,
    pub bias: Bias,
    /// For points of a library: by what share their cycles must be corrected.
    pub library_correction: Estimate,
    /// The units of each successive sample.
    pub rounds: Vec<usize>,
    /// For one design: in detail, and in functional warming.
    pub detailed_instructions: u64,
    pub warmed_instructions: u64,
}

/// The values of each phase. If some phase has too few to show its spread, all form one stratum.
pub(super) fn strata(phases: &Phases, values: impl Iterator<Item = (u64, f64)>) -> Vec<StratumSample<f64>> {
    strata_of_sizes(phases, phases.sizes(), values)
}

/// For one who keeps the phases' sizes, which take long to count.
pub(super) fn strata_of_sizes(
    phases: &Phases,
    mut sizes: Vec<u64>,
    values: impl Iterator<Item = (u64, f64)>,
) -> Vec<StratumSample<f64>> {
    let mut groups = vec![Vec::new(); sizes.len()];
    values.for_each(|(unit, value)| groups[phases.of_unit(unit)].push(value));
    if groups.iter().zip(&sizes).any(|(values, &size)| (values.len() as u64) < size.min(2)) {
        (groups, sizes) = (vec![groups.concat()], vec![phases.intervals.units]);
    }
    let stratum = |(values, size): (Vec<f64>, u64)| StratumSample {
        weight: size as f64 / phases.intervals.units as f64,
        fraction: values.len() as f64 / size as f64,
        predicted: 0.0,
        values,
    };
    groups.into_iter().zip(sizes).map(stratum).collect()
}

impl Sample {
    /// With no units yet.
    pub(super) fn new(origin: Origin, instructions: u64, phases: Phases) -> Self {
        let ((units, rounds, bias), library_correction) = (Default::default(), Estimate::exact(0.0));
        Self {
            origin,
            instructions,
            phases,
            units,
            bias,
            library_correction,
            rounds,
            detailed_instructions: 0,
            warmed_instructions: 0,
        }
    }

    /// Takes a pass for each design. A unit that two samples drew counts once.
    pub(super) fn add(&mut self, units: &[u64], passes: &[Pass]) {
        let unit = |(index, &number): (usize, &u64)| Unit {
            number,
            counts: passes.iter().map(|pass| pass.units[index]).collect(),
        };
        self.units.extend(units.iter().enumerate().map(unit));
        self.units.sort_by_key(|unit| unit.number);
        self.units.dedup_by_key(|unit| unit.number);
        self.rounds.push(units.len());
        self.count_work(&passes[0]);
    }

    pub(super) fn count_work(&mut self, pass: &Pass) {
        self.detailed_instructions += pass.detailed_instructions;
        self.warmed_instructions += pass.warmed_instructions;
    }

    pub fn designs(&self) -> usize {
        self.units[0].counts.len()
    }

    /// Per instruction.
    pub fn estimate(&self, design: usize, figure: Figure) -> Estimate {
        let predictor = if figure == Figure::Picojoules { Figure::Cycles } else { figure };
        self.estimate_from(&self.units, predictor, |counts| counts[design][figure] as f64)
    }

    /// The picojoules times the cycles, each per instruction. The product is linearised around its estimate.
    pub fn energy_delay(&self, design: usize) -> Estimate {
        let [energy, delay] = [Figure::Picojoules, Figure::Cycles].map(|figure| self.estimate(design, figure).mean);
        let mut product = self.estimate_from(&self.units, Figure::Cycles, |counts| {
            delay * counts[design][Figure::Picojoules] as f64 + energy * counts[design][Figure::Cycles] as f64
        });
        product.mean = energy * delay;
        product
    }

    /// Matched pairs: a design's CPI less that of the first.
    pub fn difference(&self, design: usize) -> Estimate {
        let cycles = |counts: &Counts| counts[Figure::Cycles] as f64;
        self.estimate_from(&self.units, Figure::Cycles, |counts| cycles(&counts[design]) - cycles(&counts[0]))
    }

    /// How many times the units two independent samples would need, to know that difference as well.
    pub fn pairing_gain(&self, design: usize) -> Option<f64> {
        let variance = |estimate: Estimate| estimate.standard_error.powi(2);
        let apart: f64 = [0, design].map(|design| variance(self.estimate(design, Figure::Cycles))).iter().sum();
        Some(apart / variance(self.difference(design))).filter(|gain| gain.is_finite())
    }

    /// What is added to the units' own estimate for the bias of warming.
    pub(super) fn correction(&self, design: usize, figure: Figure) -> Estimate {
        let value = |counts: &[Counts]| counts[design][figure] as f64;
        self.bias.correction(value, self.sampled(&self.units, figure, value).mean)
    }

    /// `value` is a count, of which the library's `figure` is a good predictor.
    fn estimate_from(&self, units: &[Unit], figure: Figure, value: impl Fn(&[Counts]) -> f64) -> Estimate {
        let sampled = self.sampled(units, figure, &value);
        let of_library = self.library_correction.times(if figure == Figure::Cycles { sampled.mean } else { 0.0 });
        sampled.plus(self.bias.correction(value, sampled.mean)).plus(of_library)
    }

    fn sampled(&self, units: &[Unit], figure: Figure, value: impl Fn(&[Counts]) -> f64) -> Estimate {
        let rate = |unit: &Unit| value(&unit.counts) / UNIT as f64;
        let stratified = || Estimate::of(&strata(&self.phases, units.iter().map(|unit| (unit.number, rate(unit)))));
        match &self.origin {
            Origin::Whole(totals) => Estimate::exact(value(totals) / self.instructions as f64),
            Origin::Trace => stratified(),
            Origin::Dynamic => stratified().without_interval(),
            Origin::Library(None) => Estimate::of_sample(units.iter().map(rate).collect()),
            Origin::Library(Some(all)) => {
                let known = |unit: &Unit| unit.counts[0].per(figure, UNIT);
                let pair =
                    |unit: &Unit| (known(&all[all.partition_point(|other| other.number < unit.number)]), rate(unit));
                let of_all = Estimate::of(&strata(&self.phases, all.iter().map(|unit| (unit.number, known(unit)))));
                of_all.regress(&units.iter().map(pair).collect::<Vec<_>>())
            }
        }
    }

    pub(super) fn cpi_strata(&self, design: usize) -> Vec<StratumSample<f64>> {
        strata(&self.phases, self.units.iter().map(|unit| (unit.number, unit.counts[design].per(Figure::Cycles, UNIT))))
    }

    /// The first design's CPI from ever more of the units, in random order.
    pub fn convergence(&self, seed: u64) -> Vec<(usize, Estimate)> {
        let mut units = match self.origin {
            Origin::Whole(_) | Origin::Dynamic => return Vec::new(),
            _ => self.units.clone(),
        };
        if matches!(self.origin, Origin::Trace) {
            units.shuffle(&mut Generator::seed_from_u64(seed));
        }
        let steps = std::iter::successors(Some(FIRST_STEP), |&count| Some((count as f64 * STEP_GROWTH) as usize));
        let step = |count: usize| {
            (count, self.estimate_from(&units[..count], Figure::Cycles, |counts| counts[0][Figure::Cycles] as f64))
        };
        steps.take_while(|&count| count < units.len()).chain([units.len()]).map(step).collect()
    }

    /// The first design's mean CPI in each of some groups of units, where it has any.
    pub fn cpi_by(&self, groups: usize, group_of: impl Fn(u64) -> usize) -> Vec<Option<Moments>> {
        let mut values = vec![Vec::new(); groups];
        for unit in &self.units {
            values[group_of(unit.number)].push(unit.counts[0].per(Figure::Cycles, UNIT.min(self.instructions)));
        }
        values.iter().map(|values| (!values.is_empty()).then(|| Moments::of(values.iter().copied()))).collect()
    }
}
