//! A run's result in the lines that ChampSim prints, for the scripts that parse those. Lines on
//! what a model does not simulate (L1s, TLBs, branches) are left out.

use crate::cache::AccessKind;
use crate::config::Machine;
use crate::engine::{Measurement, Outcome};
use crate::uncore::CacheCounters;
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
fn cache(name: &str, counters: &CacheCounters) -> String {
    let line = |label: &str, kinds: &[AccessKind]| {
        let [accesses, hits, merged] = kinds
            .iter()
            .map(|&kind| counters.of(kind))
            .fold([0; 3], |[a, h, m], own| [a + own.accesses(), h + own.hits, m + own.merged]);
        format!(
            "{name} {label:<12} ACCESS: {accesses:10} HIT: {hits:10} MISS: {:10} MSHR_MERGE: {merged:10}\n",
            accesses - hits
        )
    };
    let (issued, used, misses) = (counters.prefetches_issued, counters.prefetches_used, counters.demand().misses);
    let latency = if misses > 0 { figure(counters.miss_cycles as f64 / misses as f64) } else { "-".to_owned() };
    format!(
        "{}{}{name} PREFETCH REQUESTED: {issued:10} ISSUED: {issued:10} USEFUL: {used:10} USELESS: {:10}\n{name} AVERAGE MISS LATENCY: {latency} cycles\n",
        line("TOTAL", &KINDS.map(|(_, kinds)| kinds).concat()),
        KINDS.map(|(label, kinds)| line(label, kinds)).concat(),
        issued.saturating_sub(used),
    )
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
        each(&|id, core| format!("CPU {id} {}\n\n", speed(core))),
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
