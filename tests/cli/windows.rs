//! Warm windows, page placements, and what a result's totals are taken over.

use crate::support::{NO_UNCORE_PREFETCH, Sandbox, assert_near, number};

/// A Ramulator trace that reads a new line every tenth instruction.
fn write_scan(sandbox: &Sandbox, name: &str, lines: u64) {
    sandbox.write(name, (0..lines).map(|line| format!("9 {}\n", (1 << 30) + 64 * line)).collect::<String>());
}

#[test]
fn an_automatic_warm_up_fills_each_share_of_the_largest_llc() {
    let sandbox = Sandbox::new();
    write_scan(&sandbox, "scan.trace", 100_000);
    let sweep =
        format!("sweep scan.trace --cores 2 {NO_UNCORE_PREFETCH} --warmup auto -o study --vary llc.size=64KiB,512KiB");
    let notes = sandbox.ok(&sweep).1;
    // Half of 8,192 lines, at ten instructions each.
    let warmup = number(&sandbox.json("inspect study")["warmup"]);
    assert!((40_900.0..=42_000.0).contains(&warmup) && !notes.contains("LLC"), "{warmup} {notes}");
    assert!(notes.contains(&format!("auto: {},000", warmup / 1000.0)), "{notes}");
    let notes = sandbox.ok(&format!("{sweep},4MiB")).1;
    assert!(notes.contains("as the study has") && notes.contains("went to filling"), "{notes}");
}

#[test]
fn traces_that_are_too_short_are_named() {
    let sandbox = Sandbox::new();
    write_scan(&sandbox, "scan.trace", 10_000);
    let (result, notes) = sandbox.ok("run scan.trace --warmup auto --json");
    assert!(notes.contains("too short") && notes.contains("LLC: scan"), "{notes}");
    assert!(result.contains("\"warmup\": 50000"));
}

#[test]
fn a_window_that_goes_to_filling_the_llc_says_how_much_of_it_did() {
    let sandbox = Sandbox::new();
    write_scan(&sandbox, "scan.trace", 8192);
    let run = format!("run scan.trace --set llc.size=256KiB --set l2.size=0 {NO_UNCORE_PREFETCH}");
    let notes = sandbox.ok(&run).1;
    assert!(notes.contains("50% of the measured window") && notes.contains("--warmup auto"), "{notes}");
    assert!(!sandbox.ok(&format!("{run} --warmup 41k")).1.contains("LLC"));
}

#[test]
fn repeats_are_random_placements_and_count_as_one_workload() {
    let sandbox = Sandbox::new();
    let options = "@gcc @minisat --instructions 50k --set llc.size=128KiB --set llc.ways=2";
    let repeated = sandbox.json(&format!("run {options} --repeats 3"));
    let ipc = |seed: u64| {
        number(&sandbox.json(&format!("run {options} --set paging.placement=random --seed {seed}"))["cores"][1]["ipc"])
    };
    let ipcs = [1, 2, 3].map(ipc);
    assert!(ipcs[0] != ipcs[1] && repeated["repeats"]["cores"][1]["values"] == serde_json::json!(ipcs));
    assert_near(number(&repeated["cores"][1]["ipc"]), 3.0 / ipcs.iter().map(|ipc| ipc.recip()).sum::<f64>(), 1e-5);
    let sweep = sandbox.json(&format!("sweep {options} --cores 2 --repeats 3 --vary llc.policy=lru,dip -o study"));
    assert!(
        number(&sweep["placement_noise"]["dip"]["speedup"]) > 0.0 && sweep["placement_noise"]["lru"]["speedup"] == 0.0
    );
    assert_eq!(sandbox.json("confidence study")["workloads"], 3);
    let table = String::from_utf8(sandbox.read("study/results.csv")).unwrap();
    assert!(table.contains(&format!("\nlru,gcc+minisat,minisat,{},", repeated["cores"][1]["ipc"])), "{table}");
}

#[test]
fn the_total_of_one_core_is_its_window() {
    let result = Sandbox::new().json("run @gcc --warmup 200k --instructions 100k");
    for field in ["instructions", "cycles", "ipc", "memory"] {
        assert_eq!(result["total"][field], result["cores"][0][field]);
    }
}

#[test]
fn a_window_uses_no_more_prefetches_than_it_issues() {
    let sandbox = Sandbox::new();
    for window in ["800k --instructions 200k", "100k --instructions 300", "100k --instructions 3k"] {
        let result = sandbox.json(&format!("run @stream --warmup {window}"));
        for prefetch in ["l2", "llc"].map(|cache| &result["cores"][0][cache]["prefetch"]) {
            let [issued, used, late] = ["issued", "used", "late"].map(|field| number(&prefetch[field]));
            assert!(late <= used && used <= issued, "{window}: {prefetch}");
        }
    }
}

#[test]
fn intervals_are_printed_and_a_built_in_name_is_suggested() {
    let sandbox = Sandbox::new();
    assert!(sandbox.ok("run @gcc --instructions 50k --interval 10k").0.contains(" 20,000  "));
    sandbox.refuses("run gcc", &["`@gcc`"]);
}
