//! A study is the same however it was made, and is never mixed with another.

use crate::support::{Sandbox, assert_near, fixture, number, succeeded};
use std::process::Stdio;

pub const SWEEP: &str = "sweep @gcc @minisat @sort @stream --cores 3 --instructions 60k --set llc.size=128KiB --vary llc.policy=lru,rnd,drrip";
/// Twenty workloads and four solo runs under three designs.
const RUNS: u64 = 72;

/// Returns the table of an undisturbed sweep.
pub fn plain_sweep(sandbox: &Sandbox) -> Vec<u8> {
    assert_eq!(sandbox.json(&format!("{SWEEP} --jobs 1 -o plain"))["new_runs"], RUNS);
    sandbox.read("plain/results.csv")
}

#[test]
fn a_sweep_gives_what_run_gives() {
    let sandbox = Sandbox::new();
    let (model, detailed) = ("--engine model", "--engine detailed");
    for (options, cores) in [
        ("", "small"),
        (model, "small,big"),
        (detailed, "small,big"),
        ("--stop last", "small"),
        ("--maiv 10%", "small"),
    ] {
        let shared = format!("--instructions 20k --warmup 5k --uncore cmp2 {options}");
        sandbox.write("mixes", "sort gcc");
        sandbox.ok(&format!(
            "sweep @gcc @sort @xz --workloads mixes --vary llc.size=64KiB --vary core={cores} {shared} -o study"
        ));
        let run = sandbox.json(&format!("run @gcc @sort --set llc.size=64KiB --core small {shared}"));
        let table = String::from_utf8(sandbox.read("study/results.csv")).unwrap();
        for (row, ipc) in [("gcc+sort,sort", &run["cores"][1]["ipc"]), ("gcc,gcc", &run["cores"][0]["solo_ipc"])] {
            assert!(table.contains(&format!("\n64KiB/small,{row},{ipc},")), "{options}: {table}");
        }
        std::fs::remove_dir_all(sandbox.path("study")).unwrap();
    }
}

#[test]
fn threads_shards_and_rival_processes_give_the_same_table() {
    let sandbox = Sandbox::new();
    let table = plain_sweep(&sandbox);
    let together = |commands: &[&str]| -> Vec<u64> {
        let start = |options: &&str| {
            sandbox
                .command(&format!("{SWEEP} --json {options}"))
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap()
        };
        let reports = commands
            .iter()
            .map(start)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|child| succeeded(child.wait_with_output().unwrap()).0);
        reports
            .map(|report| serde_json::from_str::<serde_json::Value>(&report).unwrap()["new_runs"].as_u64().unwrap())
            .collect()
    };
    assert_eq!(together(&["--jobs 4 -o threads"]), [RUNS]);
    assert_eq!(together(&["--shard 1/3 -o shards", "--shard 2/3 -o shards", "--shard 3/3 -o shards"]), [RUNS / 3; 3]);
    assert_eq!(together(&["-o rivals", "-o rivals"]).iter().sum::<u64>(), RUNS);
    for study in ["threads", "shards", "rivals"] {
        assert!(sandbox.read(&format!("{study}/results.csv")) == table, "{study}");
    }
}

#[test]
fn a_sweep_goes_on_after_a_torn_write() {
    let sandbox = Sandbox::new();
    let table = plain_sweep(&sandbox);
    // A full disk leaves a part of a line.
    let journal = format!("plain/runs/{}", sandbox.list("plain/runs")[0]);
    let bytes = sandbox.read(&journal);
    sandbox.write(&journal, &bytes[..bytes.len() - 20]);
    assert_eq!(sandbox.json(&format!("{SWEEP} -o plain"))["new_runs"], 1);
    assert!(sandbox.read("plain/results.csv") == table);
}

#[test]
fn more_designs_and_workloads_cost_only_the_new_runs() {
    let sandbox = Sandbox::new();
    let table = plain_sweep(&sandbox);
    let new_runs = |sweep: &str| sandbox.json(&format!("{sweep} -o grown"))["new_runs"].as_u64().unwrap();
    let two_designs = SWEEP.replace(",drrip", "");
    assert_eq!(new_runs(&format!("{two_designs} --workloads 5")), 2 * (4 + 5));
    assert_eq!(new_runs(&format!("{two_designs} --workloads 8")), 2 * 3);
    let dry = sandbox.json(&format!("{SWEEP} --dry-run -o grown"));
    assert!(dry["missing_runs"] == RUNS - 24 && number(&dry["host"]["estimated_seconds"]) > 0.0);
    assert_eq!([new_runs(SWEEP), new_runs(SWEEP)], [RUNS - 24, 0]);
    assert!(sandbox.read("grown/results.csv") == table);
    assert_eq!(new_runs(&format!("{SWEEP} --vary llc.ways=16,8")), RUNS);
    assert_eq!(sandbox.json("inspect grown")["designs"].as_array().unwrap().len(), 6);
}

#[test]
fn changed_inputs_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("convert @gcc --count 20k -o a.trace");
    let sweep = "sweep a.trace --cores 2 --vary llc.policy=lru,dip -o study";
    sandbox.ok(sweep);
    let table = sandbox.read("study/results.csv");
    for (change, phrase) in [
        ("--seed 2", "seed = 1, not 2"),
        ("--engine detailed", "engine"),
        ("--instructions 1000", "instructions"),
        ("--stop first", "stop"),
        ("--set dram.latency=1", "dram.latency = 200, not 1"),
    ] {
        sandbox.refuses(&format!("{sweep} {change}"), &[phrase, "cannot be mixed"]);
    }
    sandbox.refuses("sweep a.trace --cores 2 --vary llc.policy=fifo --set llc.ways=4 -o study", &["llc.ways"]);
    sandbox.ok("convert @xz --count 20k -o a.trace");
    sandbox.refuses(sweep, &["a.trace is not the file"]);
    assert!(sandbox.read("study/results.csv") == table);
}

#[test]
fn a_vast_population_is_sampled_but_never_listed() {
    let sandbox = Sandbox::new();
    let sweep = "sweep @all --cores 64 --instructions 1000 --dry-run";
    sandbox.refuses(sweep, &["1.330e9 workloads", "--workloads 1000"]);
    assert_eq!(sandbox.json(&format!("{sweep} --workloads 1000"))["workloads"], 1000);
}

#[test]
fn each_stop_rule_ends_where_it_says() {
    let sandbox = Sandbox::new();
    for engine in ["model", "detailed"] {
        let run = |rule: &str| {
            let result =
                sandbox.json(&format!("run @hmmer @sort --instructions 50k --no-solo --engine {engine} {rule}"));
            ["instructions", "cycles", "restarts"].map(|field| [0, 1].map(|core| number(&result["cores"][core][field])))
        };
        let [instructions, thesis_cycles, _] = run("");
        assert!(instructions == [50_000.0; 2] && thesis_cycles[0] < thesis_cycles[1]);
        let [instructions, cycles, _] = run("--stop first");
        assert!(instructions[0] == 50_000.0 && instructions[1] < 50_000.0 && cycles == [thesis_cycles[0]; 2]);
        let [instructions, cycles, _] = run("--stop last");
        assert!(instructions[0] > 50_000.0 && instructions[1] == 50_000.0 && cycles == [thesis_cycles[1]; 2]);
        assert_eq!(run("--cycles 123456")[1], [123_456.0; 2]);
    }
    sandbox.refuses("run @gcc --stop fame", &["--maiv"]);
    sandbox.refuses("run @gcc --stop last --cycles 5", &["different rules"]);
}

#[test]
fn fame_is_within_its_maiv_of_a_very_long_run() {
    let sandbox = Sandbox::new();
    let run =
        |rule: &str| sandbox.json(&format!("run @gcc @xz --instructions 200k --set llc.size=256KiB --no-solo {rule}"));
    let (fame, long) = (run("--maiv 1%"), run("--cycles 200M"));
    for core in [0, 1] {
        assert_near(number(&fame["cores"][core]["ipc"]), number(&long["cores"][core]["ipc"]), 0.005);
    }
}

#[test]
fn a_study_and_picks_of_schema_1_open_whole() {
    let sandbox = Sandbox::new();
    let (study, picks) = (fixture("v1/study"), fixture("v1/picks.json"));
    let verdict = sandbox.json(&format!("confidence {study}"));
    assert_eq!(verdict["workloads"], 6);
    assert_eq!(verdict["speedup"], sandbox.json(&format!("confidence {study}/results.csv"))["speedup"]);
    assert_eq!(sandbox.json(&format!("confidence {study} --picks {picks}"))["workloads"], 3);
}

#[test]
fn a_study_of_schema_2_opens_whole() {
    let (sandbox, study) = (Sandbox::new(), fixture("v2/study"));
    let verdict = sandbox.json(&format!("confidence {study}"));
    assert_eq!(verdict["workloads"], 6);
    assert_eq!(verdict["speedup"], sandbox.json(&format!("confidence {study}/results.csv"))["speedup"]);
}

#[test]
fn an_unfinished_study_says_so() {
    let sandbox = Sandbox::new();
    for shard in ["1/4", "2/4"] {
        sandbox.ok(&format!("{SWEEP} --shard {shard} -o study"));
    }
    let warnings = sandbox.command("confidence study --metric ipct").output().unwrap().stderr;
    assert!(String::from_utf8_lossy(&warnings).contains("36 runs are missing"));
}
