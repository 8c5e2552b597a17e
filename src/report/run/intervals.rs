//! A run over time: each core's figures for each interval, and their plots.

use crate::base::format_count;
use crate::energy::EnergyModel;
use crate::engine::Reading;
use crate::report::plot::{Axis, Chart, Figure, MAX_SERIES, Mark, Series};
use crate::report::table::{fixed, table};
use crate::study::figures::{Figures, MemorySpeed};
use serde::Serialize;
use serde_json::Value;

/// Each plot's name, title, and the place of its figure in a core's interval.
const PLOTS: [(&str, &str, &str); 4] = [
    ("ipc", "IPC", "/ipc"),
    ("llc-mpki", "LLC misses per 1,000 instructions", "/llc/mpki"),
    ("llc-latency", "LLC miss latency in cycles", "/llc/mean_miss_latency"),
    ("bandwidth", "Memory traffic in GB/s", "/memory/gigabytes_per_second"),
];

#[derive(Serialize)]
pub struct Interval {
    /// Where it ends.
    cycle: u64,
    cores: Vec<CoreInterval>,
}

#[derive(Serialize)]
struct CoreInterval {
    instructions: u64,
    ipc: f64,
    #[serde(flatten)]
    traffic: Figures,
}

pub(super) fn intervals(readings: &[Vec<Reading>], speed: MemorySpeed, models: &[EnergyModel]) -> Vec<Interval> {
    let interval = |(index, ends): (usize, &Vec<Reading>)| {
        let core = |(core, end): (usize, &Reading)| {
            let start = index.checked_sub(1).map_or_else(Reading::default, |before| readings[before][core]);
            let (instructions, cycles) = (end.instructions.saturating_sub(start.instructions), end.cycle - start.cycle);
            let counters = end.counters.since(start.counters);
            let energy = models[core].energy(&counters, instructions, cycles);
            CoreInterval {
                instructions,
                ipc: instructions as f64 / cycles as f64,
                traffic: Figures::new(&counters, instructions, (&counters, cycles), speed, Some(energy)),
            }
        };
        Interval { cycle: ends[0].cycle.0, cores: ends.iter().enumerate().map(core).collect() }
    };
    readings.iter().enumerate().map(interval).collect()
}

/// The IPC of all cores together, and of each if there are no more than `max_cores`.
pub(super) fn interval_table(intervals: &[Interval], max_cores: usize) -> String {
    let Some(first) = intervals.first() else { return String::new() };
    let shown = if (2..=max_cores).contains(&first.cores.len()) { first.cores.len() } else { 0 };
    let names = (0..shown).map(|core| format!("core {core}"));
    let header: Vec<String> = ["cycle", "IPC"].map(String::from).into_iter().chain(names).collect();
    let row = |Interval { cycle, cores }: &Interval| {
        let ipcs = cores.iter().map(|core| core.ipc);
        let ipcs = [ipcs.clone().sum()].into_iter().chain(ipcs.take(shown)).map(|ipc| fixed(ipc, 3));
        [format_count(*cycle)].into_iter().chain(ipcs).collect()
    };
    format!("\n{}--json gives every figure of each interval.\n", table(&header, 0, intervals.iter().map(row)))
}

/// From the JSON result of a run.
pub fn figures(run: &Value) -> Option<Vec<Figure>> {
    let (cores, intervals) = (run["cores"].as_array()?, run["intervals"].as_array()?);
    let names: Vec<&str> =
        cores.iter().map(|core| core["program"].as_str().unwrap_or_default()).take(MAX_SERIES).collect();
    let figure = |(name, title, place): (&'static str, &'static str, &str)| {
        let series = |(core, program): (usize, &&str)| {
            let point = |interval: &Value| {
                Some((interval["cycle"].as_f64()? / 1e6, interval["cores"][core].pointer(place)?.as_f64()?))
            };
            Series::new(format!("{core}: {program}"), Mark::Line(intervals.iter().filter_map(point).collect()))
        };
        let (x, y) = (Axis::number("million cycles"), Axis::number("").with_guides([0.0]));
        let caption = format!("{} of {} cores, with warm-up and restarts.", names.len(), cores.len());
        Figure::new(name, title, caption, Chart::new(x, y, names.iter().enumerate().map(series)))
    };
    Some(PLOTS.map(figure).into())
}
