//! The measurements. One whose variable is not set is passed over, with a note.

use crate::lookup;
use crate::subjects::{Badco, ChampSim, timed};
use crate::table::{Finding, finding, name_of, table};
use std::path::Path;

const NO_PREFETCH: &str =
    "--set l1i.prefetch=none --set l1d.prefetch=none --set l2.prefetch=none --set llc.prefetch=none";
const BUILT_IN: [&str; 8] = ["@gcc", "@hmmer", "@minisat", "@perl", "@sort", "@sqlite", "@stream", "@xz"];
const MIXES: [[&str; 4]; 2] = [["gcc", "bzip2", "sqlite", "xz"], ["x264", "perl", "minisat", "gnugo"]];
/// ChampSim is too slow to time on whole traces.
const CHAMPSIM_WINDOW: u64 = 500_000;
/// A model's speed is the best of so many runs.
const RUNS: usize = 5;

pub struct Bench {
    pub badco: Badco,
    pub traces: Vec<String>,
}

pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).inspect_err(|_| println!("\n{name} is not set.")).ok()
}

pub fn champsim_window() -> u64 {
    std::env::var("BADCO_CHAMPSIM_WINDOW").map_or(CHAMPSIM_WINDOW, |text| text.parse().expect("a number"))
}

pub fn traces_in(folder: &str) -> Vec<String> {
    let paths =
        Path::new(folder).read_dir().expect("a folder").map(|entry| entry.unwrap().path().display().to_string());
    let mut traces: Vec<String> = paths.filter(|path| path.contains("trace.") || path.ends_with(".trace")).collect();
    traces.sort();
    traces
}

impl Bench {
    pub fn new() -> Self {
        let traces = variable("BADCO_TRACES").map_or(BUILT_IN.map(String::from).to_vec(), |folder| traces_in(&folder));
        Self { badco: Badco::new(), traces }
    }

    pub fn engines(&self) -> Vec<Finding> {
        let ddr4 = format!("{NO_PREFETCH} --set dram.standard=ddr4-3200");
        let columns = ["lookup", "model", "prefetchers", "DDR4", "classic", "quick", "prefetchers"];
        let quick = format!("{NO_PREFETCH} --engine quick");
        let [lookup, plain, prefetching, ddr4, classic, quick, quick_prefetching] =
            table("Whole traces, single-001", columns, &self.traces, |trace| {
                let [plain, prefetching, ddr4, classic, quick, quick_prefetching] =
                    [NO_PREFETCH, "", &ddr4, "--method classic", &quick, "--engine quick"]
                        .map(|options| self.badco.mips(&[trace], options, RUNS));
                [
                    lookup::mips(&self.badco.records(trace, None)),
                    plain,
                    prefetching,
                    ddr4,
                    classic,
                    quick,
                    quick_prefetching,
                ]
            });
        vec![
            finding("model engine against the bare tag lookup", format!("1/{:.1} ({plain:.0} MIPS)", lookup / plain)),
            finding("`quick` against the bare tag lookup", format!("1/{:.1} ({quick:.0} MIPS)", lookup / quick)),
            finding(
                "`quick` against the model engine, prefetchers on",
                format!("{:.1}× ({quick_prefetching:.0} MIPS)", quick_prefetching / prefetching),
            ),
            finding("prefetchers on against off", format!("{:.2} ({prefetching:.0} MIPS)", prefetching / plain)),
            finding("DDR4 against the fixed latency", format!("{:.2}", ddr4 / plain)),
            finding("default model against `classic`, prefetchers on", format!("{:.2}", prefetching / classic)),
        ]
    }

    /// Each trace runs beside the three after it.
    pub fn mixes(&self) -> Vec<Finding> {
        let speeds = table(
            "Mixes on cmp4, 2M instructions",
            ["model", "quick", "model, DDR4", "quick, DDR4"],
            &self.traces,
            |first| {
                let mix: Vec<&str> = self
                    .traces
                    .iter()
                    .map(String::as_str)
                    .cycle()
                    .skip_while(|&trace| trace != first)
                    .take(4)
                    .collect();
                [("model", "fixed"), ("quick", "fixed"), ("model", "ddr4-3200"), ("quick", "ddr4-3200")].map(
                    |(engine, memory)| {
                        self.badco.mips(
                            &mix,
                            &format!("--instructions 2M --engine {engine} --set dram.standard={memory}"),
                            2,
                        )
                    },
                )
            },
        );
        vec![finding(
            "`quick` against the model engine on four cores, with the bus and with DDR4",
            format!("{:.1}×, {:.1}×", speeds[1] / speeds[0], speeds[3] / speeds[2]),
        )]
    }

    pub fn live(&self) -> Vec<Finding> {
        let (mut bytes, machine) = (0.0, "--machine modern --method live");
        let [detailed, live, detailed_berti, live_berti] = table(
            "A live L1D on modern, 2M instructions",
            ["detailed", "live", "with Berti", "live"],
            &self.traces,
            |trace| {
                let model = self.badco.build(&self.badco.records(trace, Some(2_000_000)), machine);
                bytes += model["bytes"].as_f64().unwrap() / 2e6 / self.traces.len() as f64;
                [("detailed", "ip-stride"), ("model", "ip-stride"), ("detailed", "berti"), ("model", "berti")].map(
                    |(engine, prefetcher)| {
                        self.badco.mips(
                            &[trace],
                            &format!("{machine} --instructions 2M --engine {engine} --set l1d.prefetch={prefetcher}"),
                            2,
                        )
                    },
                )
            },
        );
        vec![
            finding(
                "a live L1D against the detailed engine, with `ip-stride` and with `berti`",
                format!("{:.1}× ({live:.0} MIPS), {:.1}×", live / detailed, live_berti / detailed_berti),
            ),
            finding("a live model's size, mean", format!("{bytes:.2} bytes per instruction")),
        ]
    }

    /// Copies of one program send the same requests, so the time per instruction is that per request.
    pub fn cores(&self) -> Vec<Finding> {
        let [one, eight] = table("Copies on cmp8, 2M instructions", ["1 core", "8 cores"], &self.traces, |trace| {
            [1, 8]
                .map(|cores| self.badco.mips(&[trace], &format!("--uncore cmp8 --instructions 2M --cores {cores}"), 3))
        });
        vec![finding("host time per LLC request on `cmp8`, 8 cores against 1", format!("{:.2}×", one / eight))]
    }

    /// The traces are mixed evenly, and each size runs for the same number of core cycles in all.
    pub fn mesh(&self) -> Vec<Finding> {
        let traces: Vec<&str> = self.traces.iter().map(String::as_str).collect();
        let options = |cores: u64| {
            format!("--uncore mesh{cores} --cores {cores} --stagger --cycles {} --jobs 1", 1_000_000_000 / cores)
        };
        let at_size = |(cores, core): (u64, &str)| {
            let (result, bytes) = self.badco.watched("run", &traces, &format!("--no-solo {} {core}", options(cores)));
            let (l2, seconds) = (&result["total"]["l2"], result["host"]["seconds"].as_f64().unwrap());
            let kinds = [l2, &l2["walks"], &l2["upper_prefetches"], &l2["write_backs"]];
            let nanoseconds = 1e9 * seconds / kinds.map(|kind| kind["accesses"].as_f64().unwrap()).iter().sum::<f64>();
            let mips = result["host"]["mips"].as_f64().unwrap();
            (
                format!("{cores} cores, `{core}`"),
                format!("{mips:.0} MIPS, {nanoseconds:.0} ns a request, {:.2} GB", bytes / 1e9),
            )
        };
        let sizes = [16, 64, 256, 1024].map(|cores| (cores, "--core big"));
        sizes
            .into_iter()
            .chain([(1024, "--engine quick"), (1024, "--core inorder --method inorder")])
            .map(at_size)
            .collect()
    }

    pub fn build(&self) -> Vec<Finding> {
        let mut bytes = 0.0;
        let [detailed, build] = table("Whole traces, two threads", ["detailed", "build"], &self.traces, |trace| {
            let (model, seconds) = timed(|| self.badco.build(trace, "--jobs 2"));
            let [instructions, size] = ["instructions", "bytes"].map(|field| model[field].as_f64().unwrap());
            bytes += size / instructions / self.traces.len() as f64;
            [self.badco.mips(&[trace], "--engine detailed", 1), instructions / seconds / 1e6]
        });
        vec![
            finding(
                "`build` on two threads against the detailed engine",
                format!("{:.2} ({build:.1} MIPS)", build / detailed),
            ),
            finding("model size, mean", format!("{bytes:.2} bytes per instruction")),
        ]
    }

    pub fn champsim(&self) -> Vec<Finding> {
        let (Some(binary), Some(config)) = (variable("BADCO_CHAMPSIM"), variable("BADCO_CHAMPSIM_CONFIG")) else {
            return Vec::new();
        };
        let window = champsim_window();
        let (title, old) = (format!("The first {window} instructions"), variable("BADCO_CHAMPSIM_2020"));
        let columns = ["ChampSim", "of 2020", "quick", "model", "detailed"];
        let [new, old, ours @ ..] = table(&title, columns, &self.traces, |trace| {
            let records = self.badco.records(trace, Some(window));
            let ours = |engine: &str, runs: usize| {
                self.badco.mips(&[&records], &format!("--machine {config} --engine {engine}"), runs)
            };
            let old = old.clone().map_or(f64::NAN, |binary| ChampSim::of_2020(binary).mips(&records, window));
            [
                ChampSim::new(binary.clone()).mips(&records, window),
                old,
                ours("quick", RUNS),
                ours("model", RUNS),
                ours("detailed", 1),
            ]
        });
        let against = |(engine, mips): (&&str, f64)| {
            (
                format!("{engine} engine against ChampSim of 2025 and of 2020, {window} instructions"),
                format!("{:.0}×, {:.0}× ({mips:.1} MIPS)", mips / new, mips / old),
            )
        };
        columns[2..].iter().zip(ours).map(against).chain(self.champsim_mixes(&config, window)).collect()
    }

    /// Both simulators start a program again at the end of its window.
    fn champsim_mixes(&self, config: &str, window: u64) -> Option<Finding> {
        let champsim = ChampSim::new(variable("BADCO_CHAMPSIM_4")?);
        let (mut theirs, mut ours) = (0.0, 0.0);
        for mix in MIXES {
            let records = |name: &str| {
                Some(self.badco.records(self.traces.iter().find(|trace| name_of(trace) == name)?, Some(window)))
            };
            let files: Vec<String> = mix.into_iter().map(records).collect::<Option<_>>()?;
            let files: Vec<&str> = files.iter().map(String::as_str).collect();
            theirs += champsim.seconds(&files, window);
            ours += self.badco.wall_time(&files, &format!("--machine {config}"), RUNS);
        }
        Some((
            format!("two four-core mixes against ChampSim, wall time, {window} instructions"),
            format!("{:.0}×", theirs / ours),
        ))
    }

    pub fn suite(&self) -> Vec<Finding> {
        let Some(folder) = variable("BADCO_SUITE") else { return Vec::new() };
        let (traces, study) = (traces_in(&folder), self.badco.path("study"));
        let bytes = self.badco.watched("sweep", &[&folder, "-o", &study], "--cores 4 --workloads 6").1;
        let starts: Vec<f64> =
            traces.iter().map(|trace| 1e3 * self.badco.wall_time(&[trace], "--instructions 1", RUNS)).collect();
        let (mean, worst) =
            (starts.iter().sum::<f64>() / starts.len() as f64, starts.iter().copied().fold(0.0, f64::max));
        let [short, long] = table("The suite", ["first 10M", "100M"], &traces, |trace| {
            ["10M", "100M"].map(|count| self.badco.mips(&[trace], &format!("--instructions {count}"), 1))
        });
        vec![
            finding(
                "start to first simulated cycle, cached 100M model",
                format!("{mean:.0} ms, at worst {worst:.0} ms"),
            ),
            finding("memory for a four-core sweep over the 100M suite", format!("{:.2} GB", bytes / 1e9)),
            finding("time for ten times the instructions", format!("{:.1}×", 10.0 * short / long)),
        ]
    }
}
