//! A request that cannot fit in memory is refused, with what it would need.
#![cfg(target_os = "linux")]

use crate::support::Sandbox;
use std::process::Command;

#[test]
fn under_a_cap_of_4_gb_large_requests_are_refused_before_they_start() {
    let sandbox = Sandbox::new();
    for arguments in [
        "sweep @all --cores 4096 --workloads 10000000 --dry-run",
        "sweep @gcc --cores 2 --instructions 1k --vary llc.size=1MiB,16GiB --set llc.ways=1 -o study",
        "run @gcc --instructions 1k --set llc.size=16GiB --set llc.ways=1 --set llc.policy=lfu",
        "run @gcc --cores 1024 --engine detailed --set l1d.size=64MiB",
        "estimate @minisat --set llc.size=16GiB --set llc.ways=1",
        "explore @minisat @gcc --set llc.size=512MiB",
    ] {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            &format!("ulimit -v 4000000; exec \"$0\" --jobs 2 {arguments}"),
            env!("CARGO_BIN_EXE_badco"),
        ]);
        let output = shell.current_dir(sandbox.path("")).env("BADCO_CACHE", sandbox.path("cache")).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains("GiB of memory"), "{arguments}: {message}");
    }
}
