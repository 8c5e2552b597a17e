//! ChampSim's configuration, its output, and its results.

use crate::reference::{Reference, references};
use crate::support::{NO_PREFETCH, Sandbox, assert_near, data_folder, number};
use crate::synthetic::*;

#[test]
fn the_configuration_that_it_ships_gives_its_measured_loop_timings() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "config.json",
        r#"{"ooo_cpu": [{"rob_size": 100}], "DIB": {"sets": 32},
            "L1D": {"sets": 64, "latency": 5, "max_tag_check": 2}, "L2C": {"latency": 10}}"#,
    );
    let chase = |lines: u64| trace((0..100_000).map(|step| load(1, 1, line(step % lines))));
    for (loop_, cycles) in [(chase(1), 5.0), (trace(vec![load(1, 2, line(0)); 100_000]), 1.0), (chase(2048), 18.0)] {
        sandbox.write("loop", loop_);
        assert_near(
            1.0 / number(&sandbox.json("run loop --warmup 20k --machine config.json")["cores"][0]["ipc"]),
            cycles,
            0.01,
        );
    }
    let (machine, warnings) = sandbox.ok("inspect config.json");
    assert!(machine.contains("rob = 100") && warnings.contains("dib.sets"), "{warnings}");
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
    assert!(error <= 0.12 && spearman >= 0.95, "{error} {spearman}");
}
