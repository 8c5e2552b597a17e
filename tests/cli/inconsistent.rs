//! Stored files that are well formed and pass their checksums, but whose values do not fit each other.

use crate::support::Sandbox;
use serde_json::{Value, json};

/// A study with two page placements, each of whose runs was changed.
fn study_with(change: impl Fn(&mut Value)) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("sweep @gcc --cores 2 --engine detailed --instructions 1k --repeats 2 --vary llc.latency=9,30 -o study");
    let journal = format!("study/runs/{}", sandbox.list("study/runs")[0]);
    let changed = |line: &str| {
        let mut run: Value = serde_json::from_str(line.split_once(' ').unwrap().1).unwrap();
        if run.get("design").is_some() {
            change(&mut run);
        }
        format!("{:08x} {run}\n", crc32fast::hash(run.to_string().as_bytes()))
    };
    sandbox
        .write(&journal, String::from_utf8(sandbox.read(&journal)).unwrap().lines().map(changed).collect::<String>());
    sandbox
}

#[test]
fn a_run_whose_lists_differ_in_length_is_refused() {
    for pointer in ["/programs", "/placements/1"] {
        let sandbox = study_with(|run| *run.pointer_mut(pointer).unwrap() = json!([]));
        sandbox.refuses("table study --figure llc.mpki", &[".runs", "damaged"]);
    }
}

#[test]
fn a_run_without_its_placements_or_with_absurd_counts_still_has_its_row() {
    let huge = json!(vec![u64::MAX.to_string(); 200].join(" "));
    for (pointer, value) in [("/placements", json!([])), ("/details/0/counters", huge)] {
        let sandbox = study_with(|run| *run.pointer_mut(pointer).unwrap() = value.clone());
        assert!(sandbox.ok("table study --figure llc.mpki").0.contains("gcc"));
    }
}

#[test]
fn an_impossible_stored_machine_names_its_study() {
    let sandbox = study_with(|_| ());
    let mut manifest: Value = serde_json::from_slice(&sandbox.read("study/study.json")).unwrap();
    manifest["designs"][0]["machine"]["llc"]["organisation"] = "private".into();
    sandbox.write("study/study.json", manifest.to_string());
    sandbox.refuses("confidence study", &["study: design 9", "llc.organisation"]);
}

#[test]
fn a_report_draws_a_mesh_from_any_first_tile() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.json("run @gcc --cores 2 --uncore mesh16 --engine detailed --instructions 1k");
    run["mesh"]["first_tile"] = u64::MAX.into();
    sandbox.write("run.json", run.to_string());
    sandbox.ok("report run.json -o run.html");
    assert!(String::from_utf8(sandbox.read("run.html")).unwrap().contains("<svg"));
}
