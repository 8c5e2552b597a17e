//! All designs of a table, best first.

use super::comparison::Comparison;
use super::results::Design;
use crate::base::Result;
use crate::stats::Generator;
use crate::stats::estimate::Interval;
use crate::stats::metrics::Metric;
use crate::stats::ranking::{Sample, Standing};
use rand::SeedableRng;
use serde::Serialize;

#[derive(Serialize)]
pub struct Ranked {
    pub design: String,
    /// Those that its speedup rests on.
    pub workloads: usize,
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
    #[serde(skip)]
    pub is_modelled: bool,
}

impl Ranking {
    /// On the workloads that every design has run; empty if there are none.
    pub fn new(comparison: &Comparison, confidence: f64, seed: u64) -> Result<Self> {
        let designs: Vec<&Design> = comparison.results.designs.iter().collect();
        let Some(sample) = comparison.sample_of(&designs)? else {
            return Ok(Self {
                designs: Vec::new(),
                workloads: 0,
                metric: comparison.metric,
                level: confidence,
                is_modelled: false,
            });
        };
        Ok(Self::of(&designs.iter().map(|design| design.name.as_str()).collect::<Vec<_>>(), &sample, confidence, seed))
    }

    pub fn of(names: &[&str], sample: &Sample, level: f64, seed: u64) -> Self {
        let ranked = |Standing { design, probability_best, p_value }: Standing| Ranked {
            design: names[design].to_owned(),
            workloads: sample.among([design, sample.baseline]).size(),
            throughput: sample.throughput(design),
            speedup: sample.interval(design, level),
            probability_best,
            p_value,
            worse_than_best: p_value < 1.0 - level,
        };
        let standings = sample.rank(&mut Generator::seed_from_u64(seed));
        Self {
            designs: standings.into_iter().map(ranked).collect(),
            workloads: sample.longest().size(),
            metric: sample.metric,
            level,
            is_modelled: sample.audit.is_modelled,
        }
    }
}
