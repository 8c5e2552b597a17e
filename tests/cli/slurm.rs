//! Sweeps through a real Slurm.

use crate::support::{Sandbox, succeeded};
use crate::sweeps::{SWEEP, plain_sweep};
use std::process::Command;

#[test]
#[ignore = "needs a running Slurm"]
fn a_job_array_gives_the_same_table_even_when_tasks_fail() {
    let sandbox = Sandbox::new();
    let table = plain_sweep(&sandbox);
    let sweep = format!("{SWEEP} --slurm --tasks 3 -o cluster");

    let (_, submitted) = sandbox.ok(&format!("{sweep} --detach --sbatch=--hold"));
    assert!(submitted.contains("3 tasks for 72 runs"), "{submitted}");
    let (_, state) = sandbox.ok(&format!("{sweep} --detach"));
    assert!(state.contains("3 pending; 0 of 72 runs done") && !state.contains("submitted"), "{state}");

    let job = String::from_utf8(sandbox.read("cluster/slurm/job-id")).unwrap();
    succeeded(Command::new("scancel").arg(format!("{job}_1")).output().unwrap());
    succeeded(Command::new("scontrol").args(["release", &format!("{job}_0,{job}_2")]).output().unwrap());
    let (summary, progress) = sandbox.ok(&sweep);
    assert!(progress.contains("1 tasks for 24 runs") && summary.contains("chance to be best"), "{progress}{summary}");
    assert!(sandbox.read("cluster/results.csv") == table);
}

#[test]
fn without_slurm_the_way_out_is_named() {
    let output = Sandbox::new()
        .command("sweep @gcc --cores 2 --instructions 1k --slurm -o study")
        .env("PATH", "")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("`sbatch` was not found"));
}
