//! Logs, tables and lists of mixes as other people keep them: each is read rightly, or says why not.

use crate::support::{Sandbox, assert_near, case, number};
use serde_json::Value;

const LRU_AND_DIP: &str = "--baseline lru --candidate dip --metric ipct";

/// The verdict must be +25% from so many workloads, and one of its warnings must have all `phrases`.
#[track_caller]
fn assert_verdict(verdict: &Value, workloads: u64, phrases: &[&str]) {
    assert_near(number(&verdict["speedup"]["estimate"]), 1.25, 1e-12);
    assert_eq!(verdict["workloads"], workloads);
    assert_warns(verdict, phrases);
}

#[track_caller]
fn assert_warns(verdict: &Value, phrases: &[&str]) {
    let mut warnings = verdict["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap());
    assert!(warnings.any(|warning| phrases.iter().all(|phrase| warning.contains(phrase))), "{}", verdict["warnings"]);
}

/// A folder `logs` in which each name has a copy of a log of the case `third-design-all`.
fn logs(copies: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, original) in copies {
        let path = sandbox.path(&format!("logs/{name}.txt"));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::copy(case(&format!("logs/third-design-all/dip-study/{original}.txt")), path).unwrap();
    }
    sandbox
}

#[test]
fn every_dialect_of_log_gives_its_ipcs() {
    let sandbox = Sandbox::new();
    let pythia = std::fs::read_to_string(case("logs/key-value.out")).unwrap();
    sandbox.write("hermes.out", pythia.replace("0_instructions", "0_total_instructions"));
    for (log, expected) in [
        (case("logs/one-line-of-traces.txt"), &[("429.mcf-184B", 0.1), ("470.lbm-1274B", 0.8)][..]),
        (case("logs/crc2.txt"), &[("ant", 0.8)]),
        (case("logs/key-value.out"), &[("ant", 0.8)]),
        ("hermes.out".to_owned(), &[("ant", 0.8)]),
        (case("logs/json/stock.json"), &[("alpha", 0.8)]),
        (case("logs/json/run.json"), &[("alpha", 0.8)]),
        (case("logs/preamble.txt"), &[("ant", 1.25)]),
    ] {
        let facts = sandbox.json(&format!("inspect {log}"));
        let cores = facts["cores"].as_array().unwrap().iter();
        let read = Vec::from_iter(cores.map(|core| (core["program"].as_str().unwrap(), number(&core["ipc"]))));
        assert_eq!(read, expected, "{log}");
    }
}

#[test]
fn a_third_design_is_not_taken_for_the_one_that_its_folder_names() {
    let sandbox = Sandbox::new();
    for (folder, workloads) in [("third-design", 2), ("third-design-all", 3)] {
        let command = format!("confidence {}/dip-study {LRU_AND_DIP}", case(&format!("logs/{folder}")));
        assert_verdict(&sandbox.json(&command), workloads, &[]);
        assert!(sandbox.ok(&command).1.contains("fifo_mix3.txt"));
    }
}

#[test]
fn a_log_that_fits_no_design_or_several_or_one_in_part_is_named() {
    let command = format!("confidence logs {LRU_AND_DIP}");
    let with = |third: &str| {
        logs(&[("1-lru", "lru_mix1"), ("1-dip", "dip_mix1"), ("3-lru", "lru_mix3"), (third, "fifo_mix3")])
    };
    assert_verdict(&with("3-fifo").json(&command), 1, &["fit none", "3-fifo.txt"]);
    assert_verdict(&with("3-ta-dip").json(&command), 1, &["left out", "3-ta-dip.txt"]);
    with("3-dip-lru").refuses(&command, &["3-dip-lru.txt", "several designs"]);

    let sandbox = logs(&[("x-no-no-no-lru", "lru_mix1"), ("x-no-stride-no-lru", "dip_mix1")]);
    sandbox.refuses("confidence logs --baseline no --candidate stride", &["x-no-stride-no-lru.txt"]);
    assert_verdict(&sandbox.json("confidence logs --baseline no-no-no --candidate stride --metric ipct"), 1, &[]);
    assert_verdict(&logs(&[("lru/a", "lru_mix1"), ("dip/a", "dip_mix1")]).json(&command), 1, &[]);
}

#[test]
fn a_mix_that_was_run_twice_still_counts() {
    let verdict = Sandbox::new().json(&format!("confidence {} {LRU_AND_DIP}", case("logs/rerun")));
    assert_verdict(&verdict, 3, &["lru_mix2_again.txt"]);
    let command = format!("confidence logs {LRU_AND_DIP}");
    let with = |again: &str| logs(&[("lru_1", "lru_mix1"), ("lru_2", again), ("dip_1", "dip_mix1")]).json(&command);
    assert_verdict(&with("lru_mix1"), 1, &["count once", "lru_2.txt"]);
    assert_verdict(&with("fifo_mix1"), 1, &["different results", "lru_1.txt", "lru_2.txt"]);
}

#[test]
fn different_windows_are_paired_only_with_a_warning() {
    let sandbox = Sandbox::new();
    let verdict = sandbox.json(&format!("confidence {} {LRU_AND_DIP}", case("logs/windows")));
    assert_warns(&verdict, &["200,000,000 instructions", "100,000 instructions", "lru_mix1.txt"]);

    let table = "design,workload,program,ipc,instructions\nx,a,a,1,1M\nx,a+a,a,1,1e6\nx,a+a,a,1,\"1,000,003\"\n\
                 y,a+a,a,2,1.000.000\ny,a+a,a,2,1000000\n";
    sandbox.write("same.csv", table);
    assert!(!sandbox.ok("confidence same.csv").1.contains("window"));
    sandbox.write("solo.csv", table.replace("1M", "5M"));
    assert_warns(&sandbox.json("confidence solo.csv"), &["`a` under `x` measures 5,000,000", "1,000,000"]);
    assert!(sandbox.ok("sample solo.csv --size 1").1.contains("window"));
}

#[test]
fn two_studies_of_one_design_each_are_compared() {
    let sandbox = Sandbox::new();
    let sweep = |options: &str| sandbox.ok(&format!("sweep @gcc @sort --cores 2 --instructions 20k {options}"));
    sweep("--set dram.latency=200 -o near");
    sweep("--set dram.latency=400 -o far");
    sweep("--vary dram.latency=200,400 -o both");
    let expected = sandbox.json("confidence both")["speedup"]["estimate"].take();
    for sources in ["near far", "near/results.csv far/results.csv", "near/ far/ --baseline near --candidate far"] {
        assert_eq!(sandbox.json(&format!("confidence {sources}"))["speedup"]["estimate"], expected, "{sources}");
    }
    assert_eq!(sandbox.json("confidence both both/results.csv")["speedup"]["estimate"], expected);
    sweep("--warmup 5k --seed 7 -o warm");
    let verdict = sandbox.json("confidence near warm");
    assert_warns(&verdict, &["warm-up of 0", "warm-up of 5,000"]);
    assert_warns(&verdict, &["More than the design", "seed"]);
}

#[test]
fn a_list_gives_all_its_mixes_and_names_what_it_passes_over() {
    let sandbox = Sandbox::new();
    let sweep =
        |list: &str| format!("sweep @all --instructions 1k --workloads {} --dry-run", case(&format!("mixes/{list}")));
    for (list, mixes) in [
        ("mix-label.csv", 3),
        ("mix-spaced.csv", 2),
        ("mix-remarks.csv", 1),
        ("named.tlist", 2),
        ("plain-path.tlist", 2),
    ] {
        assert_eq!(sandbox.json(&format!("{} --cores 2", sweep(list)))["workloads"], mixes, "{list}");
        assert_eq!(sandbox.json(&sweep(list))["workloads"], mixes, "{list}");
    }
    assert!(sandbox.ok(&sweep("mix-remarks.csv")).1.contains("line 1 (`Remarks`)"));
    sandbox.refuses(&sweep("mix-missing.txt"), &["line 1", "unknown program `mcf`"]);
}

#[test]
fn a_table_shows_its_cut_row_its_skipped_lines_and_its_classes() {
    let sandbox = Sandbox::new();
    sandbox.refuses(&format!("confidence {}", case("tables/cut.csv")), &["cut.csv: line 5", "cut off"]);
    let rows = ["x,gcc,gcc,1", "x,sort,sort,1", "x,xz,xz,1", "y,gcc,gcc,2", "y,sort,sort,3", "y,xz,xz,4"].join("\n");
    sandbox.write("solos.csv", format!("x,perl,perl,1\ndesign,workload,program,ipc\n# y,perl,perl,1\n{rows}"));
    let notes = sandbox.ok(&format!("sample solos.csv --size 3 --classes {}", case("tables/classes-typo.csv"))).1;
    for phrase in [
        "3 classes: `high` (sort), `high.` (gcc), `low` (xz)",
        "line 1 (`x,perl,perl,1`)",
        "line 3 (`# y,perl,perl,1`)",
        "line 9: the file has no line end",
    ] {
        assert!(notes.contains(phrase), "{notes}");
    }
}

#[test]
fn a_forks_json_is_a_log_wherever_logs_are_read() {
    let (sandbox, json) = (Sandbox::new(), std::fs::read_to_string(case("logs/json/run.json")).unwrap());
    sandbox.write("lru.json", json.replace("3,", &"3,".repeat(10_000)));
    sandbox.write("dip.json", json.replace("1250000", "1000000"));
    for logs in [".", "lru.json dip.json"] {
        assert_eq!(number(&sandbox.json(&format!("confidence {logs} {LRU_AND_DIP}"))["speedup"]["estimate"]), 1.25);
    }
    sandbox.write("cut.json", &json[..json.len() - 20]);
    sandbox.refuses("inspect cut.json", &["cut.json", "unfinished"]);
    sandbox.write("other.json", json.replace("cycles", "ticks"));
    sandbox.refuses("inspect other.json", &["other.json", "not a log that badco knows"]);
}

/// Logs of three programs alone, at the paths that `name` gives for a program and a design.
fn solo_logs(speedups: &[(&str, f64)], name: fn(&str, &str) -> String) -> Sandbox {
    let sandbox = Sandbox::new();
    for (program, cycles) in [("alpha", 3000.0), ("beta", 6000.0), ("x", 9000.0)] {
        for (design, speedup) in speedups {
            let path = sandbox.path(&format!("logs/{}.txt", name(program, design)));
            let result = format!("CPU 0 cumulative IPC: 1 instructions: 1000 cycles: {:.0}", cycles / speedup);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("CPU 0 runs {program}.xz\nRegion of Interest Statistics\n{result}\n"))
                .unwrap();
        }
    }
    sandbox
}

#[test]
fn designs_whose_names_hold_each_other_are_told_apart() {
    let speedups =
        [("plain", 1.0), ("tuned", 1.25), ("wide", 1.5), ("deep", 2.0), ("wide_deep", 3.0), ("wide_wide", 4.0)];
    let layouts: [fn(&str, &str) -> String; 3] = [
        |program, design| format!("{program}_{design}"),
        |program, design| format!("{design}_{program}"),
        |program, design| format!("{design}/{program}"),
    ];
    for layout in layouts {
        let sandbox = solo_logs(&speedups, layout);
        let table = sandbox.json("table logs --baseline plain");
        for (design, speedup) in &speedups[1..] {
            let verdict = sandbox.json(&format!("confidence logs --baseline plain --candidate {design}"));
            assert_eq!(verdict["workloads"], 3, "{design}");
            assert_near(number(&verdict["speedup"]["estimate"]), *speedup, 1e-12);
            let column = table["designs"].as_array().unwrap().iter().position(|name| name == design).unwrap();
            assert_near(number(&table["means"][0]["values"][column]["estimate"]), *speedup, 1e-12);
        }
        let sandbox = solo_logs(&[("x", 1.0), ("x_x", 1.25), ("y", 2.0)], layout);
        for (candidate, speedup) in [("x_x", 1.25), ("y", 2.0)] {
            let verdict = sandbox.json(&format!("confidence logs --baseline x --candidate {candidate}"));
            assert_eq!(verdict["workloads"], 3, "{candidate}");
            assert_near(number(&verdict["speedup"]["estimate"]), speedup, 1e-12);
        }
    }
}

#[test]
fn a_table_may_have_the_headings_of_other_scripts() {
    let (sandbox, table) = (Sandbox::new(), std::fs::read_to_string(case("tables/other-headings.csv")).unwrap());
    let command = "confidence results.csv --baseline plain --candidate tuned --metric ipct";
    for header in ["Scheme,Trace", "config,benchmark", "design,workload"] {
        sandbox.write("results.csv", table.replace("Scheme,Trace", header));
        let verdict = sandbox.json(command);
        assert_eq!(verdict["workloads"], 2);
        assert_near(number(&verdict["speedup"]["estimate"]), 1.25, 1e-12);
        assert_eq!(sandbox.json("table results.csv --figure ipc")["programs"][1]["values"][0], 0.8);
    }
    sandbox.write("results.csv", table + "plain,alpha,0.7\n");
    sandbox.refuses(command, &["line 6", "second row"]);
    sandbox.write("results.csv", "policy,prefetcher,trace,ipc\nlru,plain,alpha,1\n");
    sandbox.refuses(command, &["`policy` and `prefetcher`"]);
}
