//! A study never passes off the runs of other code as this build's.

use crate::support::{Sandbox, fixture};
use serde_json::Value;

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
            if program.is_some_and(|name| record["programs"] == serde_json::json!([name])) {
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
    assert!(sandbox.json(&format!("{sweep} --redo"))["new_runs"].as_u64() < Some(9), "LRU's runs stay");
    assert!(sandbox.read("study/results.csv") == table);
    let journals = sandbox.list("study/runs").into_iter().flat_map(|name| sandbox.read(&format!("study/runs/{name}")));
    assert!(String::from_utf8(journals.collect()).unwrap().contains("12345"), "the earlier run is kept");
}

#[test]
fn redo_makes_the_edited_design_again_on_all_its_workloads_and_no_other() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{SWEEP} --vary llc.policy=lru,dip"));
    let table = backdate(&sandbox, 1, Some("gcc"));
    assert_eq!(sandbox.json(&format!("{SWEEP} --vary llc.policy=lru --workloads 4 --redo"))["new_runs"], 9);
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
fn a_study_of_version_1_goes_on() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("study/runs")).unwrap();
    let journal = "runs/b670f02cfc75d3c3.runs";
    let original = |name: &str| std::fs::read(fixture(&format!("v1/study/{name}"))).unwrap();
    ["study.json", journal].into_iter().for_each(|name| sandbox.write(&format!("study/{name}"), original(name)));
    let report = sandbox.json("sweep @gcc @sort @xz --cores 2 --instructions 100k --set llc.size=64KiB --vary llc.policy=lru,drrip -o study --redo");
    assert_eq!((&report["missing_runs"], &sandbox.json("confidence study")["workloads"]), (&0.into(), &6.into()));
    assert!(sandbox.read(&format!("study/{journal}")) == original(journal));
}
