//! ChampSim's configuration, its output, and its results.

use crate::reference::{Reference, references};
use crate::support::{NO_PREFETCH, Sandbox, assert_near, data_folder, fixture, number};
use crate::synthetic::*;

#[test]
fn the_configuration_that_it_ships_gives_the_loop_timings_that_its_latencies_imply() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "config.json",
        r#"{"ooo_cpu": [{"rob_size": 100}], "schedule_latency": 2,
            "L1D": {"sets": 64, "latency": 5, "max_tag_check": 2}, "L2C": {"latency": 10}}"#,
    );
    let chase = |lines: u64| trace((0..100_000).map(|step| load(1, 1, line(step % lines))));
    // Of a latency, the fill takes the greater half. A hit in the L1D takes its other half and three cycles, and one in
    // the L2 also the L1D's fill, its own half and one cycle. Two loads issue in a cycle. DPC-4's ChampSim
    // takes the same 5 and 14 cycles.
    let loads = trace(vec![load(1, 2, line(0)); 100_000]);
    for (loop_, cycles) in [(chase(4), 2.0 + 3.0), (loads, 0.5), (chase(2048), 5.0 + 3.0 + 5.0 + 1.0)] {
        sandbox.write("loop", loop_);
        assert_near(
            1.0 / number(&sandbox.json("run loop --warmup 20k --machine config.json")["cores"][0]["ipc"]),
            cycles,
            0.01,
        );
    }
    let (machine, warnings) = sandbox.ok("inspect config.json");
    assert!(machine.contains("rob = 100") && warnings.contains("schedule_latency"), "{warnings}");
}

#[test]
fn output_in_its_style_reads_back_as_its_log() {
    let sandbox = Sandbox::new();
    let run = format!("run @gcc @xz --instructions 50k --uncore single-001 {NO_PREFETCH}");
    let (result, text) = (sandbox.json(&run), sandbox.ok(&format!("{run} --champsim-output")).0);
    sandbox.write("log.txt", &text);
    assert_eq!(sandbox.json("inspect log.txt")["cores"][1]["ipc"], result["cores"][1]["ipc"]);
    assert!(
        text.contains("cpu1->cpu1_L2C LOAD         ACCESS: ") && text.contains("cpu0->LLC TOTAL        ACCESS: "),
        "{text}"
    );
}

#[test]
#[ignore = "needs other people's files in BADCO_PUBLIC"]
fn every_public_configuration_runs() {
    let (sandbox, folder) = (Sandbox::new(), data_folder("BADCO_PUBLIC"));
    let entries = ["configs", "configs/dpc4"].map(|name| std::fs::read_dir(format!("{folder}/{name}")).unwrap());
    for path in entries.into_iter().flatten().map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
        let run = format!("run @gcc @xz --instructions 20k --machine {}", path.display());
        if run.ends_with("baseline.json") {
            sandbox.refuses(&run, &["berti", "pythia", "--modules"]);
        }
        let result = sandbox.json(&format!("{run} --set l1d.prefetch=none --set l2.prefetch=none"));
        assert!(number(&result["cores"][0]["ipc"]) > 0.0);
    }
    let cores =
        sandbox.json(&format!("inspect {folder}/configs/multi-core-heterogeneous-rob.json"))["machine"]["cores"].take();
    assert_eq!([&cores[0]["core"]["rob"], &cores[1]["core"]["rob"]], [120, 240]);
}

#[test]
#[ignore = "needs the large traces in BADCO_TRACES"]
fn the_detailed_engine_agrees_with_its_results() {
    let sandbox = Sandbox::new();
    let options = format!(
        "--engine detailed --instructions 9990000 --champsim 2024-12 --machine {}/champsim-big.json",
        data_folder("BADCO_TRACES")
    );
    let compare = |Reference { trace, figures }: Reference| {
        let core = sandbox.json(&format!("run {trace} {options}"))["cores"][0].take();
        let (misses, counts) =
            (number(&core["llc"]["misses"]), [figures["llc_misses"], figures["champsim_llc_misses"]]);
        let (low, high) = (counts[0].min(counts[1]), counts[0].max(counts[1]));
        assert!(
            ((0.95 * low).min(low - 2000.0)..=(1.05 * high).max(high + 2000.0)).contains(&misses),
            "{trace}: {misses}"
        );
        [number(&core["ipc"]), figures["champsim_ipc"]]
    };
    let ipcs: Vec<[f64; 2]> = references().into_iter().map(compare).collect();
    let error = ipcs.iter().map(|[ours, theirs]| (ours / theirs - 1.0).abs()).sum::<f64>() / 12.0;
    let rank = |pair: &[f64; 2], side: usize| ipcs.iter().filter(|other| other[side] < pair[side]).count() as f64;
    let spearman =
        1.0 - 6.0 * ipcs.iter().map(|pair| (rank(pair, 0) - rank(pair, 1)).powi(2)).sum::<f64>() / (12.0 * 143.0);
    assert!(error <= 0.05 && spearman >= 0.95, "{error} {spearman}");
}

/// The numbers on the first line that has these words.
fn numbers_after(log: &str, words: &str) -> Vec<f64> {
    let rest = log.lines().find_map(|line| line.split_once(words)).unwrap_or_else(|| panic!("no {words} in {log}")).1;
    rest.split_whitespace().filter_map(|word| word.parse().ok()).collect()
}

/// Each turn has a new page. Four loads of one line follow the turn before, and two stores go to another line.
#[test]
fn its_lines_count_by_kind_and_a_merged_miss_is_a_miss() {
    let sandbox = Sandbox::new();
    let turn = |page: u64| {
        let loads = [2, 3, 4, 5].map(|register| load(register, 1, line(64 * page)));
        let (stores, branch) = ([store(5, line(64 * page + 9)); 2], branch(page.is_multiple_of(2)));
        [&loads[..], &stores, &[alu(1, 5), branch]].concat()
    };
    sandbox.write("pages", trace((0..1000).flat_map(turn)));
    let options = format!("{NO_PREFETCH} --set stlb.entries=1024 --set dram.standard=ddr4-2400 --set dram.channels=2");
    // The last store is written after the window. A graph model's merges are estimates, here to 1% of the loads.
    for (engine, slack) in [("--engine detailed", 1.0), ("--method live", 1.0), ("--method graph", 40.0)] {
        let run = format!("run pages {options} {engine}");
        let (log, core) = (sandbox.ok(&format!("{run} --champsim-output")).0, sandbox.json(&run)["cores"][0].take());
        // Accesses, hits, misses and merges.
        for (words, expected) in [
            ("L1D LOAD", [4000, 0, 4000, 3000]),
            ("L1D WRITE", [2000, 0, 2000, 1000]),
            ("L1D TOTAL", [6000, 0, 6000, 4000]),
            ("L1I LOAD", [1, 0, 1, 0]),
            ("STLB TOTAL", [1001, 0, 1001, 0]),
            ("L2C RFO", [1000, 0, 1000, 0]),
        ] {
            let counted = numbers_after(&log, words);
            let is_near = |place: usize| (counted[place] - f64::from(expected[place])).abs() <= slack;
            assert!((0..4).all(is_near), "{engine}: {words}: {counted:?}");
        }
        assert!((numbers_after(&log, "DTLB LOAD")[3] - 3000.0).abs() <= slack, "{log}");
        assert!(numbers_after(&log, "L1D AVERAGE MISS LATENCY") > numbers_after(&log, "LLC AVERAGE MISS LATENCY"));
        assert_eq!(numbers_after(&log, "BRANCH_CONDITIONAL:")[0], numbers_after(&log, "% MPKI:")[0]);
        assert_eq!(numbers_after(&log, "BRANCH_RETURN:"), [0.0]);
        let rows = |channel: u32| {
            let own = log.split_once(&format!("Channel {channel} RQ")).unwrap().1;
            numbers_after(own, "ROW_BUFFER_HIT:")[0] + numbers_after(own, "ROW_BUFFER_MISS:")[0]
        };
        assert!(rows(0) > 500.0 && rows(1) > 500.0, "{log}");
        assert_near(rows(0) + rows(1), number(&core["memory"]["reads"]), 0.005);
    }
}

#[test]
fn a_model_of_version_2_gives_the_totals_that_it_has() {
    let log = Sandbox::new().ok(&format!("run {} --champsim-output", fixture("v2/live.badco"))).0;
    assert!(
        numbers_after(&log, "L1I TOTAL")[0] > 100.0 && !log.contains("L1I LOAD") && !log.contains("BRANCH_"),
        "{log}"
    );
}
