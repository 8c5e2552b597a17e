//! What users of other simulators report, and must not happen here. Bad traces are in `bad_input.rs`.

use crate::support::{Sandbox, assert_near, number};
use crate::synthetic::*;
use serde_json::Value;

fn per_core(result: &Value, path: &str) -> Vec<f64> {
    result["cores"].as_array().unwrap().iter().map(|core| number(core.pointer(path).unwrap())).collect()
}

#[test]
fn a_short_trace_never_wraps_without_a_word() {
    let sandbox = Sandbox::new();
    sandbox.write("short", trace(vec![alu(1, 1); 10_000]));
    sandbox.write("long", trace(vec![alu(1, 1); 38_000]));
    for engine in ["model", "detailed"] {
        let result = sandbox.json(&format!("run short long --engine {engine}"));
        assert_eq!(per_core(&result, "/restarts"), [3.0, 0.0]);
        assert_eq!(per_core(&result, "/instructions"), [10_000.0, 38_000.0]);
        assert!(number(&result["host"]["simulated_instructions"]) > 70_000.0);
        let warnings = sandbox.ok(&format!("run short --engine {engine} --instructions 1M")).1;
        assert!(warnings.contains("10,000 are measured, not 1,000,000"), "{warnings}");
    }
}

#[test]
fn the_same_instructions_are_measured_in_every_workload_and_design() {
    // Only the measured window touches memory, and it touches each of its lines once.
    let window = (0..5_000).map(|step| load(1, 2, line(step)));
    let sandbox = Sandbox::new();
    sandbox.write("phases", trace(vec![alu(1, 1); 5_000].into_iter().chain(window).chain(vec![alu(1, 1); 5_000])));
    for options in ["--uncore cmp2", "@stream", "@hmmer --set dram.latency=20", "@stream --engine detailed"] {
        let result =
            sandbox.json(&format!("run phases {options} --warmup 4k --instructions 7k --set l1d.prefetch=none"));
        assert_eq!(
            (&result["cores"][0]["instructions"], &result["cores"][0]["llc"]["accesses"]),
            (&7000.into(), &5000.into())
        );
    }
}

#[test]
fn copies_of_one_trace_neither_deadlock_nor_starve() {
    let sandbox = Sandbox::new();
    for options in ["--cores 4", "--cores 4 --engine detailed", "--cores 64 --uncore cmp2 --set llc.mshrs=2"] {
        let result = sandbox.json(&format!("run @stream --instructions 40k {options}"));
        for ipc in per_core(&result, "/ipc") {
            assert_near(ipc, number(&result["metrics"]["ipct"]), 0.01);
        }
        // In private address spaces, no copy finds the lines of another.
        let reads = per_core(&result, "/memory/reads");
        reads.iter().for_each(|&count| assert_near(count, reads[0], 0.01));
    }
}

#[test]
fn the_selector_of_a_duelling_policy_is_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("scan", trace((0..100_000).map(|step| load(1, 2, line(step % 8192)))));
    let selector = |policy: &str| {
        let machine = "--uncore cmp2 --set llc.size=256KiB --set llc.prefetch=none";
        sandbox.json(&format!("run scan {machine} --set llc.policy={policy}"))["total"]["llc_selector"].as_f64()
    };
    assert!(selector("drrip") > Some(0.9) && selector("dip") > Some(0.9) && selector("lru").is_none());
}

#[test]
fn a_cache_that_never_filled_gets_a_warning() {
    let sandbox = Sandbox::new();
    let warns = |size: &str| {
        sandbox.ok(&format!("run @stream --instructions 100k --set llc.size={size}")).1.contains("never filled")
    };
    assert!(warns("2MiB") && !warns("256KiB"));
}

#[test]
fn speedup_metrics_come_with_their_solo_runs() {
    let sandbox = Sandbox::new();
    let options = "--instructions 100k --uncore cmp2";
    let mix = sandbox.json(&format!("run @sort @stream {options}"));
    let solo = ["@sort", "@stream"].map(|name| per_core(&sandbox.json(&format!("run {name} {options}")), "/ipc")[0]);
    let ipc = per_core(&mix, "/ipc");
    let [a, b] = [ipc[0] / solo[0], ipc[1] / solo[1]];
    assert!(a < 1.0 && b < 1.0);
    let expected = [
        ("ipct", (ipc[0] + ipc[1]) / 2.0),
        ("wsu", (a + b) / 2.0),
        ("hsu", 2.0 / (1.0 / a + 1.0 / b)),
        ("gsu", (a * b).sqrt()),
        ("worst_slowdown", 1.0 / a.min(b)),
    ];
    for (metric, value) in expected {
        assert_near(number(&mix["metrics"][metric]), value, 1e-12);
    }
    assert!(sandbox.json(&format!("run @sort @stream {options} --no-solo"))["metrics"]["wsu"].is_null());
}

#[test]
fn shared_cache_counters_are_given_per_core_and_in_total() {
    let result = Sandbox::new().json("run @hmmer @minisat --instructions 100k");
    for counter in ["/llc/accesses", "/llc/misses", "/llc/prefetch/issued", "/memory/reads"] {
        let cores = per_core(&result, counter);
        assert!(cores[0] < cores[1], "{counter}");
        assert_eq!(cores[0] + cores[1], number(result["total"].pointer(counter).unwrap()));
    }
}

#[test]
fn results_follow_from_the_seed_and_not_from_the_threads() {
    let sandbox = Sandbox::new();
    let run = |options: &str| {
        sandbox.result(&format!(
            "run @gcc @minisat --instructions 100k --set llc.size=64KiB --set llc.policy=rnd {options}"
        ))["cores"]
            .take()
    };
    assert_eq!(run("--jobs 1"), run("--jobs 3"));
    assert_ne!(run("--seed 1"), run("--seed 2"));
}
