//! The cache folder: what it spares a second command, its limit, and `badco cache`.

use crate::support::{Sandbox, number, succeeded};
use serde_json::Value;
use std::process::Stdio;

fn files(sandbox: &Sandbox, ending: &str) -> Vec<String> {
    sandbox.list("cache").into_iter().filter(|name| name.ends_with(ending)).collect()
}

fn run_with_limit(sandbox: &Sandbox, limit: &str, program: &str) {
    let mut command = sandbox.command(&format!("run {program} --instructions 20k --engine model"));
    succeeded(command.env("BADCO_CACHE_SIZE", limit).output().unwrap());
}

fn with_compressed_trace() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("convert @gcc --count 200k -o gcc.champsimtrace");
    sandbox.ok("convert gcc.champsimtrace -o gcc.champsimtrace.zst");
    sandbox
}

#[test]
fn a_compressed_trace_is_decoded_once_and_gives_what_the_plain_one_does() {
    let sandbox = with_compressed_trace();
    let cores = |arguments: &str| sandbox.json(&format!("run {arguments} --engine detailed"))["cores"].take();
    let copy = || sandbox.path(&format!("cache/{}", files(&sandbox, ".trace")[0]));
    let made = || copy().metadata().unwrap().modified().unwrap();
    let mut times = Vec::new();
    for window in ["--instructions 10k", "", "--instructions 30k", ""] {
        assert_eq!(cores(&format!("gcc.champsimtrace.zst {window}")), cores(&format!("gcc.champsimtrace {window}")));
        times.push(made());
    }
    // Only the whole trace needed a longer one.
    assert!(times[0] < times[1] && times[1] == times[3] && files(&sandbox, ".trace").len() == 1);
    let mut bytes = std::fs::read(copy()).unwrap();
    bytes[1000] ^= 1;
    std::fs::write(copy(), bytes).unwrap();
    assert_eq!(cores("gcc.champsimtrace.zst"), cores("gcc.champsimtrace"));
}

#[test]
fn a_live_model_is_kept_packed_and_runs_as_its_file_does() {
    let sandbox = Sandbox::new();
    let bytes = number(&sandbox.json("build @xz --machine modern --instructions 300k -o models")["models"][0]["bytes"]);
    let ipc = |program: &str| {
        sandbox.json(&format!("run {program} --machine modern --engine model --instructions 200k"))["cores"][0]["ipc"]
            .take()
    };
    assert_eq!([ipc("@xz"), ipc("@xz")], [ipc("models/xz.badco"), ipc("models/xz.badco")]);
    assert!(number(&sandbox.json("cache")["kinds"][0]["bytes"]) < bytes / 2.0);
}

#[test]
fn what_was_used_longest_ago_makes_room() {
    let sandbox = Sandbox::new();
    let model_of = |program: &str| {
        let before = if sandbox.path("cache").exists() { files(&sandbox, ".badco") } else { Vec::new() };
        run_with_limit(&sandbox, "", program);
        files(&sandbox, ".badco").into_iter().find(|name| !before.contains(name))
    };
    let [gcc, sqlite, again] = ["@gcc", "@sqlite", "@gcc"].map(model_of);
    assert_eq!(again, None);
    let limit = sandbox.json("cache")["bytes"].to_string();
    run_with_limit(&sandbox, &limit, "@hmmer");
    let left = files(&sandbox, ".badco");
    assert!(left.len() == 2 && left.contains(&gcc.unwrap()) && !left.contains(&sqlite.unwrap()));
    assert!(number(&sandbox.json("cache")["bytes"]) <= limit.parse().unwrap());
}

#[test]
fn a_study_may_be_larger_than_the_limit() {
    let sandbox = with_compressed_trace();
    let sweep = |limit: &str, study: &str| {
        let arguments = format!(
            "sweep gcc.champsimtrace.zst @xz --cores 1 --vary l1d.prefetch=none,berti --instructions 120k -o {study}"
        );
        succeeded(sandbox.command(&arguments).env("BADCO_CACHE_SIZE", limit).output().unwrap());
        sandbox.read(&format!("{study}/results.csv"))
    };
    let small = sweep("1KiB", "small");
    assert!(number(&sandbox.json("cache")["bytes"]) <= 1024.0);
    assert_eq!(small, sweep("", "large"));
}

#[test]
fn clearing_spares_what_a_running_command_needs_and_the_users_own_files() {
    let sandbox = with_compressed_trace();
    run_with_limit(&sandbox, "", "@xz");
    let own = ["notes.txt", "gcc.trace", "0123456789abcdef0123456789abcdef.trace"];
    own.iter().for_each(|name| sandbox.write(&format!("cache/{name}"), "mine"));
    let mut running = sandbox.command("run @gcc --instructions 20k --engine model --cycles 1000G");
    let mut running = running.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while files(&sandbox, ".badco").len() < 2 {
        assert!(running.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    let models = |report: &Value| number(&report["kinds"][0]["entries"]);
    let cleared = sandbox.json("cache --clear");
    running.kill().and_then(|()| running.wait()).unwrap();
    assert!(
        models(&cleared) == 1.0
            && number(&cleared["bytes_removed"]) > 0.0
            && cleared["bytes"] == cleared["bytes_in_use"]
    );
    assert_eq!(sandbox.json("cache --clear")["bytes"], 0);
    assert!(own.iter().all(|name| sandbox.read(&format!("cache/{name}")) == b"mine"));
}

#[test]
fn a_limit_that_is_no_size_is_refused() {
    let output = Sandbox::new().command("cache").env("BADCO_CACHE_SIZE", "plenty").output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("BADCO_CACHE_SIZE"));
}
