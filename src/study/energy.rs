//! The designs of a study, by their energy per instruction and their energy-delay product. Both are means over the
//! cores of a workload, and then over the workloads.

use super::results::{Design, Results};
use crate::stats::estimate::{Interval, Pair, Speedup, StratumSample};
use crate::stats::metrics::Metric;
use serde::Serialize;

#[derive(Serialize)]
pub struct DesignEnergy {
    pub design: String,
    pub nanojoules_per_instruction: f64,
    pub energy_delay_product: f64,
}

#[derive(Serialize)]
pub struct EnergyComparison {
    pub nanojoules_per_instruction: Change,
    pub energy_delay_product: Change,
}

#[derive(Serialize)]
pub struct Change {
    pub baseline: f64,
    pub candidate: f64,
    /// The candidate's over the baseline's.
    pub ratio: Interval,
}

impl DesignEnergy {
    /// Of those designs that have it, on the workloads that all have run.
    pub fn of_all(results: &Results) -> Vec<Self> {
        let workloads = results.common_workloads(&results.designs.iter().collect::<Vec<_>>());
        let of_design = |design: &Design| {
            let add = |sums: [f64; 2], &workload: &usize| {
                design.energy(workload).map(|figures| [sums[0] + figures[0], sums[1] + figures[1]])
            };
            let sums = workloads.iter().try_fold([0.0; 2], add).filter(|_| !workloads.is_empty())?;
            let [nanojoules_per_instruction, energy_delay_product] = sums.map(|sum| sum / workloads.len() as f64);
            Some(Self { design: design.name.clone(), nanojoules_per_instruction, energy_delay_product })
        };
        results.designs.iter().filter_map(of_design).collect()
    }
}

impl EnergyComparison {
    /// From a sample of the numbers of workloads. Absent unless both designs have the energy of each.
    pub fn new([baseline, candidate]: [&Design; 2], sample: &[StratumSample<usize>], level: f64) -> Option<Self> {
        let change = |figure: usize| {
            let pair = |&workload: &usize| {
                Some(Pair {
                    baseline: baseline.energy(workload)?[figure],
                    candidate: candidate.energy(workload)?[figure],
                })
            };
            let stratum = |&StratumSample { weight, fraction, ref values, .. }: &StratumSample<usize>| {
                Some(StratumSample {
                    weight,
                    fraction,
                    predicted: 0.0,
                    values: values.iter().map(pair).collect::<Option<_>>()?,
                })
            };
            // That metric is a plain mean.
            let ratio = Speedup::of(Metric::Ipct, &sample.iter().map(stratum).collect::<Option<Vec<_>>>()?);
            let Pair { baseline, candidate } = ratio.throughputs;
            Some(Change { baseline, candidate, ratio: ratio.interval(level) })
        };
        Some(Self { nanojoules_per_instruction: change(0)?, energy_delay_product: change(1)? })
    }
}
