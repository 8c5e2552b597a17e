//! A sweep's own measure of its error.

use crate::support::{Sandbox, assert_near, number};
use crate::synthetic::{alu, line, load, trace};
use serde_json::Value;

/// Fifteen mixes. The classic model is off by far more than the default one.
const SWEEP: &str = "sweep @gcc @minisat @sort @stream @xz --cores 2 --instructions 40k --vary dram.latency=100,400";

fn speedup(sandbox: &Sandbox, study: &str) -> Value {
    sandbox.json(&format!("confidence {study}"))["speedup"].take()
}

#[test]
fn a_large_audit_corrects_the_speedup_and_a_small_one_widens_its_interval() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{SWEEP} --engine detailed -o detailed"));
    let truth = number(&speedup(&sandbox, "detailed")["estimate"]);
    let [none, small, large] = ["0", "20%", "99%"].map(|share| {
        let audit = sandbox.json(&format!("{SWEEP} --method classic --audit {share} -o {share}"))["audit"].take();
        assert_eq!(audit, sandbox.json(&format!("confidence {share}"))["audit"]);
        (audit, speedup(&sandbox, share))
    });
    assert_eq!([&none.0["runs"], &large.0["runs"]], [0, 30]);
    assert_eq!(none.1["estimate"], small.1["estimate"]);
    assert!(number(&small.1["low"]) < truth && truth < number(&small.1["high"]), "{} misses {truth}", small.1);
    let [before, after] = [none, large].map(|(_, speedup)| (number(&speedup["estimate"]) / truth - 1.0).abs());
    assert!(after < before / 3.0, "off by {before}, and then by {after}");
}

#[test]
fn a_shortened_audit_sees_past_a_programs_start() {
    let sandbox = Sandbox::new();
    let chase = (0..6000).flat_map(|step| [vec![load(1, 1, line(17 * step))], vec![alu(1, 1); 40]].concat());
    sandbox.write("late.champsimtrace", trace(vec![alu(1, 1); 70_000].into_iter().chain(chase)));
    let sweep = "sweep late.champsimtrace --cores 1 --vary dram.latency=100,400";
    sandbox.ok(&format!("{sweep} --engine detailed -o detailed"));
    let audit = sandbox.json(&format!("{sweep} --method classic -o classic"))["audit"].take();
    let [own, truth] = ["classic", "detailed"].map(|study| number(&speedup(&sandbox, study)["estimate"]));
    assert_eq!(audit["window_share"], 0.25);
    assert_near(number(&audit["designs"][1]["error"]), own / truth - 1.0, 0.3);
}

#[test]
fn the_audit_is_the_same_on_any_threads_and_is_made_once() {
    let sandbox = Sandbox::new();
    let audits =
        ["-j 1 -o one", "-j 3 -o three", "-o one"].map(|how| sandbox.json(&format!("{SWEEP} {how}"))["audit"].take());
    assert!(number(&audits[0]["runs"]) > 0.0 && audits.iter().all(|audit| *audit == audits[0]), "{audits:?}");
    assert_eq!(sandbox.list("one/audit/1-detailed").len(), 1);
}

#[test]
fn designs_within_the_models_error_are_a_tie_and_only_the_detailed_engine_is_exact() {
    let sandbox = Sandbox::new();
    let sweep = "sweep @gcc @sort @stream --cores 1 --instructions 50k --vary dram.latency=200,201,202";
    for (engine, is_exact) in [("--method classic", false), ("--engine detailed", true)] {
        sandbox.ok(&format!("{sweep} {engine} -o {is_exact}"));
        std::fs::copy(sandbox.path(&format!("{is_exact}/results.csv")), sandbox.path("copy.csv")).unwrap();
        for results in [is_exact.to_string(), "copy.csv".to_owned()] {
            let text = sandbox.ok(&format!("confidence {results} --candidate 201")).0;
            assert_eq!([text.contains("exact"), text.contains(" tie")], [is_exact, !is_exact], "{text}");
        }
    }
    let chance = |study: &str| {
        number(&sandbox.json(&format!("confidence {study} --candidate 201"))["ranking"][0]["probability_best"])
    };
    assert_near(chance("true"), 1.0, 0.0);
    assert!(chance("false") < 0.95);
}

#[test]
fn a_sweep_stops_when_its_intervals_are_narrow_and_they_hold_the_populations_value() {
    let sandbox = Sandbox::new();
    let sweep =
        "sweep @all --cores 3 --engine detailed --instructions 30k --set llc.size=64KiB --vary llc.policy=lru,fifo";
    let early = sandbox.json(&format!("{sweep} --until 0.5% -o early"));
    let whole = sandbox.json(&format!("{sweep} -o whole"));
    let fifo = |report: &Value| {
        report["ranking"].as_array().unwrap().iter().find(|ranked| ranked["design"] == "fifo").unwrap()["speedup"]
            .clone()
    };
    let ([low, estimate, high], truth) =
        (["low", "estimate", "high"].map(|part| number(&fifo(&early)[part])), number(&fifo(&whole)["estimate"]));
    assert!(high - estimate <= 0.005 && (low..=high).contains(&truth), "{low} {high} {truth}");
    assert!(2.0 * number(&early["runs"]) < number(&whole["runs"]));
    assert_eq!(early["runs"], early["new_runs"]);
    let again = sandbox.json(&format!("{sweep} --until 0.5% -o early --jobs 1"));
    assert_eq!((&again["new_runs"], &again["ranking"]), (&0.into(), &early["ranking"]));
    sandbox.refuses("sweep @all --cores 2 --instructions 10k --until 1% -o one", &["--until", "two designs"]);
}

#[test]
fn each_design_stops_when_its_own_interval_is_narrow() {
    let sandbox = Sandbox::new();
    let options = "--cores 3 --engine detailed --instructions 20k --vary dram.latency=200,198,100 --until 0.3%";
    let report = sandbox.json(&format!("sweep @all {options} -o study"));
    let [far, near, baseline] = [0, 1, 2].map(|place| &report["ranking"][place]);
    assert!(number(&near["workloads"]) < number(&far["workloads"]) && far["workloads"] == baseline["workloads"]);
    assert!(
        [far, near].iter().all(|own| number(&own["speedup"]["high"]) - number(&own["speedup"]["estimate"]) <= 0.003)
    );
    assert!(report["missing_runs"] == 0 && report["runs"] == report["new_runs"]);
    assert_eq!(sandbox.json("confidence study --candidate 198")["speedup"], near["speedup"]);
}

#[test]
fn on_one_core_only_the_programs_that_are_drawn_are_modelled_and_run() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("many")).unwrap();
    for (name, part) in itertools::iproduct!(["hmmer", "sort", "sqlite", "xz"], 0..25) {
        sandbox.ok(&format!("convert @{name} --skip {part}0k --count 5k -o many/{name}-{part}.trace"));
    }
    let sweep = |more: &str| {
        sandbox.json(&format!("sweep many --cores 1 --engine model --vary dram.latency=200,400,100 {more}"))
    };
    let early = sweep("--until 0.5% -o study");
    let models = sandbox.list("cache").iter().filter(|name| name.ends_with(".badco")).count() as f64;
    assert!(models == number(&early["workloads"]) && models < 100.0, "{models}");
    let again = sweep("--until 0.5% -o study --jobs 1");
    assert_eq!((&again["new_runs"], &again["ranking"]), (&0.into(), &early["ranking"]));
    assert_eq!(sandbox.json("confidence study")["speedup"], early["ranking"][0]["speedup"]);
    std::fs::copy(sandbox.path("study/results.csv"), sandbox.path("copy.csv")).unwrap();
    let copy = sandbox.json("confidence copy.csv");
    assert_eq!(number(&copy["population"]), 100.0);
    let best = |baseline: &str| {
        sandbox.json(&format!("confidence study --baseline {baseline}"))["ranking"][0]["design"].take()
    };
    assert_eq!(["400", "200"].map(best), ["100"; 2]);
    let means = early["speedups"]["means"][0]["values"].as_array().unwrap();
    assert_near(number(&means[1]["estimate"]), number(&early["ranking"][0]["speedup"]["estimate"]), 0.003);
    sandbox.refuses(
        "sweep many/xz-1.trace --cores 1 --vary dram.latency=200,400,100 --until 1% -o study",
        &["name them all"],
    );
    let whole = sweep("-o study");
    for (early, whole) in (0..3).map(|place| (&early["ranking"][place], &whole["ranking"][place])) {
        let [low, high] = ["low", "high"].map(|end| number(&early["speedup"][end]));
        assert!(early["design"] == whole["design"] && whole["workloads"] == 100);
        assert!((low..=high).contains(&number(&whole["speedup"]["estimate"])), "{early} {whole}");
    }
}

#[test]
fn a_sweep_does_not_stop_at_a_precision_that_its_models_lack() {
    let (output, warnings) = Sandbox::new().ok("sweep @all --cores 2 --instructions 30k --method classic \
        --vary dram.latency=100,400 --until 0.5% -o study");
    assert!(output.contains("36 workloads") && warnings.contains("give --audit a larger share"), "{output}{warnings}");
}
