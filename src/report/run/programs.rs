//! The cores of a large machine, summed up by program.

use crate::engine::Measurement;
use crate::report::table::{fixed, table};
use crate::study::mix::{Mix, MixResult};
use serde::Serialize;
use statrs::statistics::{Data, Distribution, OrderStatistics};

#[derive(Serialize)]
pub struct ProgramSummary {
    program: String,
    cores: usize,
    ipc: Spread,
    solo_ipc: Option<f64>,
    /// Of the mean IPC.
    speedup: Option<f64>,
    l2_mpki: f64,
    llc_mpki: f64,
}

#[derive(Serialize)]
struct Spread {
    mean: f64,
    min: f64,
    p5: f64,
    median: f64,
    p95: f64,
    max: f64,
}

pub(super) fn summarise(mix: &Mix, result: &MixResult) -> Vec<ProgramSummary> {
    let mut cores_of = vec![Vec::new(); mix.programs.len()];
    mix.placement.iter().enumerate().for_each(|(core, &program)| cores_of[program].push(core));
    let summary = |(program, cores): (usize, Vec<usize>)| {
        let measured = || cores.iter().map(|&core| &result.outcome.cores[core]);
        let mut ipcs = Data::new(measured().map(|core| core.ipc()).collect::<Vec<_>>());
        let [min, p5, median, p95, max] = [0, 5, 50, 95, 100].map(|percent| ipcs.percentile(percent));
        let ipc = Spread { mean: ipcs.mean().unwrap_or(median), min, p5, median, p95, max };
        let total = |count: fn(&Measurement) -> u64| measured().map(count).sum::<u64>() as f64;
        let mpki = |misses| 1000.0 * total(misses) / total(|core| core.instructions);
        let solo_ipc = result.solo_ipcs.as_ref().map(|ipcs| ipcs[cores[0]]);
        ProgramSummary {
            program: mix.programs[program].name.clone(),
            cores: cores.len(),
            speedup: solo_ipc.map(|solo| ipc.mean / solo),
            ipc,
            solo_ipc,
            l2_mpki: mpki(|core| core.counters.l2.demand().misses),
            llc_mpki: mpki(|core| core.counters.llc.demand().misses),
        }
    };
    cores_of.into_iter().enumerate().map(summary).collect()
}

pub(super) fn summary_table(programs: &[ProgramSummary]) -> String {
    let row = |ProgramSummary { program, cores, ipc, solo_ipc, speedup, l2_mpki, llc_mpki }: &ProgramSummary| {
        let ipcs = [ipc.mean, ipc.min, ipc.p5, ipc.median, ipc.p95, ipc.max].map(|ipc| fixed(ipc, 3));
        let rest = [fixed(*solo_ipc, 3), fixed(*speedup, 3), fixed(*l2_mpki, 2), fixed(*llc_mpki, 2)];
        [&[program.clone(), cores.to_string()][..], &ipcs, &rest].concat()
    };
    let header = [
        "program", "cores", "mean IPC", "least", "5%", "median", "95%", "most", "solo IPC", "speedup", "L2 MPKI",
        "LLC MPKI",
    ];
    table(&header, 1, programs.iter().map(row))
}
