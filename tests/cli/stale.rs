//! A study never passes off the runs of other code as this build's.

use crate::support::{Sandbox, fixture};
use serde_json::{Value, json};

const SWEEP: &str = "sweep @gcc @sort @stream --cores 2 --instructions 20k --set llc.size=64KiB -o study";

/// Rewrites the study as if other code had made one design's runs, and had given `program` alone other
/// cycles. Returns the table from before.
fn backdate(sandbox: &Sandbox, design: usize, program: Option<&str>) -> Vec<u8> {
    let mut manifest: Value = serde_json::from_slice(&sandbox.read("study/study.json")).unwrap();
    let design = &mut manifest["designs"][design];
    design["code"]["plug_ins"] = "older".into();
    let rewrite = |line: &str| {
        let mut record: Value = serde_json::from_str(&line[9..]).unwrap();
        if record["design"] == design["id"] {
            record["code"] = design["code"].clone();
            if program.is_some_and(|name| record["programs"] == json!([name])) {
                record["cores"][0]["cycles"] = 12345.into();
            }
        }
        format!("{:08x} {record}\n", crc32fast::hash(record.to_string().as_bytes()))
    };
    for journal in sandbox.list("study/runs").iter().map(|name| format!("study/runs/{name}")) {
        sandbox.write(
            &journal,
            String::from_utf8(sandbox.read(&journal)).unwrap().lines().map(rewrite).collect::<String>(),
        );
    }
    sandbox.write("study/study.json", manifest.to_string());
    sandbox.read("study/results.csv")
}

#[test]
fn a_change_in_the_lightest_run_is_refused_by_design_and_redone() {
    let sandbox = Sandbox::new();
    let sweep = format!("{SWEEP} --vary llc.policy=lru,dip");
    sandbox.ok(&sweep);
    let table = backdate(&sandbox, 1, Some("gcc"));
    for same_study in [&sweep, &sweep, &format!("{SWEEP} --vary llc.policy=lru,fifo --workloads 1")] {
        sandbox.refuses(same_study, &["simulates `dip` differently", "--redo"]);
    }
    assert!(sandbox.ok("confidence study").1.contains("`dip` are from other versions"));
    sandbox.ok(&format!("{sweep} --redo"));
    assert!(sandbox.read("study/results.csv") == table);
    let journals = sandbox.list("study/runs").into_iter().flat_map(|name| sandbox.read(&format!("study/runs/{name}")));
    assert!(String::from_utf8(journals.collect()).unwrap().contains("12345"), "the earlier run is kept");
}

#[test]
fn redo_makes_the_named_and_the_edited_designs_again_on_all_their_workloads() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{SWEEP} --vary llc.policy=lru,dip"));
    let table = backdate(&sandbox, 1, Some("gcc"));
    assert_eq!(sandbox.json(&format!("{SWEEP} --vary llc.policy=lru --workloads 4 --redo"))["new_runs"], 18);
    assert!(sandbox.read("study/results.csv") == table);
}

#[test]
fn code_that_repeats_every_run_takes_the_study_over_once() {
    let sandbox = Sandbox::new();
    sandbox.ok(SWEEP);
    let table = backdate(&sandbox, 0, None);
    let (output, notes) = sandbox.ok(SWEEP);
    assert!(output.contains("Made 0") && notes.contains("repeats 9 stored runs"), "{output}{notes}");
    assert!(!sandbox.ok(SWEEP).1.contains("stored runs") && sandbox.read("study/results.csv") == table);
}

#[test]
fn redo_always_makes_the_runs_again_and_shards_share_one_redo() {
    let sandbox = Sandbox::new();
    let new_runs = |sweep: &str| sandbox.json(sweep)["new_runs"].as_u64().unwrap();
    assert_eq!(new_runs(SWEEP), 9);
    let table = sandbox.read("study/results.csv");
    let options = ["--redo", "--redo", "--redo --shard 1/2", "--redo --shard 2/2", "", "--redo --shard 1/2", "--redo"];
    assert_eq!(options.map(|option| new_runs(&format!("{SWEEP} {option}"))), [9, 9, 4, 5, 0, 4, 5]);
    // The runs of the programs that it does not name stay.
    assert_eq!(new_runs(&format!("{} --redo", SWEEP.replace(" @sort @stream", ""))), 2);
    assert!(sandbox.read("study/results.csv") == table);
}

#[test]
fn a_design_stays_when_its_machine_gets_another_name() {
    let sandbox = Sandbox::new();
    let names = |options: &str| {
        sandbox.ok(&format!("{SWEEP} {options}"));
        let manifest: Value = serde_json::from_slice(&sandbox.read("study/study.json")).unwrap();
        Value::from_iter(manifest["designs"].as_array().unwrap().iter().map(|design| design["name"].clone()))
    };
    assert_eq!(names(""), json!(["default"]));
    assert_eq!(names("--design mine:"), json!(["mine"]));
    assert_eq!(names("--design mine: --vary llc.policy=lru"), json!(["mine/lru"]));
    assert_eq!(names("--design yours:"), json!(["mine/lru", "yours"]));
    assert_eq!(sandbox.list("study/runs").len(), 1, "one set of runs serves them all");
}

#[test]
fn a_study_of_each_version_goes_on() {
    for version in ["v1", "v2", "v3"] {
        let sandbox = Sandbox::new();
        std::fs::create_dir_all(sandbox.path("study/runs")).unwrap();
        let original = |name: &str| std::fs::read(fixture(&format!("{version}/study/{name}"))).unwrap();
        let journals = std::fs::read_dir(fixture(&format!("{version}/study/runs"))).unwrap();
        let journals: Vec<String> =
            journals.map(|entry| format!("runs/{}", entry.unwrap().file_name().display())).collect();
        for name in journals.iter().map(String::as_str).chain(["study.json"]) {
            sandbox.write(&format!("study/{name}"), original(name));
        }
        let manifest: Value = serde_json::from_slice(&original("study.json")).unwrap();
        let command = manifest["commands"][0][0].as_str().unwrap();
        let sweep = command.strip_prefix("badco ").unwrap().split(" -o ").next().unwrap().replace('\'', "");
        let workloads = sandbox.json("confidence study")["workloads"].take();
        assert_eq!(sandbox.json(&format!("{sweep} -o study --redo"))["missing_runs"], 0, "{version}");
        assert_eq!(sandbox.json("confidence study")["workloads"], workloads);
        assert!(journals.iter().all(|name| sandbox.read(&format!("study/{name}")) == original(name)));
    }
}
