//! A program's own prefetches, on every engine.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, fixture, number};
use crate::synthetic::{drmemtrace, line};

const TURNS: u64 = 1000;
const INSTRUCTIONS_PER_TURN: u64 = 62;
/// The turns by which a prefetch comes before its load.
const DISTANCE: u64 = 8;

/// Each line lies in a page of its own, so a prefetch must walk.
fn node(turn: u64) -> u64 {
    line(turn * 65)
}

/// Each turn has `prefetcht0 [rbx]` with this address, if it has one, `mov rax, [rax]`, and a chain of `inc rax`.
fn chase(turns: u64, prefetched: impl Fn(u64) -> Option<u64>, loaded: impl Fn(u64) -> u64) -> Vec<u8> {
    drmemtrace((0..turns).flat_map(|turn| {
        // An encoding comes only before the first executions.
        let [prefetch, load, step] = [(0x0b180f, 0x40_0000), (0x008b48, 0x40_0003), (0xc0ff48, 0x40_0006)]
            .map(|(bytes, ip)| [(47, 3, bytes), (10, 3, ip)][usize::from(turn > 0)..].to_vec());
        let address = Vec::from_iter(prefetched(turn).map(|address| (3, 1, address)));
        [prefetch, address, load, vec![(0, 8, loaded(turn))], step.repeat(60)].concat()
    }))
}

/// With the traces `plain`, `ahead`, `resident`, whose loads all hit, and `useless`, which prefetches beside that.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("plain", chase(TURNS, |_| None, node));
    sandbox.write("ahead", chase(TURNS, |turn| Some(node(turn + DISTANCE)), node));
    sandbox.write("resident", chase(TURNS, |_| None, |_| node(0)));
    sandbox.write("useless", chase(TURNS, |turn| Some(node(turn + 1)), |_| node(0)));
    sandbox
}

fn cycles_per_turn(sandbox: &Sandbox, trace: &str, options: &str) -> f64 {
    let run = sandbox.json(&format!("run {trace} --no-solo --warmup 10k {NO_PREFETCH} {options}"));
    INSTRUCTIONS_PER_TURN as f64 / number(&run["cores"][0]["ipc"])
}

/// A prefetch that is early enough makes a turn as long as one that hits, and no turn waits for a prefetch.
#[test]
fn they_hide_the_latency_and_block_nothing_on_every_engine() {
    let sandbox = sandbox();
    let models = ["graph", "live", "classic", "classic-order", "pdcm"].map(|method| format!("--method {method}"));
    let others = ["--engine detailed", "--engine quick", "--core inorder --method inorder"].map(String::from);
    for options in models.iter().chain(&others) {
        let [plain, ahead, resident, useless] =
            ["plain", "ahead", "resident", "useless"].map(|trace| cycles_per_turn(&sandbox, trace, options));
        let figures = format!("{options}: {plain} {ahead} {resident} {useless}");
        assert!(plain > 3.0 * resident && ahead < 1.1 * resident && useless < 1.02 * resident, "{figures}");
    }
}

#[test]
fn estimate_and_explore_see_them() {
    let sandbox = sandbox();
    let cpi = 1.0 / number(&sandbox.json(&format!("run ahead --engine detailed {NO_PREFETCH}"))["cores"][0]["ipc"]);
    assert!(cpi < 1.5, "{cpi}");
    assert_near(number(&sandbox.json(&format!("explore ahead {NO_PREFETCH}"))["designs"][0]["cpi"][0]), cpi, 0.05);
    // These come so early that only functional warming sees them. Without it, each load would miss.
    sandbox.write("early", chase(12 * TURNS, |turn| Some(node(turn + 100)), |turn| node(turn.max(100))));
    let estimate = sandbox.json(&format!("estimate early --units 30 --error 50% {NO_PREFETCH}"));
    assert_ne!(estimate["source"], "whole trace");
    assert_near(number(&estimate["cpi"]["estimate"]), 1.0, 0.1);
}

#[test]
fn they_survive_convert_and_timing_traces() {
    let sandbox = sandbox();
    let turn = |trace: &str| cycles_per_turn(&sandbox, trace, "");
    for copy in ["copy.trace", "copy.champsimtrace"] {
        sandbox.ok(&format!("convert ahead -o {copy}"));
        let facts = sandbox.json(&format!("inspect {copy}"));
        assert_eq!([&facts["prefetches"], &facts["loads"]], [TURNS; 2], "{copy}");
        assert_near(turn(copy), turn("ahead"), 0.01);
    }
    for form in ["", "--text"] {
        sandbox.ok(&format!("capture ahead {form} {NO_PREFETCH} -o timing"));
        sandbox.ok("build --t0 timing/ahead.t0 --tl timing/ahead.tl -o models");
        assert_eq!(turn("models/ahead.badco"), turn("ahead"));
    }
}

/// The fixtures hold the first 32 turns of `ahead`.
#[test]
fn stored_files_keep_them() {
    let (sandbox, stored) = (Sandbox::new(), |name: &str| fixture(&format!("v3/{name}")));
    assert_eq!(sandbox.json(&format!("inspect {}", stored("ahead.trace")))["prefetches"], 32);
    let run = sandbox.json(&format!("run {} {NO_PREFETCH}", stored("ahead.badco")));
    assert_eq!(run["cores"][0]["l1d"]["prefetch"]["used"], 32 - DISTANCE);
    sandbox.ok(&format!("build --t0 {} --tl {} -o models", stored("ahead.t0"), stored("ahead.tl.gz")));
    let run = sandbox.json(&format!("run models/ahead.badco {NO_PREFETCH}"));
    assert!(number(&run["cores"][0]["l2"]["upper_prefetches"]["accesses"]) >= 24.0, "{run}");
}
