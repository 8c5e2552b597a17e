//! Under a cap of 4 GB, work that is past a limit of `docs/limits.md`, or cannot fit, is refused with the reason.
#![cfg(target_os = "linux")]

use crate::support::Sandbox;
use std::io::Write;
use std::process::Command;

#[track_caller]
fn assert_refused(sandbox: &Sandbox, arguments: &str, reason: &str) {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("ulimit -v 4000000; exec \"$0\" --jobs 2 {arguments}"), env!("CARGO_BIN_EXE_badco")]);
    let output = shell.current_dir(sandbox.path("")).env("BADCO_CACHE", sandbox.path("cache")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(reason), "{arguments}: {message}");
    assert!(message.len() < 1000, "{arguments}: the message has {} bytes", message.len());
}

#[test]
fn what_cannot_fit_is_refused_before_it_starts() {
    let sandbox = Sandbox::new();
    for arguments in [
        "sweep @all --cores 4096 --workloads 10000000 --dry-run",
        "sweep @gcc --cores 2 --instructions 1k --vary llc.size=1MiB,16GiB --set llc.ways=1 -o study",
        "run @gcc --instructions 1k --set llc.size=16GiB --set llc.ways=1 --set llc.policy=lfu",
        "run @gcc --cores 1024 --engine detailed --set l1d.size=64MiB",
        "estimate @minisat --set llc.size=16GiB --set llc.ways=1",
        "explore @minisat @gcc --set llc.size=512MiB",
    ] {
        assert_refused(&sandbox, arguments, "GiB of memory");
    }
}

#[test]
fn an_option_past_its_limit_is_refused() {
    let sandbox = Sandbox::new();
    for (arguments, limit) in [
        ("run @gcc --cores 4097", "4096"),
        ("run @gcc --set core.threads=5", "1 to 4"),
        ("run @gcc --set llc.size=32GiB", "16GiB"),
        ("run @gcc --repeats 1001", "1,000"),
        ("run @gcc --instructions 1e18", "too large"),
        ("sweep @all --cores 64 --workloads 10000001 -o study", "10,000,000"),
        ("sweep @all --cores 64 --workloads 20000 --vary dram.latency=1..10000 -o study", "100 million runs"),
        ("sweep @gcc --cores 1 --vary dram.latency=1..10001 -o study", "10,000 designs"),
        ("sweep @gcc --cores 1 --slurm --tasks 10001 -o study", "10000"),
        ("estimate @gcc --vary dram.latency=1..101", "100 designs"),
        ("explore @gcc --vary dram.latency=1..1000 --vary llc.latency=1..501", "500,000 designs"),
        ("explore @gcc --vary core.rob=32..232", "200 shapes"),
        ("explore @gcc --set llc.size=1GiB", "512MiB"),
    ] {
        assert_refused(&sandbox, arguments, limit);
    }
}

#[test]
fn a_file_past_its_limit_is_refused() {
    let sandbox = Sandbox::new();
    let gzip = |bytes: Vec<u8>, _| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&bytes).and_then(|()| encoder.finish()).unwrap()
    };
    let (misses, samples) = ("0 4096\n".repeat(3), "run,start,instructions,events\n");
    let region = serde_json::json!({"file": "a.trace", "weight": 1, "warmup": 0, "start": null});
    let regions = serde_json::json!({"schema": 1, "regions": vec![region; 10_001]});
    let files: [(&str, &str, Vec<u8>, &str); _] = [
        ("inspect", "layers", (0..5).fold(misses.clone().into(), gzip), "more than 4 times"),
        ("run", "line", (misses.clone() + &"1".repeat(70_000)).into(), "64 KiB"),
        ("run", "gap", (misses + "4294967296 8192\n").into(), "below 2^32"),
        ("run", "many.regions", regions.to_string().into(), "10,000"),
        ("inspect", "deep.json", "{\"LLC\":".repeat(100_000).into(), "recursion limit"),
        ("inspect", "deep.toml", format!("a={}", "[".repeat(100_000)).into(), "line 1"),
        ("sweep @gcc -o study --workloads", "mix", "gcc ".repeat(4097).into(), "4096"),
        ("reconstruct --window 1", "fine.csv", format!("{samples}1,0,30000,5\n").into(), "20,000 windows"),
    ];
    for (command, name, bytes, limit) in files {
        sandbox.write(name, bytes);
        assert_refused(&sandbox, &format!("{command} {name}"), limit);
    }

    // All but its start is a hole, which takes no room.
    sandbox.write("huge.csv", "design,workload,program,ipc\n".repeat(100));
    std::fs::File::options().write(true).open(sandbox.path("huge.csv")).unwrap().set_len(5 << 30).unwrap();
    assert_refused(&sandbox, "confidence huge.csv", "at most 4 GiB");

    std::fs::create_dir(sandbox.path("module")).unwrap();
    (0..=2000).for_each(|number| sandbox.write(&format!("module/{number}.cc"), ""));
    assert_refused(&sandbox, "run @gcc --set l1d.prefetch=./module", "2,000 source files");

    std::fs::create_dir(sandbox.path("threads")).unwrap();
    let thread = crate::synthetic::adds_to([4096]);
    (0..=4096).for_each(|number| sandbox.write(&format!("threads/drmemtrace.add.{number}.trace"), &thread));
    assert_refused(&sandbox, "run threads --cores 2", "may have 4096");
}
