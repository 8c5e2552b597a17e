//! How much the page placement alone moves the results of a design.

use crate::stats::moments::Moments;
use serde::{Deserialize, Serialize};

/// Standard deviations over the placements, as shares of their mean, averaged over the workloads.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Noise {
    /// Of a core's IPC.
    pub ipc: f64,
    /// Of the weighted speedup over the baseline under the same placement.
    pub speedup: f64,
}

/// One workload: by placement, each core's IPC.
pub type Placements<'a> = &'a [Vec<f64>];

impl Noise {
    /// Each workload gives the design's runs, the baseline's, and its programs' solo IPCs.
    pub fn of<'a>(workloads: impl Iterator<Item = (Placements<'a>, Placements<'a>, Vec<f64>)>) -> Option<Self> {
        let (mut ipcs, mut speedups) = (Vec::new(), Vec::new());
        for (own, baseline, solos) in workloads.filter(|(own, baseline, _)| own.len().min(baseline.len()) > 1) {
            let weighted = |ipcs: &Vec<f64>| ipcs.iter().zip(&solos).map(|(ipc, solo)| ipc / solo).sum::<f64>();
            ipcs.extend((0..solos.len()).map(|core| variation(own.iter().map(|ipcs| ipcs[core]))));
            speedups
                .push(variation(own.iter().zip(baseline).map(|(own, baseline)| weighted(own) / weighted(baseline))));
        }
        let mean = |values: &[f64]| Moments::of(values.iter().copied()).mean;
        (!speedups.is_empty()).then(|| Self { ipc: mean(&ipcs), speedup: mean(&speedups) })
    }
}

fn variation(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let moments = Moments::of(values);
    moments.deviation() / moments.mean
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_placement_that_moves_both_designs_alike_moves_no_speedup() {
        // Two values a tenth off their mean have a deviation of √2 tenths.
        let (baseline, own) = ([vec![0.9], vec![1.1]], [vec![1.8], vec![2.2]]);
        let noise = Noise::of([(&own[..], &baseline[..], vec![1.0])].into_iter()).unwrap();
        assert!((noise.ipc - 0.1 * 2f64.sqrt()).abs() < 1e-12 && noise.speedup == 0.0);
    }
}
