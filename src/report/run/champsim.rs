//! A run's result in the lines that ChampSim prints, for the scripts that parse those. An L1's or a TLB's
//! accesses are not counted by kind, so it has only its total.

use crate::cache::AccessKind;
use crate::config::Machine;
use crate::engine::{Measurement, Outcome};
use crate::uncore::{CacheCounters, CoreCounters, L1Counters};
use std::path::PathBuf;

const KINDS: [(&str, &[AccessKind]); 5] = [
    ("LOAD", &[AccessKind::Load, AccessKind::Fetch]),
    ("RFO", &[AccessKind::Store]),
    ("PREFETCH", &[AccessKind::Prefetch]),
    ("WRITE", &[AccessKind::WriteBack]),
    ("TRANSLATION", &[AccessKind::Walk]),
];

/// Four significant digits.
fn figure(value: f64) -> String {
    format!("{value:.3e}").parse::<f64>().unwrap_or(value).to_string()
}

fn speed(core: &Measurement) -> String {
    format!("cumulative IPC: {} instructions: {} cycles: {}", figure(core.ipc()), core.instructions, core.cycles)
}

/// ChampSim's misses include the merged ones.
fn outcomes(name: &str, label: &str, [accesses, hits, merged]: [u64; 3]) -> String {
    format!(
        "{name} {label:<12} ACCESS: {accesses:10} HIT: {hits:10} MISS: {:10} MSHR_MERGE: {merged:10}\n",
        accesses - hits
    )
}

fn prefetches(name: &str, issued: u64, used: u64) -> String {
    format!(
        "{name} PREFETCH REQUESTED: {issued:10} ISSUED: {issued:10} USEFUL: {used:10} USELESS: {:10}\n",
        issued.saturating_sub(used)
    )
}

fn cache(name: &str, counters: &CacheCounters) -> String {
    let line = |label: &str, kinds: &[AccessKind]| {
        let each = kinds.iter().map(|&kind| counters.of(kind));
        outcomes(name, label, each.fold([0; 3], |[a, h, m], own| [a + own.accesses(), h + own.hits, m + own.merged]))
    };
    let misses = counters.demand().misses;
    let latency = if misses > 0 { figure(counters.miss_cycles as f64 / misses as f64) } else { "-".to_owned() };
    format!(
        "{}{}{}{name} AVERAGE MISS LATENCY: {latency} cycles\n",
        line("TOTAL", &KINDS.map(|(_, kinds)| kinds).concat()),
        KINDS.map(|(label, kinds)| line(label, kinds)).concat(),
        prefetches(name, counters.prefetches_issued, counters.prefetches_used)
    )
}

fn branches(id: usize, core: &Measurement) -> String {
    let CoreCounters { branches, mispredictions, .. } = core.counters.core;
    if branches == 0 {
        return String::new();
    }
    let accuracy = figure(100.0 - 100.0 * mispredictions as f64 / branches as f64);
    format!(
        "CPU {id} Branch Prediction Accuracy: {accuracy}% MPKI: {}\n",
        figure(1000.0 * mispredictions as f64 / core.instructions as f64)
    )
}

fn first_levels(id: usize, core: &CoreCounters) -> String {
    let lines = |(name, counters): (&str, L1Counters)| {
        let name = format!("cpu{id}->cpu{id}_{name}");
        outcomes(&name, "TOTAL", [counters.accesses, counters.accesses.saturating_sub(counters.misses), 0])
            + &prefetches(&name, counters.prefetches_issued, counters.prefetches_used)
    };
    let units = [("L1I", core.l1i), ("L1D", core.l1d), ("ITLB", core.itlb), ("DTLB", core.dtlb)];
    units.into_iter().filter(|(_, counters)| counters.accesses > 0).map(lines).collect()
}

pub fn text(traces: &[PathBuf], machine: &Machine, outcome: &Outcome) -> String {
    let each = |line: &dyn Fn(usize, &Measurement) -> String| -> String {
        outcome.cores.iter().enumerate().map(|(id, core)| line(id, core)).collect()
    };
    [
        format!("*** ChampSim-style output of badco ***\nNumber of CPUs: {}\n\n", traces.len()),
        each(&|id, core| {
            format!(
                "Simulation finished CPU {id} instructions: {} cycles: {} cumulative IPC: {}\n",
                core.instructions,
                core.cycles,
                figure(core.ipc())
            )
        }),
        "\nChampSim completed all CPUs\n\n=== Simulation ===\n".to_owned(),
        each(&|id, _| format!("CPU {id} runs {}\n", traces[id].display())),
        "\nRegion of Interest Statistics\n\n".to_owned(),
        each(&|id, core| format!("CPU {id} {}\n{}\n", speed(core), branches(id, core))),
        each(&|id, core| first_levels(id, &core.counters.core)),
        each(&|id, core| {
            if machine.uncore.has_l2() {
                cache(&format!("cpu{id}->cpu{id}_L2C"), &core.counters.l2)
            } else {
                String::new()
            }
        }),
        each(&|id, core| cache(&format!("cpu{id}->LLC"), &core.counters.llc)),
    ]
    .concat()
}
