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

impl Ranking {
    /// On the workloads that every design has run; empty if there are none.
    pub fn new(comparison: &Comparison, confidence: f64, seed: u64) -> Result<Self> {
        let Comparison { results, baseline, metric, .. } = *comparison;
        let designs: Vec<&Design> = results.designs.iter().collect();
        let workloads = results.common_workloads(&designs);
        let empty = Self { designs: Vec::new(), workloads: workloads.len(), metric, level: confidence };
        if workloads.is_empty() {
            return Ok(empty);
        }
        let of = |design: &Design| results.throughputs(design, baseline, metric, &workloads);
        let (throughputs, reference): (Vec<Vec<f64>>, _) =
            (designs.iter().copied().map(of).collect::<Result<_>>()?, of(baseline)?);
        let (fraction, each_level) =
            (comparison.fraction_of(&workloads), 1.0 - (1.0 - confidence) / (designs.len() - 1) as f64);
        let ranked = |Standing { design, probability_best, p_value }: Standing| {
            let values = reference
                .iter()
                .zip(&throughputs[design])
                .map(|(&baseline, &candidate)| Pair { baseline, candidate })
                .collect();
            let speedup = Speedup::of(metric, &[StratumSample { weight: 1.0, fraction, predicted: 0.0, values }]);
            let (design, throughput) = (designs[design].name.clone(), speedup.throughputs.candidate);
            Ranked {
                design,
                throughput,
                speedup: speedup.interval(each_level),
                probability_best,
                p_value,
                worse_than_best: p_value < 1.0 - confidence,
            }
        };
        let standings = rank(&throughputs, fraction, &mut Generator::seed_from_u64(seed));
        Ok(Self { designs: standings.into_iter().map(ranked).collect(), ..empty })
    }
}
