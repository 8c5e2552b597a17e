//! All designs of a table, best first.

use crate::base::error::Result;
use crate::report::table::{fixed, gain, level, percent, range, table};
use crate::stats::Generator;
use crate::stats::estimate::{Interval, Pair, Speedup, StratumSample};
use crate::stats::ranking::{Standing, rank};
use crate::study::comparison::Comparison;
use crate::study::results::Design;
use rand::SeedableRng;
use serde::Serialize;

#[derive(Serialize)]
pub struct Ranked {
    pub design: String,
    throughput: f64,
    /// Over the baseline. The intervals of all designs hold together at the given level.
    speedup: Interval,
    probability_best: f64,
    /// Against the best design, corrected for the number of pairs.
    p_value: f64,
    worse_than_best: bool,
}

#[derive(Serialize)]
#[serde(transparent)]
pub struct Ranking {
    pub designs: Vec<Ranked>,
    #[serde(skip)]
    caption: String,
}

impl Ranking {
    /// On the workloads that every design has run; empty if there are none.
    pub fn new(comparison: &Comparison, confidence: f64, seed: u64) -> Result<Self> {
        let Comparison { results, baseline, metric, .. } = *comparison;
        let designs: Vec<&Design> = results.designs.iter().collect();
        let workloads = results.common_workloads(&designs);
        if workloads.is_empty() {
            return Ok(Self {
                designs: Vec::new(),
                caption: "No workload has been run under every design.".to_owned(),
            });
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
        let caption = format!(
            "By {} (a mean over the cores) on {} workloads. The {} intervals and the last column allow for comparing {} designs.",
            metric.title(),
            workloads.len(),
            level(confidence),
            designs.len()
        );
        Ok(Self {
            designs: rank(&throughputs, fraction, &mut Generator::seed_from_u64(seed))
                .into_iter()
                .map(ranked)
                .collect(),
            caption,
        })
    }

    pub const HEADER: [&str; 6] =
        ["design", "throughput", "speedup", "interval", "chance to be best", "behind the best"];

    pub fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.designs.iter().enumerate().map(|(place, ranked)| {
            let behind = if place == 0 {
                "-"
            } else if ranked.worse_than_best {
                "yes"
            } else {
                "not shown"
            };
            let figures = [
                fixed(ranked.throughput, 4),
                gain(ranked.speedup.estimate),
                range(&ranked.speedup),
                percent(ranked.probability_best, 1),
            ];
            [&[ranked.design.clone()][..], &figures, &[behind.to_owned()]].concat()
        })
    }

    pub fn caption(&self) -> &str {
        &self.caption
    }

    pub fn text(&self) -> String {
        format!("{}{}\n", table(&Self::HEADER, 1, self.rows()), self.caption)
    }
}
