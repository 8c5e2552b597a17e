//! All designs of a table, best first.

use super::comparison::Comparison;
use super::results::Design;
use crate::base::error::Result;
use crate::stats::Generator;
use crate::stats::estimate::{Interval, Pair, Speedup, StratumSample};
use crate::stats::metrics::Metric;
use crate::stats::ranking::{Standing, rank};
use rand::SeedableRng;
use serde::Serialize;

#[derive(Serialize)]
pub struct Ranked {
    pub design: String,
    pub throughput: f64,
    /// Over the baseline. The intervals of all designs hold together at the given level.
    pub speedup: Interval,
    pub probability_best: f64,
    /// Against the best design, corrected for the number of pairs.
    pub p_value: f64,
    pub worse_than_best: bool,
}

#[derive(Serialize)]
#[serde(transparent)]
pub struct Ranking {
    pub designs: Vec<Ranked>,
    #[serde(skip)]
    pub workloads: usize,
    #[serde(skip)]
    pub metric: Metric,
    #[serde(skip)]
    pub level: f64,
}

/// Workloads that were drawn at random, under two designs or more.
pub struct Sample {
    /// By design and workload, on the metric's linear scale.
    pub throughputs: Vec<Vec<f64>>,
    pub baseline: usize,
    /// Of the population.
    pub fraction: f64,
    pub metric: Metric,
}

impl Sample {
    fn speedup(&self, design: usize) -> Speedup {
        let pairs = self.throughputs[self.baseline].iter().zip(&self.throughputs[design]);
        let values = pairs.map(|(&baseline, &candidate)| Pair { baseline, candidate }).collect();
        Speedup::of(self.metric, &[StratumSample { weight: 1.0, fraction: self.fraction, predicted: 0.0, values }])
    }

    /// Those of all designs hold together at this level.
    fn interval(&self, design: usize, level: f64) -> Interval {
        self.speedup(design).interval(1.0 - (1.0 - level) / (self.throughputs.len() - 1) as f64)
    }

    pub fn intervals(&self, level: f64) -> impl Iterator<Item = Interval> {
        (0..self.throughputs.len()).map(move |design| self.interval(design, level))
    }
}

impl Ranking {
    /// On the workloads that every design has run; empty if there are none.
    pub fn new(comparison: &Comparison, confidence: f64, seed: u64) -> Result<Self> {
        let Comparison { results, baseline, metric, .. } = *comparison;
        let designs: Vec<&Design> = results.designs.iter().collect();
        let workloads = results.common_workloads(&designs);
        if workloads.is_empty() {
            return Ok(Self { designs: Vec::new(), workloads: 0, metric, level: confidence });
        }
        let of = |design: &&Design| results.throughputs(design, baseline, metric, &workloads);
        let sample = Sample {
            throughputs: designs.iter().map(of).collect::<Result<_>>()?,
            baseline: designs.iter().position(|design| design.name == baseline.name).unwrap_or(0),
            fraction: comparison.fraction_of(&workloads),
            metric,
        };
        Ok(Self::of(&designs.iter().map(|design| design.name.as_str()).collect::<Vec<_>>(), &sample, confidence, seed))
    }

    pub fn of(names: &[&str], sample: &Sample, level: f64, seed: u64) -> Self {
        let ranked = |Standing { design, probability_best, p_value }: Standing| Ranked {
            design: names[design].to_owned(),
            throughput: sample.speedup(design).throughputs.candidate,
            speedup: sample.interval(design, level),
            probability_best,
            p_value,
            worse_than_best: p_value < 1.0 - level,
        };
        let standings = rank(&sample.throughputs, sample.fraction, &mut Generator::seed_from_u64(seed));
        Self {
            designs: standings.into_iter().map(ranked).collect(),
            workloads: sample.throughputs[0].len(),
            metric: sample.metric,
            level,
        }
    }
}
