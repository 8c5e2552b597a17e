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

/// Of each of the two figures. Absent if there are no values, or one is missing.
pub fn means(mut values: impl ExactSizeIterator<Item = Option<[f64; 2]>>) -> Option<[f64; 2]> {
    let count = Some(values.len() as f64).filter(|&count| count > 0.0)?;
    Some(values.try_fold([0.0; 2], |[a, b], own| own.map(|[x, y]| [a + x, b + y]))?.map(|sum| sum / count))
}

impl DesignEnergy {
    /// Of those designs that have it, on the workloads that all have run.
    pub fn of_all(results: &Results) -> Vec<Self> {
        let workloads = results.common_workloads(&results.designs.iter().collect::<Vec<_>>());
        let of_design = |design: &Design| {
            let each = workloads.iter().map(|&workload| design.energy(workload));
            let [nanojoules_per_instruction, energy_delay_product] = means(each)?;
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
                let (baseline, candidate) = (baseline.energy(workload)?[figure], candidate.energy(workload)?[figure]);
                Some(Pair { baseline, candidate })
            };
            let stratum = |&StratumSample { weight, fraction, ref values, .. }: &StratumSample<usize>| {
                let values = values.iter().map(pair).collect::<Option<_>>()?;
                Some(StratumSample { weight, fraction, predicted: 0.0, values })
            };
            // IPCT is an arithmetic mean, which is what energies need too.
            let ratio = Speedup::of(Metric::Ipct, &sample.iter().map(stratum).collect::<Option<Vec<_>>>()?);
            let Pair { baseline, candidate } = ratio.throughputs;
            Some(Change { baseline, candidate, ratio: ratio.interval(level) })
        };
        Some(Self { nanojoules_per_instruction: change(0)?, energy_delay_product: change(1)? })
    }
}
