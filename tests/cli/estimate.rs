//! `estimate`, live points and weighted regions.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, data_folder, fixture, number};
use crate::synthetic::*;
use serde_json::Value;

fn detailed_cpi(sandbox: &Sandbox, arguments: &str) -> f64 {
    1.0 / number(&sandbox.json(&format!("run {arguments} --engine detailed --no-solo"))["cores"][0]["ipc"])
}

#[track_caller]
fn assert_holds(interval: &Value, truth: f64) {
    assert!(number(&interval["low"]) <= truth && truth <= number(&interval["high"]), "{interval} misses {truth}");
}

/// A chain of dependent operations takes a cycle each, and independent ones a quarter.
fn stretch(is_chain: bool, instructions: usize) -> Vec<Op> {
    vec![if is_chain { alu(1, 1) } else { alu(0, 0) }; instructions]
}

#[test]
fn a_short_trace_is_simulated_whole_and_says_so() {
    let sandbox = Sandbox::new();
    let window = "@gcc --warmup 10k --instructions 60k";
    assert!(sandbox.ok(&format!("estimate {window}")).1.contains("too short for sampling to pay"));
    let cpi = &sandbox.json(&format!("estimate {window}"))["cpi"];
    assert_eq!(cpi["low"], cpi["high"]);
    assert_near(number(&cpi["estimate"]), detailed_cpi(&sandbox, window), 1e-4);
}

#[test]
fn a_sample_holds_the_true_cpi_and_miss_rate_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    let command = "estimate @sqlite --units 200 --error 30%";
    let result = sandbox.result(&format!("{command} --jobs 2"));
    assert_eq!(result, sandbox.result(&format!("{command} --jobs 1")));
    let full = sandbox.json("run @sqlite --engine detailed --no-solo")["cores"][0].take();
    assert_holds(&result["cpi"], 1.0 / number(&full["ipc"]));
    assert_holds(&result["mpki"]["llc"], 1e3 * number(&full["llc"]["misses"]) / number(&full["instructions"]));
    assert!(number(&result["detailed_instructions"]) < 0.4 * number(&full["instructions"]));

    sandbox.write("estimate.json", sandbox.json(command).to_string());
    sandbox.ok("report estimate.json -o page.html --svg plots");
    assert_eq!(sandbox.list("plots"), ["convergence.svg", "cpi.svg", "phases.svg"]);
}

#[test]
fn functional_warming_leaves_units_as_they_are_in_a_full_run() {
    let check = Sandbox::new().json("estimate @xz --units 200 --error 30% --verify")["verification"].take();
    assert!(number(&check["warming_bias"]).abs() < 0.01 && number(&check["coverage"]) > 0.9, "{check}");
}

#[test]
fn a_program_with_the_period_of_the_sample_does_not_fool_it() {
    let sandbox = Sandbox::new();
    let period = [stretch(true, 5000), stretch(false, 5000)].concat();
    sandbox.write("periodic", trace(period.repeat(100)));
    // At one offset in every period, each sample would give 1 or 0.25, with no spread.
    for seed in 1..=3 {
        assert_holds(&sandbox.json(&format!("estimate periodic --units 100 --error 50% --seed {seed}"))["cpi"], 0.625);
    }
}

#[test]
fn a_sample_that_misses_the_target_is_followed_by_one_that_meets_it() {
    let result = Sandbox::new().json("estimate @sqlite --units 30 --error 12% --confidence 95%");
    let (cpi, samples) = (&result["cpi"], result["samples"].as_array().unwrap());
    assert!(samples.len() > 1 && result["source"] == "sample", "{samples:?}");
    assert!(number(&cpi["high"]) <= 1.12 * number(&cpi["estimate"]));
}

#[test]
fn matched_pairs_know_a_difference_better_than_either_design() {
    let sandbox = Sandbox::new();
    let designs = sandbox.json("estimate @sqlite --units 200 --error 30% --vary l1d.latency=2,4")["designs"].take();
    let width = |interval: &Value| number(&interval["high"]) - number(&interval["low"]);
    assert!(width(&designs[1]["difference"]) < 0.2 * width(&designs[1]["cpi"]));
    let [fast, slow] = [2, 4].map(|cycles| detailed_cpi(&sandbox, &format!("@sqlite --set l1d.latency={cycles}")));
    assert_holds(&designs[1]["difference"], slow - fast);
}

#[test]
fn a_unit_finds_in_the_caches_what_its_warming_has_seen() {
    let sandbox = Sandbox::new();
    // Each 20,000 instructions read 2,000 new lines ten times, and those fit in the L2.
    sandbox.write("rounds", trace((0..2_000_000).map(|step| load(1, 2, line(step / 20_000 * 2000 + step % 2000)))));
    let run = |warming: &str| {
        sandbox.json(&format!("estimate rounds --units 100 --error 99% {NO_PREFETCH} --warming {warming}"))
    };
    let [full, mrrl, none] = ["full", "mrrl", "none"].map(run);
    assert_holds(&full["mpki"]["l2"], 100.0);
    // The reuse latency is 2,000, so that much is warmed before each unit, and is as good as all.
    assert_near(number(&mrrl["warmed_instructions"]), 100.0 * 2000.0, 0.05);
    assert_holds(&mrrl["mpki"]["l2"], 100.0);
    assert!(none["warmed_instructions"] == 0 && number(&none["mpki"]["l2"]["estimate"]) > 600.0, "{none}");
}

#[test]
fn dynamic_sampling_measures_each_phase_once_and_weighs_it_by_its_length() {
    let sandbox = Sandbox::new();
    // The second phase starts with a burst of new code, and is a quarter of all.
    let burst = (1..=20).map(|code_line| alu(1, 1).in_code_line(code_line));
    sandbox.write("phases", trace(stretch(false, 300_000).into_iter().chain(burst).chain(stretch(true, 99_980))));
    let result = sandbox.json("estimate phases --method dynamic --interval 20k");
    assert_near(number(&result["cpi"]["estimate"]), 0.75 * 0.25 + 0.25, 0.002);
    assert!(result["units"] == 2 * 20 && result["cpi"]["low"].is_null() && result["epi"]["low"].is_null(), "{result}");
    sandbox.write("estimate.json", result.to_string());
    sandbox.ok("report estimate.json -o page.html");
    sandbox.refuses("estimate phases --method dynamic", &["too few for two intervals"]);
    sandbox.refuses("estimate phases --interval 20k", &["--method dynamic"]);
}

#[test]
fn a_profile_of_ipc_gives_its_strata_to_another_machine() {
    let sandbox = Sandbox::new();
    // No miss rate tells these apart.
    sandbox.write("mixed", trace([stretch(true, 7000), stretch(false, 13_000)].concat().repeat(100)));
    sandbox.ok("estimate mixed --write-ipc-profile mixed.ipc");
    let result = sandbox.json("estimate mixed --ipc-profile mixed.ipc --set latency.alu=2 --verify");
    assert_near(number(&result["cpi"]["estimate"]), number(&result["verification"]["cpi"]), 0.005);
    let needed = ["units_with_strata", "units_without_strata"].map(|field| number(&result["verification"][field]));
    // Without strata the target needs (3 cv / 3%)² units, which is more than there are.
    assert!(number(&result["units"]) < 200.0 && needed[0] < 200.0 && needed[1] == 2000.0, "{needed:?}");
    sandbox.refuses("estimate mixed --ipc-profile mixed.ipc --instructions 1M", &["mixed.ipc", "other instructions"]);
}

#[test]
fn a_profile_of_ipc_of_format_version_1_opens_whole() {
    let command = format!("estimate @hmmer --ipc-profile {} --core small", fixture("v2/hmmer.ipc"));
    let sandbox = Sandbox::new();
    assert_holds(&sandbox.json(&command)["cpi"], detailed_cpi(&sandbox, "@hmmer --core small"));
}

#[test]
fn live_points_serve_other_caches_and_refuse_what_they_cannot() {
    let sandbox = Sandbox::new();
    let sample = "--units 200 --error 60%";
    sandbox.ok(&format!("estimate @xz {sample} --live-points xz.live --headroom 2"));
    for design in ["", "--set llc.size=512KiB", "--set l2.size=512KiB --set l1d.size=16KiB --set core.rob=64"] {
        let live = sandbox.result(&format!("estimate xz.live --error 60% {design} --jobs 2"));
        assert_eq!(live, sandbox.result(&format!("estimate xz.live --error 60% {design} --jobs 1")));
        let warmed = sandbox.json(&format!("estimate @xz {sample} {design}"));
        assert_near(number(&live["cpi"]["estimate"]), number(&warmed["cpi"]["estimate"]), 0.015);
    }
    sandbox.refuses("estimate xz.live --set llc.size=8MiB", &["xz.live", "llc.size", "up to 4MiB"]);
    sandbox.refuses("estimate xz.live --set llc.policy=drrip", &["llc.policy", "LRU"]);
    sandbox.refuses("estimate xz.live --set l2.prefetch=none", &["l2.prefetch"]);
    sandbox.refuses("estimate xz.live --set branch.tage_size=8KiB", &["branch.tage_size"]);
    sandbox.refuses("estimate xz.live --verify", &["--verify", "xz.live is a library"]);
}

#[test]
fn a_damaged_or_newer_library_is_refused() {
    let (sandbox, bytes) = (Sandbox::new(), std::fs::read(fixture("v1/hmmer.live")).unwrap());
    for place in (1..=8).map(|part| part * (bytes.len() - 1) / 8) {
        let mut damaged = bytes.clone();
        damaged[place] ^= 1;
        sandbox.write("flipped.live", damaged);
        sandbox.refuses("estimate flipped.live", &["flipped.live", "checksum"]);
        sandbox.write("cut.live", &bytes[..place]);
        sandbox.refuses("estimate cut.live", &["cut.live", "cut off"]);
    }
    sandbox.write("newer.live", [&bytes[..8], &[99, 0, 0, 0], &bytes[12..]].concat());
    sandbox.refuses("estimate newer.live", &["newer.live", "99"]);
}

/// Each is of the first 30,000 instructions of a built-in trace.
#[test]
fn live_points_and_regions_of_format_version_1_open_whole() {
    let sandbox = Sandbox::new();
    let (live, truth) = (
        sandbox.json(&format!("estimate {}", fixture("v1/hmmer.live"))),
        detailed_cpi(&sandbox, "@hmmer --instructions 30k"),
    );
    assert_eq!(live["units"], 30);
    assert_near(number(&live["cpi"]["estimate"]), truth, 0.05);
    let regions = sandbox.json(&format!("run {}", fixture("v1/regions/gcc.regions")));
    assert_eq!(regions["cores"][0]["instructions"], 2000);
}

#[test]
fn regions_find_each_phase_and_count_as_one_program_everywhere() {
    let sandbox = Sandbox::new();
    let chain = stretch(true, 100_000).into_iter().map(|op| op.in_code_line(9));
    sandbox.write("phases", trace(stretch(false, 300_000).into_iter().chain(chain)));
    let regions =
        sandbox.json("regions phases -o set --length 20k --warmup 5k --phases code --most 2")["regions"].take();
    let mut weights: Vec<f64> = regions.as_array().unwrap().iter().map(|region| number(&region["weight"])).collect();
    weights.sort_by(f64::total_cmp);
    assert_eq!(weights, [0.25, 0.75]);

    sandbox.ok("build set/phases.regions -o models");
    for program in ["set/phases.regions", "models/phases.regions", "set/phases.regions --engine detailed"] {
        let ipc = number(&sandbox.json(&format!("run {program}"))["cores"][0]["ipc"]);
        assert_near(1.0 / ipc, 0.75 * 0.25 + 0.25, 0.01);
    }
    sandbox.ok("sweep set @hmmer --cores 2 --instructions 20k --vary llc.latency=5,9 -o study");
    assert!(String::from_utf8(sandbox.read("study/results.csv")).unwrap().contains("hmmer+phases"));
}

#[test]
fn simpoints_weigh_the_cpi_of_their_traces() {
    let sandbox = Sandbox::new();
    let (chain, independent) = (trace(stretch(true, 100_000)), trace(stretch(false, 100_000)));
    sandbox.write("toy-1B.champsimtrace", &chain);
    sandbox.write("toy-0B.champsimtrace", &independent);
    sandbox.write("toy.simpoints", "1 0\n0 1\n");
    sandbox.write("toy.weights", "0.2 0\n0.8 1\n");
    assert_near(detailed_cpi(&sandbox, "toy.simpoints"), 0.2 + 0.8 * 0.25, 0.02);

    sandbox.write("whole", [independent, chain].concat());
    sandbox.ok("regions whole --simpoints toy.simpoints --length 100k -o cut");
    assert_near(detailed_cpi(&sandbox, "cut/whole.regions"), 0.2 + 0.8 * 0.25, 0.02);
    sandbox.write("toy.weights", "0.2 0\n");
    sandbox.refuses("run toy.simpoints", &["toy.weights", "each cluster"]);
}

#[test]
#[ignore = "needs the twelve traces in BADCO_TRACES"]
fn warming_has_under_one_percent_of_bias_on_the_memory_bound_traces() {
    let (sandbox, folder) = (Sandbox::new(), data_folder("BADCO_TRACES"));
    for name in ["minisat", "sort", "spmv", "sqlite", "stream"] {
        let result = sandbox.json(&format!("estimate {folder}/{name}.champsimtrace.zst --error 20% --verify"));
        assert!(number(&result["verification"]["warming_bias"]).abs() < 0.01, "{name}: {}", result["verification"]);
    }
}
