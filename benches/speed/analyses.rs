//! The commands that stand in for detailed runs, against those runs.

use crate::sections::{Bench, traces_in, variable};
use crate::subjects::{Badco, timed};
use crate::table::{Finding, finding, table};

/// 10,000 designs.
const SPACE: &str = "--vary l1d.latency=2..6 --vary core.frontend_depth=5..20:5 --vary llc.latency=6..30:6 \
                     --vary dram.latency=100..400:75 --vary bus.width=4,8,12,16 --vary llc.size=512KiB..8MiB";
const OTHER_DESIGN: &str = "--set llc.size=4MiB --set l2.latency=10";
/// The detailed engine's speed hardly changes over a program, so it is timed on the start of it.
const DETAILED_WINDOW: &str = "30M";

impl Bench {
    pub fn estimate(&self) -> Vec<Finding> {
        let Some(folder) = variable("BADCO_LONG") else { return Vec::new() };
        let (library, columns) =
            (self.badco.path("points.live"), ["detailed", "estimate", "two threads", "live points"]);
        let [detailed, one, two, live] = table("Long programs", columns, &traces_in(&folder), |trace| {
            let mips = |file: &str, options: &str| {
                let result = self.badco.json("estimate", &[file], options);
                result["instructions"].as_f64().unwrap() / result["host"]["seconds"].as_f64().unwrap() / 1e6
            };
            [
                self.badco.mips(&[trace], &format!("--engine detailed --instructions {DETAILED_WINDOW}"), 1),
                mips(trace, "--jobs 1"),
                mips(trace, &format!("--jobs 2 --live-points {library}")),
                mips(&library, &format!("--jobs 2 {OTHER_DESIGN}")),
            ]
        });
        vec![
            finding(
                "`estimate` against the detailed engine, on two threads and on one",
                format!("{:.1}×, {:.1}×", two / detailed, one / detailed),
            ),
            finding(
                "a further design from live points against `estimate`, on two threads",
                format!("{:.0}×", live / two),
            ),
        ]
    }

    /// A simulation of one design, drawn at random, stands for those of all.
    pub fn explore(&self) -> Vec<Finding> {
        let on_cores = |cores: usize| {
            let traces: Vec<&str> = self
                .traces
                .iter()
                .step_by((self.traces.len() / cores).max(1))
                .take(cores)
                .map(String::as_str)
                .collect();
            let options = format!("{SPACE} --instructions 2M --jobs 1");
            let badco = Badco::with_empty_cache();
            let host = badco.json("explore", &traces, &format!("{options} --verify-random 2"))["host"].take();
            let [analysed, simulated] =
                ["seconds", "seconds_per_simulation"].map(|field| host[field].as_f64().unwrap());
            let stored = timed(|| badco.json("explore", &traces, &options)).1;
            (
                format!("`explore`, 10,000 designs on {cores} cores: against simulating each, and from stored stacks"),
                format!("{:.0}×, {:.1} s", 1e4 * simulated / analysed, stored),
            )
        };
        [1, 2, 8].map(on_cores).to_vec()
    }
}
