//! Tiny traces that isolate one mechanism each, against what each release of ChampSim did with them. The method is in
//! `tests/cases/champsim/README.md`.

use crate::support::{Sandbox, case, number};
use crate::synthetic::{Op, alu, branch, compare, jump, line, load, store, trace};
use serde_json::Value;
use std::collections::BTreeMap;
use std::iter::repeat_n;

const RELEASES: [&str; 4] = ["2022-01", "2023-08", "2024-12", "dpc4"];
const TOLERANCE: f64 = 0.06;
/// The loops that lie beyond it, with their errors. `docs/champsim.md` has the causes.
const GAPS: [(&str, &str, f64); 8] = [
    ("2022-01", "near branches", 0.10),
    ("2022-01", "far branches", 0.10),
    ("2022-01", "forwarding", -0.75),
    ("2023-08", "ordered branches", 0.09),
    ("2023-08", "near branches", 0.13),
    ("2023-08", "forwarding", 1.0),
    ("2024-12", "seven lines", -0.10),
    ("dpc4", "seven lines", -0.10),
];

/// `2024-12` stands for the later commits too, whose walks make a read that those of its tag skip.
fn machine(release: &str) -> String {
    format!(
        "--machine {} --champsim {release} --set walker.table=dense --no-solo",
        case(&format!("champsim/{release}.json"))
    )
}

/// Each takes four bytes.
fn in_a_row(ops: impl IntoIterator<Item = Op>) -> Vec<Op> {
    ops.into_iter().zip(0..).map(|(op, index)| op.at(4 * index)).collect()
}

/// A load that misses, and a branch on it that is never taken.
fn missing_load(turn: u64) -> Vec<Op> {
    in_a_row([load(1, 2, line(turn)), compare(1), branch(false)])
}

fn turn_of(name: &str, turn: u64, is_taken: bool) -> Vec<Op> {
    let closed = |ops: Vec<Op>| in_a_row(ops.into_iter().chain([jump()]));
    let chain = |lines: u64| closed(vec![load(1, 1, line(turn % lines))]);
    match name {
        "ordered branches" => {
            let skipped = (!is_taken).then_some(alu(4, 4).at(20));
            let own = [compare(3).at(12), branch(is_taken).at(16)].into_iter().chain(skipped).chain([jump().at(24)]);
            missing_load(turn).into_iter().chain(own).collect()
        }
        "near branches" => [missing_load(turn), vec![jump().at(10)]].concat(),
        "far branches" => [missing_load(turn), vec![jump().at(16)]].concat(),
        "seven lines" => closed((0..7).map(|index| load(1 + index, 10, line(index.into()))).collect()),
        "forwarding" => closed(vec![store(1, line(0)), load(1, 2, line(0))]),
        "chain of additions" => closed(vec![alu(1, 1); 4]),
        "independent additions" => closed((0..14).map(|index| alu(1 + index % 5, 10)).collect()),
        "chain in the L1D" => chain(4),
        "chain in the L2" => chain(16),
        "chain in the LLC" => chain(24),
        "chain in memory" => chain(64),
        _ => unreachable!("{name}"),
    }
}

/// Knuth's generator of MMIX decides the random branch.
fn loop_of(name: &str) -> Vec<Op> {
    let next =
        |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407));
    let states = std::iter::successors(next(&1), next);
    (0..5000).zip(states).flat_map(|(turn, state)| turn_of(name, turn, state >> 63 == 1)).collect()
}

#[test]
fn loops_take_champsims_cycles_in_each_release() {
    let (sandbox, mut table) = (Sandbox::new(), csv::Reader::from_path(case("champsim/loops.csv")).unwrap());
    let plain =
        ["l1d", "l2", "llc"].map(|cache| format!("--set {cache}.policy=lru --set {cache}.prefetch=none")).join(" ");
    for row in table.deserialize::<BTreeMap<String, String>>().map(Result::unwrap) {
        let (name, ops) = (row["loop"].as_str(), loop_of(&row["loop"]));
        let window = format!("--warmup {} --instructions {}", ops.len() / 5, ops.len() * 3 / 5);
        sandbox.write("loop", trace(ops));
        for release in RELEASES {
            let result = sandbox.json(&format!("run loop {} {plain} {window} --engine detailed", machine(release)));
            let error = number(&result["cores"][0]["cycles"]) / row[release].parse::<f64>().unwrap() - 1.0;
            let gap = GAPS.iter().find(|gap| (gap.0, gap.1) == (release, name));
            let allowed = gap.map_or(TOLERANCE, |gap| gap.2.abs() + 0.01);
            assert!(error.abs() <= allowed, "{name} in {release}: {error}");
        }
    }
}

/// Accesses to one page, each long after the one before. Half of the page first displaces all else from the caches.
fn accesses() -> Vec<Op> {
    const MARKED: u64 = 0x20;
    const PREFETCHING: u64 = 0x24;
    const PASSING: u64 = 0x28;
    let read = |place: u64| move |index: u64| load(1, 1, line(index) + 8).at(place);
    let logged = [
        vec![read(MARKED)(0), read(0)(0), read(PREFETCHING)(4)],
        [5, 6, 7].map(read(0)).into(),
        vec![read(PASSING)(9)],
        [10, 11, 12].map(read(0)).into(),
        [16, 16, 12].map(|index| store(1, line(index) + 8).at(4)).into(),
        [20, 24, 28, 32, 36, 40, 48, 56, 8].map(read(0)).into(),
        [8, 8].map(read(PREFETCHING)).into(),
        [0, 32, 24, 40].map(read(0)).into(),
    ];
    let with_gap = |gap: usize| move |op: Op| [op].into_iter().chain(repeat_n(alu(1, 1).at(0x30), gap));
    (32..64).map(read(0)).flat_map(with_gap(400)).chain(logged.concat().into_iter().flat_map(with_gap(1500))).collect()
}

#[test]
#[ignore = "needs a C++ compiler"]
fn modules_get_champsims_calls_in_its_order_in_each_release() {
    let sandbox = Sandbox::new();
    sandbox.write("accesses", trace(accesses()));
    for (release, engine) in itertools::iproduct!(RELEASES, ["detailed", "model"]) {
        sandbox.ok(&format!("run accesses {} --engine {engine} --module-log log", machine(release)));
        let log = String::from_utf8(sandbox.read("log")).unwrap();
        let mut calls = Vec::from_iter(log.lines().filter_map(|line| line.strip_prefix("log ")));
        calls.sort_by_key(|call| &call[..3]);
        let expected = std::fs::read_to_string(case(&format!("champsim/{release}.log"))).unwrap();
        assert_eq!(calls, Vec::from_iter(expected.lines()), "{release} on {engine}");
    }
}

#[test]
fn windows_start_together_and_a_fast_program_runs_on_instead_of_starting_again() {
    let sandbox = Sandbox::new();
    for engine in ["detailed", "model", "quick"] {
        let run = format!("run @hmmer @minisat --warmup 20k --instructions 20k --no-solo --engine {engine}");
        let own = sandbox.json(&run);
        let champsims = sandbox.json(&format!("{run} --set mix.start=together --set mix.after_window=run-on"));
        // The total counts from the start of the first window to the end of the last.
        let head_start = |result: &Value| number(&result["total"]["cycles"]) - number(&result["cores"][1]["cycles"]);
        assert!(head_start(&own) > 10_000.0 && head_start(&champsims) == 0.0, "{engine}");
        let fast = |result: &Value, figure: &str| number(&result["cores"][0][figure]);
        assert!(fast(&own, "restarts") > 2.0 && fast(&champsims, "restarts") < 2.0, "{engine}");
        // The halt is no part of the window.
        assert!(fast(&champsims, "ipc") > 0.8 * fast(&own, "ipc"), "{engine}");
        let hits = |keys: &str| {
            let run =
                format!("run @stream @minisat --warmup 10k --instructions 20k --no-solo --engine {engine} {keys}");
            fast(&sandbox.json(&run), "ipc")
        };
        assert!(hits("--set mix.start=together") > 0.5 * hits(""), "{engine}");
    }
}

#[test]
fn an_untimed_warm_up_is_short_and_leaves_the_window_timed() {
    let sandbox = Sandbox::new();
    for engine in ["detailed", "model", "quick"] {
        let run = |keys: &str| {
            let run = format!("run @minisat --warmup 50k --instructions 50k --interval 1000 --engine {engine} {keys}");
            let result = sandbox.json(&run);
            let window = number(&result["cores"][0]["cycles"]);
            (1000.0 * result["intervals"].as_array().unwrap().len() as f64 - window, window)
        };
        let [(timed, window), (untimed, same_window)] = ["", "--set warmup.latency=none"].map(run);
        assert!(untimed < timed / 3.0 && (same_window / window - 1.0).abs() < 0.1, "{engine}: {untimed} of {timed}");
    }
}
