//! The CPI of a long program, as a sample gives it.

mod page;

use super::Report;
use super::table::{fixed, level, percent, signed_percent, table};
use crate::base::{format_count, format_size};
use crate::config::{Design, Machine};
use crate::estimate::live::Library;
use crate::estimate::{Check, Figure, Origin, Sample, Target, UNIT, Verification};
use crate::stats::estimate::{Estimate, Interval};
use itertools::chain;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const RATES: [(&str, Figure); 5] = [
    ("branch", Figure::Mispredictions),
    ("l1i", Figure::L1iMisses),
    ("l1d", Figure::L1dMisses),
    ("l2", Figure::L2Misses),
    ("llc", Figure::LlcMisses),
];

#[derive(Serialize)]
pub struct EstimateReport {
    #[serde(flatten)]
    plotted: Plotted,
    source: &'static str,
    instructions: u64,
    pub target_met: bool,
    /// Of the first design, as `cpi` is.
    epi: Interval,
    energy_delay_product: Interval,
    mpki: BTreeMap<&'static str, Interval>,
    units: usize,
    samples: Vec<usize>,
    detailed_instructions: u64,
    warmed_instructions: u64,
    designs: Vec<DesignReport>,
    phases: Vec<Phase>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_points: Option<LibraryFacts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    machine: Machine,
    pub host: Host,
}

/// The part that is plotted.
#[derive(Serialize, Deserialize)]
pub(super) struct Plotted {
    pub program: String,
    pub target: Target,
    pub cpi: Interval,
    pub timeline: Vec<Stretch>,
    pub convergence: Vec<Step>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Stretch {
    /// Its first instruction, counted from the end of the warm-up.
    pub start: u64,
    pub phase: usize,
    /// Of its units, if it has any.
    pub cpi: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Step {
    pub units: usize,
    pub cpi: Interval,
}

#[derive(Serialize)]
struct DesignReport {
    name: String,
    set: BTreeMap<String, String>,
    cpi: Interval,
    /// In nanojoules, and that times the nanoseconds per instruction.
    epi: Interval,
    energy_delay_product: Interval,
    mpki: BTreeMap<&'static str, Interval>,
    /// In CPI, from the first design.
    difference: Option<Interval>,
    /// What each of two independent samples would need for as narrow a difference.
    unpaired_units: Option<u64>,
}

#[derive(Serialize)]
struct Phase {
    weight: f64,
    units: usize,
    cpi: Option<f64>,
}

#[derive(Serialize)]
pub struct LibraryFacts {
    points: usize,
    bytes_per_point: u64,
    largest_caches: BTreeMap<&'static str, String>,
    /// On its own machine, against functional warming.
    bias: f64,
}

#[derive(Default, Serialize)]
pub struct Host {
    pub seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification_seconds: Option<f64>,
}

impl LibraryFacts {
    pub fn new(library: &Library) -> Self {
        Self {
            points: library.points(),
            bytes_per_point: library.bytes() / library.points() as u64,
            largest_caches: library.scope().largest_caches().map(|(name, size)| (name, format_size(size))).collect(),
            bias: library.header.bias,
        }
    }

    fn text(&self) -> String {
        let (points, kilobytes) = (format_count(self.points as u64), self.bytes_per_point as f64 / 1e3);
        let (llc, bias) = (&self.largest_caches["llc"], signed_percent(self.bias));
        format!(
            "The library has {points} points of {kilobytes:.1} kB, for an LLC of up to {llc}.\n\
             On its own machine it is {bias} off the trace. Its estimates are corrected for that.\n"
        )
    }
}

/// For cycles, misses and energy, none of which is negative.
fn cost(estimate: Estimate, level: f64) -> Interval {
    estimate.interval(level).within(0.0, f64::INFINITY)
}

impl Plotted {
    fn new(program: &str, sample: &Sample, target: Target, seed: u64) -> Self {
        let (phases, intervals) = (&sample.phases, sample.phases.intervals.coarse());
        let cpis = sample.cpi_by(intervals.count(), |unit| intervals.holding(unit));
        let stretch = |interval: usize| Stretch {
            start: intervals.units_of(interval).start * UNIT,
            phase: phases.of_unit(intervals.units_of(interval).start),
            cpi: cpis[interval].map(|cpi| cpi.mean),
        };
        let step = |(units, cpi): (usize, Estimate)| Step { units, cpi: cost(cpi, target.confidence) };
        Self {
            program: program.to_owned(),
            target,
            cpi: cost(sample.estimate(0, Figure::Cycles), target.confidence),
            timeline: (0..intervals.count()).map(stretch).collect(),
            convergence: sample.convergence(seed).into_iter().map(step).collect(),
        }
    }

    fn headline(&self) -> String {
        let Self { program, cpi: Interval { estimate, low, high }, target, .. } = self;
        let (margin, level) = (percent(high / estimate - 1.0, 2), level(target.confidence));
        let source = match self.convergence.is_empty() {
            true if low.is_nan() => ", by dynamic sampling, which gives no interval",
            true => ", from the whole trace",
            false => &format!(" ± {margin} ({low:.4} to {high:.4}) with {level} confidence"),
        };
        format!("{program}: CPI {estimate:.4}{source}.")
    }
}

impl DesignReport {
    fn new(sample: &Sample, index: usize, design: &Design, confidence: f64) -> Self {
        let scaled = |estimate: Estimate, scale: f64| {
            let Interval { estimate, low, high } = cost(estimate, confidence);
            Interval { estimate: scale * estimate, low: scale * low, high: scale * high }
        };
        let mpki = |(name, figure): (&'static str, Figure)| (name, scaled(sample.estimate(index, figure), 1e3));
        let exists = |(name, _): &(&str, Figure)| *name != "l2" || design.machine.uncore.has_l2();
        let megahertz = f64::from(design.machine.core.pipeline.clock);
        let gain = sample.pairing_gain(index).filter(|_| index > 0);
        Self {
            name: design.name.clone(),
            set: design.set.clone(),
            cpi: cost(sample.estimate(index, Figure::Cycles), confidence),
            epi: scaled(sample.estimate(index, Figure::Picojoules), 1e-3),
            // Picojoules over megahertz are nanojoules times nanoseconds.
            energy_delay_product: scaled(sample.energy_delay(index), megahertz.recip()),
            mpki: RATES.into_iter().filter(exists).map(mpki).collect(),
            difference: (index > 0).then(|| sample.difference(index).interval(confidence)),
            unpaired_units: gain.map(|gain| (gain * sample.units.len() as f64).ceil() as u64),
        }
    }
}

impl EstimateReport {
    pub fn new(program: &str, sample: &Sample, designs: &[Design], target: Target, seed: u64) -> Self {
        let design = |(index, design)| DesignReport::new(sample, index, design, target.confidence);
        let reports: Vec<DesignReport> = designs.iter().enumerate().map(design).collect();
        let (phases, all) = (&sample.phases, sample.phases.intervals.units as f64);
        let cpis = sample.cpi_by(phases.count(), |unit| phases.of_unit(unit));
        let phase = |(phase, size): (usize, u64)| Phase {
            weight: size as f64 / all,
            units: cpis[phase].map_or(0, |cpi| cpi.count),
            cpi: cpis[phase].map(|cpi| cpi.mean),
        };
        Self {
            plotted: Plotted::new(program, sample, target, seed),
            source: match sample.origin {
                Origin::Whole(_) => "whole trace",
                Origin::Trace => "sample",
                Origin::Dynamic => "dynamic sampling",
                Origin::Library(_) => "live points",
            },
            instructions: sample.instructions,
            target_met: target.is_met_by(sample),
            epi: reports[0].epi,
            energy_delay_product: reports[0].energy_delay_product,
            mpki: reports[0].mpki.clone(),
            units: sample.units.len(),
            samples: sample.rounds.clone(),
            detailed_instructions: sample.detailed_instructions,
            warmed_instructions: sample.warmed_instructions,
            designs: reports,
            phases: phases.sizes().into_iter().enumerate().map(phase).collect(),
            live_points: None,
            verification: None,
            machine: designs[0].machine.clone(),
            host: Host::default(),
        }
    }

    fn design_table(&self) -> String {
        let header = ["design", "CPI", "±", "difference", "±", "units if not paired"];
        let row = |DesignReport { name, cpi, difference, unpaired_units, .. }: &DesignReport| {
            let [cpi, difference] = [Some(cpi), difference.as_ref()].map(|interval| with_margin(interval, 4));
            [&[name.clone()][..], &cpi, &difference, &[unpaired_units.map_or("-".to_owned(), format_count)]].concat()
        };
        table(&header, 1, self.designs.iter().map(row))
    }

    fn rate_table(&self) -> String {
        let names = || RATES.iter().map(|(name, _)| *name).filter(|name| self.mpki.contains_key(name));
        let header: Vec<&str> = ["MPKI"].into_iter().chain(names()).collect();
        let rows = |design: &DesignReport| {
            let row = |title: &str, part: fn(&Interval) -> f64| -> Vec<String> {
                chain!([title.to_owned()], names().map(|name| fixed(design.mpki.get(name).map(part), 2))).collect()
            };
            // Misses may be so rare that a margin would reach below zero.
            let ends = [row("  low", |rate| rate.low), row("  high", |rate| rate.high)];
            let has_ends = design.mpki.values().any(|rate| rate.low < rate.high);
            [row(&design.name, |rate| rate.estimate)].into_iter().chain(ends.into_iter().filter(move |_| has_ends))
        };
        table(&header, 1, self.designs.iter().flat_map(rows))
    }

    fn energy_table(&self) -> String {
        let row = |DesignReport { name, epi, energy_delay_product, .. }: &DesignReport| {
            [&[name.clone()][..], &with_margin(Some(epi), 4), &with_margin(Some(energy_delay_product), 4)].concat()
        };
        table(&["energy", "nJ/instr", "±", "EDP", "±"], 1, self.designs.iter().map(row))
    }
}

impl Check {
    fn text(&self, truth: &str) -> String {
        let [error, bias] = [self.error, self.warming_bias].map(signed_percent);
        let others = |share: f64| format!("Of the 95% intervals of other samples, {} hold it.\n", percent(share, 1));
        let others = self.coverage.map(others).unwrap_or_default();
        format!("In full detail {truth}: the estimate is {error} off, {bias} of it from warming.\n{others}")
    }
}

fn with_margin(interval: Option<&Interval>, digits: usize) -> [String; 2] {
    [interval.map(|interval| interval.estimate), interval.map(|interval| interval.high - interval.estimate)]
        .map(|value| fixed(value.filter(|value| !value.is_nan()), digits))
}

impl Report for EstimateReport {
    fn text(&self) -> String {
        let designs = if self.designs.len() > 1 { self.design_table() + "\n" } else { String::new() };
        let counts = [self.units as u64, self.detailed_instructions, self.warmed_instructions, self.instructions];
        let [units, detailed, warmed, all] = counts.map(format_count);
        let (headline, rates, energies) = (self.plotted.headline(), self.rate_table(), self.energy_table());
        let (phases, seconds) = (self.phases.len(), self.host.seconds);
        let library = self.live_points.as_ref().map_or(String::new(), LibraryFacts::text);
        let verification =
            self.verification.map_or(String::new(), |Verification { cpi, of_cpi, epi, of_epi, .. }| {
                of_cpi.text(&format!("the CPI is {cpi:.4}")) + &of_epi.text(&format!("the energy is {epi:.4} nJ"))
            });
        format!(
            "{headline}\n\n{designs}{rates}\n{energies}\nUnits: {units}. Phases: {phases}. Time: {seconds:.1} s.\n\
             Instructions: {all}, with {detailed} in detail and {warmed} warmed.\n{library}{verification}"
        )
    }
}
