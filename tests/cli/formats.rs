//! Trace formats, compressions and pipes; and files stored by every released format version.

use crate::support::{NO_UNCORE_PREFETCH, Sandbox, assert_near, data_folder, fixture, number, succeeded};
use crate::synthetic::*;
use std::io::Write;
use std::process::Stdio;

fn counts(sandbox: &Sandbox, file: &str) -> [u64; 4] {
    let facts = sandbox.json(&format!("inspect {file}"));
    ["instructions", "loads", "stores", "branches"].map(|name| facts[name].as_u64().unwrap())
}

fn sample() -> Vec<u8> {
    trace((0..3000).flat_map(|step| {
        [load(1, 2, line(step)), load(3, 1, line(7)), store(3, line(step * step)), branch(step % 3 == 0)]
    }))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_format_converts_back_to_the_same_bytes_and_is_known_by_its_content() {
    let sandbox = Sandbox::new();
    sandbox.write("original", sample());
    for (ending, format) in [
        ("trace", "badco"),
        ("cloudsuite", "cloudsuite"),
        ("cloudsuite.gz", "cloudsuite"),
        ("champsimtrace.xz", "champsim"),
        ("champsimtrace.bz2", "champsim"),
        ("champsimtrace.zst", "champsim"),
    ] {
        sandbox.ok(&format!("convert original -o copy.{ending}"));
        let copy = sandbox.read(&format!("copy.{ending}"));
        sandbox.write("nameless", &copy);
        assert_eq!(sandbox.json("inspect nameless")["format"], format);
        sandbox.ok("convert nameless -o back.champsimtrace");
        assert!(sandbox.read("back.champsimtrace") == sample(), "{ending}");

        sandbox.write("joined", [&copy[..], &copy].concat());
        assert_eq!(counts(&sandbox, "joined"), [24_000, 12_000, 6_000, 6_000], "{ending}");
        sandbox.write("twice-compressed", gzip(&copy));
        assert_eq!(counts(&sandbox, "twice-compressed"), [12_000, 6_000, 3_000, 3_000], "{ending}");
    }
}

#[test]
fn a_long_zstd_window_is_read() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(29).unwrap();
    encoder.write_all(&sample()).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("long.zst", encoder.finish().unwrap());
    assert_eq!(counts(&sandbox, "long.zst")[0], 12_000);
}

#[test]
fn convert_cuts_exactly() {
    let sandbox = Sandbox::new();
    sandbox.write("original", sample());
    sandbox.ok("convert original --skip 1e3 --count 2_500 -o cut.champsimtrace");
    assert!(sandbox.read("cut.champsimtrace") == sample()[64 * 1000..64 * 3500]);
}

#[test]
fn a_pipe_gives_the_same_result_as_a_file() {
    let sandbox = Sandbox::new();
    sandbox.write("stdin.champsimtrace", sample());
    for engine in ["model", "detailed"] {
        let options = format!("--cores 2 --engine {engine} --json");
        let mut child =
            sandbox.command(&format!("run - {options}")).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(&gzip(&sample())).unwrap();
        let piped: serde_json::Value = serde_json::from_str(&succeeded(child.wait_with_output().unwrap()).0).unwrap();
        assert_eq!(
            piped["cores"],
            sandbox.json(&format!("run stdin.champsimtrace --cores 2 --engine {engine}"))["cores"]
        );
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Sandbox::new().command("inspect big").stdout(writer).output().unwrap();
    assert_eq!(succeeded(output).1, "");
}

#[test]
fn a_resolved_machine_reproduces_its_run() {
    let sandbox = Sandbox::new();
    let run = "run @gcc @xz --instructions 30k";
    let first = sandbox.result(&format!("{run} --core small --set llc.policy=rnd --set l2.size=64KiB"));
    sandbox.write("earlier.json", first.to_string());
    sandbox.write("earlier.toml", sandbox.ok("inspect earlier.json").0);
    for file in ["earlier.json", "earlier.toml"] {
        assert_eq!(sandbox.result(&format!("{run} --machine {file}")), first);
    }
}

/// The fixtures hold the first 2,000 instructions of the built-in gcc trace.
#[test]
fn files_of_format_version_1_open_whole() {
    let sandbox = Sandbox::new();
    let old = |name: &str| fixture(&format!("v1/{name}"));
    sandbox.ok(&format!("convert {} -o old.champsimtrace", old("gcc.trace")));
    sandbox.ok("convert @gcc --count 2000 -o new.champsimtrace");
    assert!(sandbox.read("old.champsimtrace") == sandbox.read("new.champsimtrace"));
    sandbox.ok(&format!("build --t0 {} --tl {} -o models", old("gcc.t0"), old("gcc.tl.gz")));
    for model in ["models/gcc.badco".to_owned(), old("graph.badco"), old("classic.badco")] {
        assert_eq!(
            sandbox.json(&format!("run {model} --machine {}", old("machine.toml")))["cores"][0]["instructions"],
            2000
        );
    }
}

#[test]
fn a_live_model_of_format_version_2_runs_any_prefetcher() {
    let run = Sandbox::new().json(&format!("run {} --set l1d.prefetch=berti", fixture("v2/live.badco")));
    assert_eq!(run["cores"][0]["instructions"], 2000);
    assert!(run["cores"][0]["l1d"]["accesses"].as_u64().unwrap() > 100);
}

#[test]
fn a_ramulator_trace_is_a_core_that_only_its_rob_limits() {
    let sandbox = Sandbox::new();
    let cpi = |gap: u64| {
        let lines: String = (0..5000).map(|step| format!("{gap} {} {}\n", line(step), line(step + 9999))).collect();
        sandbox.write("misses", lines);
        assert_eq!(counts(&sandbox, "misses"), [5000 * (gap + 1), 5000, 5000, 0]);
        1.0 / number(
            &sandbox.json(&format!("run misses {NO_UNCORE_PREFETCH} --set dram.latency=2000"))["cores"][0]["ipc"],
        )
    };
    // A miss takes 2,057 cycles. Close misses overlap four at a time; after a lone one, the full ROB is no longer waited for.
    assert_near(cpi(31), 2057.0 / 128.0, 0.001);
    assert_near(cpi(99_999), (2057.0 + (100_000.0 - 128.0) / 4.0) / 100_000.0, 0.001);
    sandbox.refuses("run misses --engine detailed", &["misses and no instructions", "model engine"]);
}

#[test]
#[ignore = "needs other people's files in BADCO_PUBLIC"]
fn public_arm_and_ramulator_traces_run_and_lose_nothing() {
    let (sandbox, folder) = (Sandbox::new(), data_folder("BADCO_PUBLIC") + "/other-formats");
    let arm = format!("{folder}/cbp2025-int.gz");
    assert_eq!(sandbox.json(&format!("inspect {arm}"))["format"], "cbp2025");
    let [model, detailed] =
        ["model", "detailed"].map(|engine| sandbox.json(&format!("run {arm} --engine {engine}"))["cores"][0].take());
    assert!(model["instructions"] == 997_301 && detailed["instructions"] == 997_301);
    assert_near(number(&model["ipc"]), number(&detailed["ipc"]), 0.05);
    sandbox.ok(&format!("convert {arm} -o arm.trace"));
    sandbox.ok("convert arm.trace -o back.cbp");
    let mut original = Vec::new();
    std::io::copy(&mut flate2::read::MultiGzDecoder::new(std::fs::File::open(&arm).unwrap()), &mut original).unwrap();
    assert!(sandbox.read("back.cbp") == original);

    let mix = ["403.gcc", "444.namd", "445.gobmk", "464.h264ref"].map(|name| format!("{folder}/{name}.gz")).join(" ");
    assert!(number(&sandbox.json(&format!("run {mix}"))["total"]["instructions"]) > 7e8);
}
