//! Models against the detailed core: `validate`, the check in `build`, and a small trace for each
//! mechanism that a baseline lacks.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, number};
use crate::synthetic::*;
use serde_json::Value;

/// A line that no cache holds yet, with few pages between them all.
fn cold(step: u64) -> u64 {
    line(1000 + step)
}

/// A line that misses the L1D and, from the second round on, hits the L2.
fn warm(step: u64) -> u64 {
    line(step % 1000)
}

fn validated<I: IntoIterator<Item = Op>>(body: impl Fn(u64) -> I, methods: &str) -> Vec<f64> {
    let sandbox = Sandbox::new();
    sandbox.write("loop.champsimtrace", trace((0..4000).flat_map(body)));
    let options = format!("--method {methods} --vary uncore=single-001 {NO_PREFETCH}");
    let result = sandbox.json(&format!("validate loop.champsimtrace {options}"));
    result["methods"].as_array().unwrap().iter().map(|method| number(&method["cpi_error"]["worst"])).collect()
}

#[track_caller]
fn assert_mended<I: IntoIterator<Item = Op>>(baseline: &str, body: impl Fn(u64) -> I) {
    let errors = validated(body, &format!("graph,{baseline}"));
    assert!(errors[0] < 0.01 && errors[1] > 0.04, "{errors:?}");
}

#[test]
fn a_request_waits_for_both_of_two_misses() {
    assert_mended("classic", |step| {
        [load(1, 3, cold(2 * step)), load(2, 3, warm(step)), load(3, 1, cold(2 * step + 1)).also_reading(2)]
    });
}

#[test]
fn a_miss_starts_a_whole_rob_before_it_is_the_oldest() {
    assert_mended("classic", |step| [vec![load(1, 0, cold(step))], vec![alu(2, 2); 200]].concat());
}

#[test]
fn an_instruction_miss_starts_only_after_the_work_before_it_is_fetched() {
    let errors = validated(|step| [alu(0, 0).in_code_line(step % 1000); 40], "graph,classic");
    assert!(errors[0] < 0.01 && errors[1] < 0.02, "{errors:?}");
}

/// The cause of most of the classic model's error. In the thesis's machine a node completes with its dependency,
/// so the work between two misses overlaps the second.
#[test]
fn the_work_between_two_dependent_misses_delays_the_second() {
    const WORK: f64 = 40.0;
    let sandbox = Sandbox::new();
    let body = |step: u64| [load(1, 1, cold(step))].into_iter().chain([alu(1, 1); WORK as usize]);
    sandbox.write("chase", trace((0..4000).flat_map(body)));
    let [core, graph, classic] = ["--engine detailed", "--method graph", "--method classic"]
        .map(|how| number(&sandbox.json(&format!("run chase {how} {NO_PREFETCH}"))["cores"][0]["cycles"]) / 4000.0);
    assert_near(graph, core, 0.002);
    // The three cycles of the L1D are lost too.
    assert_near(classic, core - WORK - 3.0, 0.005);
}

#[test]
fn a_delayed_hit_takes_an_mshr_if_the_core_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("fours", trace((0..16_000).map(|step| load(1, 2, cold(step / 4) + step % 4 * 8))));
    let slow = format!("{NO_PREFETCH} --set l1d.mshrs=8 --set dram.latency=2000 --set paging.size=2MiB");
    for how in ["--engine detailed", "--method classic", ""] {
        // Eight MSHRs hold eight lines, or two lines with three delayed hits each.
        for (rule, lines_at_once) in [("merged", 8.0), ("own-mshr", 2.0)] {
            let run = sandbox.json(&format!("run fours {how} {slow} --set core.delayed_hits={rule}"));
            assert_near(number(&run["cores"][0]["cycles"]) / 4000.0, 2054.0 / lines_at_once, 0.02);
        }
    }
    assert!(sandbox.ok("run fours --method graph --set core.delayed_hits=own-mshr").1.contains("use --method live"));
}

#[test]
fn whichever_access_to_a_line_is_ready_first_makes_the_request() {
    assert_mended("pdcm", |step| {
        let (first, second) = (cold(2 * step), cold(2 * step + 1));
        [
            load(1, 3, first),
            load(2, 1, second),
            alu(4, 3),
            alu(4, 4),
            alu(4, 4),
            alu(4, 4),
            load(5, 4, second),
            alu(3, 2).also_reading(5),
        ]
    });
}

#[test]
fn a_second_access_to_a_page_waits_for_every_read_of_its_walk() {
    let sandbox = Sandbox::new();
    let body = |page: u64| [load(1, 2, line(64 * page)), load(2, 2, line(64 * page + 1))];
    sandbox.write("walks.champsimtrace", trace((0..4000).flat_map(body)));
    let result = sandbox.json("validate walks.champsimtrace --set walker.table=scattered --set walker.levels=4");
    assert!(number(&result["methods"][0]["cpi_error"]["worst"]) < 0.001, "{}", result["methods"][0]["programs"]);
}

#[test]
fn no_dropped_prefetch_is_forgotten_among_arrays_that_are_walked_together() {
    let sandbox = Sandbox::new();
    let body = |step: u64| [0, 1, 2].map(|array| load(1, 0, line((array << 20) + step)));
    sandbox.write("arrays.champsimtrace", trace((0..4000).flat_map(body)));
    let run = |engine: &str| {
        sandbox.json(&format!("run arrays.champsimtrace --set l1d.mshrs=4 --engine {engine}"))["total"].take()
    };
    let (model, detailed) = (run("model"), run("detailed"));
    assert_near(number(&model["memory"]["reads"]), number(&detailed["memory"]["reads"]), 0.001);
    assert_near(number(&model["cycles"]), number(&detailed["cycles"]), 0.03);
}

#[test]
fn a_load_waits_for_the_miss_of_a_younger_one_that_overtook_it() {
    assert_mended("pdcm", |step| {
        [alu(2, 1), alu(2, 2), alu(2, 2), load(3, 2, cold(step)), load(4, 1, cold(step)), alu(1, 3)]
    });
}

#[test]
fn pdcm_follows_what_its_paper_models_and_no_more() {
    let chase = validated(|step| [load(1, 1, cold(step)), alu(1, 1)], "pdcm");
    let limited_by_rob = validated(|step| [vec![load(1, 0, cold(step))], vec![alu(0, 0); 63]].concat(), "pdcm");
    let limited_by_scheduler = validated(|step| [vec![load(1, 0, cold(step))], vec![alu(2, 1); 40]].concat(), "pdcm");
    assert!(chase[0] < 0.001 && limited_by_rob[0] < 0.01, "{chase:?} {limited_by_rob:?}");
    assert!(limited_by_scheduler[0] > 0.3, "{limited_by_scheduler:?}");
}

#[test]
fn validate_gives_the_errors_that_separate_runs_give() {
    let (sandbox, window) = (Sandbox::new(), "--instructions 100k");
    let result = sandbox.json(&format!("validate @gcc @sort --method classic {window}"));
    let cpi = |options: &str| {
        1.0 / number(&sandbox.json(&format!("run @sort --method classic {window} {options}"))["cores"][0]["ipc"])
    };
    let [detailed, model] = ["detailed", "model"]
        .map(|engine| ["001", "110"].map(|uncore| cpi(&format!("--engine {engine} --uncore single-{uncore}"))));
    let method = &result["methods"][0];
    assert_near(number(&method["programs"][1]["error"]), (model[0] - detailed[0]) / detailed[0], 1e-9);
    let variation = |cpis: [f64; 2]| (cpis[0] - cpis[1]) / cpis[0];
    let errors = &method["designs"][4]["variation_error"];
    let both = [number(&errors["worst"]), 2.0 * number(&errors["mean"]) - number(&errors["worst"])];
    assert!(both.iter().any(|error| (error - (variation(detailed) - variation(model)).abs()).abs() < 1e-9), "{errors}");
}

#[test]
fn validate_compares_policies_on_several_cores_and_plots_them() {
    let sandbox = Sandbox::new();
    let command = "validate @gcc @minisat @sqlite --cores 2 --workloads all --instructions 100k --set llc.size=128KiB";
    let mut result = sandbox.json(command);
    let method = &result["methods"][0];
    assert_eq!((&result["workloads"], method["designs"].as_array().unwrap().len()), (&6.into(), 5));
    assert!(number(&method["cpi_error"]["mean"]) < 0.02 && number(&method["separated_pairs"]) > 0.0, "{method}");
    assert_eq!(method["separated_pairs"], method["pairs_in_the_same_order"]);
    sandbox.write("validation.json", result.to_string());
    sandbox.ok("report validation.json -o page.html --svg plots");
    assert_eq!(String::from_utf8(sandbox.read("plots/cpi.svg")).unwrap().matches("<circle").count(), 6 * 5 * 2);
    result["methods"][0]["designs"][0]["workloads"][0]["model_speedup"] = f64::MAX.into();
    sandbox.write("validation.json", result.to_string());
    sandbox.refuses("report validation.json -o page.html", &["validation.json", "no result has"]);
    result["methods"][0]["designs"] = Value::Null;
    sandbox.write("validation.json", result.to_string());
    sandbox.refuses("report validation.json -o page.html", &["validation.json", "damaged"]);
}

#[test]
fn a_model_that_fails_its_check_is_named_wherever_it_is_used() {
    let sandbox = Sandbox::new();
    sandbox.ok("convert @sort --count 100k -o sort.trace");
    for (method, is_trusted) in [("graph", true), ("classic", false)] {
        let sweep = format!("sweep {method}/sort.badco --cores 2 --vary llc.policy=lru,rnd -o {method}/study");
        let build = format!("build sort.trace --method {method} -o {method}");
        for command in [build, format!("run {method}/sort.badco"), sweep, format!("confidence {method}/study")] {
            let (output, warnings) = sandbox.ok(&command);
            assert_eq!((output + &warnings).contains("The model of sort is off"), !is_trusted, "{command}");
        }
        let checked = number(&sandbox.json(&format!("run {method}/sort.badco"))["cores"][0]["model_error"]).abs();
        assert_eq!(checked, number(&sandbox.json(&format!("confidence {method}/study"))["model_error"]["worst"]));
    }
}
