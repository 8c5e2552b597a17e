//! `cargo bench`: the speed table of `docs/speed.md`. Every ratio is between two programs timed in
//! this run, on one thread and on the same instructions. CONTRIBUTING.md lists the variables.

mod lookup;
mod subjects;

use std::path::Path;
use subjects::{Badco, ChampSim};

const NO_PREFETCH: &str =
    "--set l1i.prefetch=none --set l1d.prefetch=none --set l2.prefetch=none --set llc.prefetch=none";
const COLUMNS: [&str; 6] = ["lookup", "model", "model+pf", "model+DDR4", "detailed", "detailed+pf"];
/// ChampSim is too slow to time on whole traces.
const CHAMPSIM_WINDOW: u64 = 300_000;

fn traces() -> Vec<String> {
    let Ok(folder) = std::env::var("BADCO_TRACES") else {
        return ["gcc", "hmmer", "minisat", "perl", "sort", "sqlite", "stream", "xz"]
            .map(|name| format!("@{name}"))
            .to_vec();
    };
    let paths = Path::new(&folder).read_dir().expect("BADCO_TRACES names a folder").map(|entry| entry.unwrap().path());
    let mut traces: Vec<String> = paths
        .map(|path| path.display().to_string())
        .filter(|path| path.contains("trace.") || path.ends_with(".trace"))
        .collect();
    traces.sort();
    traces
}

fn harmonic_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    values.len() as f64 / values.map(f64::recip).sum::<f64>()
}

/// Prints each trace's MIPS in each column. Returns each column's harmonic mean.
fn table<const N: usize>(
    title: &str,
    columns: [&str; N],
    traces: &[String],
    measure: impl Fn(&str) -> [f64; N],
) -> [f64; N] {
    let print =
        |name: &str, cells: [String; N]| println!("{name:10}{}", cells.map(|cell| format!("{cell:>13}")).concat());
    let spell = |mips: f64| format!("{mips:.*}", if mips < 1.0 { 3 } else { 1 });
    println!("\n{title}");
    print("MIPS", columns.map(String::from));
    let row = |trace: &String| {
        let speeds = measure(trace);
        print(trace.rsplit(['/', '@']).next().unwrap().split('.').next().unwrap(), speeds.map(spell));
        speeds
    };
    let rows: Vec<[f64; N]> = traces.iter().map(row).collect();
    let means = std::array::from_fn(|column| harmonic_mean(rows.iter().map(|row| row[column])));
    print("harmonic", means.map(spell));
    means
}

fn main() {
    let (badco, traces) = (Badco::new(), traces());
    let [lookup, model, model_prefetching, model_ddr4, ..] =
        table("Whole traces, single-001", COLUMNS, &traces, |trace| {
            let [model, model_prefetching] = [NO_PREFETCH, ""].map(|options| badco.mips(&[trace], options, 5));
            let model_ddr4 = badco.mips(&[trace], &format!("{NO_PREFETCH} --set dram.standard=ddr4-3200"), 5);
            let [detailed, detailed_prefetching] =
                [NO_PREFETCH, ""].map(|options| badco.mips(&[trace], &format!("--engine detailed {options}"), 1));
            [
                lookup::mips(&badco.records(trace, None)),
                model,
                model_prefetching,
                model_ddr4,
                detailed,
                detailed_prefetching,
            ]
        });
    println!(
        "model against the bare lookup: 1/{:.1}, with prefetchers 1/{:.1}",
        lookup / model,
        lookup / model_prefetching
    );

    println!("model with DDR4: {:.2} of its speed with the fixed latency", model_ddr4 / model);

    let Some(champsim) = ChampSim::named_by("BADCO_CHAMPSIM") else {
        return println!("\nSet BADCO_CHAMPSIM to time ChampSim too.");
    };
    let window = std::env::var("BADCO_CHAMPSIM_WINDOW").map_or(CHAMPSIM_WINDOW, |text| text.parse().expect("a number"));
    let title = format!("The first {window} instructions, single-001 without prefetchers");
    let [champsim, model, detailed] = table(&title, ["ChampSim", "model", "detailed"], &traces, |trace| {
        let ours =
            |engine: &str| badco.mips(&[trace], &format!("--engine {engine} --instructions {window} {NO_PREFETCH}"), 5);
        [champsim.mips(&badco.records(trace, Some(2 * window)), window), ours("model"), ours("detailed")]
    });
    println!("against ChampSim: model {:.0}×, detailed {:.0}×", model / champsim, detailed / champsim);
}
