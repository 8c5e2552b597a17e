//! Sweeps through a real Slurm, and through scripts that answer as its manual says.

use crate::support::{Sandbox, succeeded};
use crate::sweeps::{SWEEP, plain_sweep};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output};

/// It runs the tasks at once, unless they are held. The cluster `far` takes arrays of two, and the local one of five.
const SBATCH: &str = r#"
answer=7 limit=5
for word; do
    case $word in
    --array=*) tasks=$(echo "${word#*=}" | tr , ' ') ;;
    --clusters=far) answer='7;far' limit=2 ;;
    --hold) held=yes ;;
    --test-only) exit ;;
    esac
done
if [ "${tasks##* }" -ge $limit ]; then
    echo 'sbatch: error: Batch job submission failed: Invalid job array specification' >&2
    exit 1
fi
[ "$held" ] || for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh "$word" >/dev/null 2>&1; done
printf 'Your account has 12 hours left\n%s\n' "$answer"
"#;
/// A cluster's queue is a file with a state on each line.
const SQUEUE: &str = r#"
queue=local-queue states='PENDING|RUNNING|COMPLETING'
for word; do
    case $word in
    --clusters=far) queue=far-queue && echo 'CLUSTER: far' ;;
    --states=all) states=. ;;
    --jobs=*) job=${word#*=} ;;
    esac
done
if [ -e busy ]; then rm busy && echo 'slurm_load_jobs error: Socket timed out on send/recv operation' >&2 && exit 1; fi
if [ "$job" != 7 ] || [ ! -e $queue ]; then echo 'slurm_load_jobs error: Invalid job id specified' >&2 && exit 1; fi
[ "$SQUEUE_PARTITION" ] || grep -E "$states" $queue || true
"#;
const SCONTROL: &str = "printf 'MailProg                = /bin/mail\\nMaxArraySize            = 5\\n'";
const SMALL_SWEEP: &str = "sweep @gcc @sort @xz --cores 2 --instructions 2k";

fn mock_cluster() -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, script) in [("sbatch", SBATCH), ("squeue", SQUEUE), ("scontrol", SCONTROL)] {
        sandbox.write(name, format!("#!/bin/sh\n{script}"));
        std::fs::set_permissions(sandbox.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    sandbox
}

fn mock_sweep(sandbox: &Sandbox, options: &str) -> Output {
    let path = format!("{}:/usr/bin:/bin", sandbox.path("").display());
    let mut command = sandbox.command(&format!("{SMALL_SWEEP} --slurm {options}"));
    command.env("PATH", path).env("SQUEUE_PARTITION", "another").output().unwrap()
}

#[test]
fn a_job_is_followed_on_its_own_cluster_until_no_task_can_run() {
    let sandbox = mock_cluster();
    let look = |options: &str| succeeded(mock_sweep(&sandbox, &format!("--tasks 2 --detach -o study {options}"))).1;
    assert!(look("--sbatch=--hold --sbatch=--clusters=far").contains("submitted Slurm job 7;far"));
    sandbox.write("far-queue", "SUSPENDED\nFAILED\n");
    sandbox.write("busy", "");
    let state = look("");
    assert!(state.contains("tasks: 1 suspended; 0 of 9 runs") && !state.contains("submitted"), "{state}");

    sandbox.write("far-queue", "TIMEOUT\nFAILED\n");
    sandbox.write("local-queue", "RUNNING\n");
    assert!(look("--sbatch=--hold").contains("submitted Slurm job 7: 2 tasks"));
    // The bare number is also all that the first release stored.
    assert_eq!(sandbox.read("study/slurm/job-id"), b"7");
    assert!(look("").contains("tasks: 1 running;"));
}

#[test]
fn an_array_shrinks_to_what_the_cluster_takes_and_makes_every_run() {
    let sandbox = mock_cluster();
    sandbox.ok(&format!("{SMALL_SWEEP} -o plain"));
    for (study, options, tasks) in [("near", "", 5), ("far", "--sbatch=--clusters=far", 2)] {
        let progress = succeeded(mock_sweep(&sandbox, &format!("--tasks 5000 -o {study} {options}"))).1;
        assert!(progress.contains(&format!("{tasks} tasks for 9 runs")), "{progress}");
        // The second is the audit's.
        assert!(progress.contains("MaxArraySize") && progress.matches("submitted").count() == 2, "{progress}");
        assert!(sandbox.read(&format!("{study}/results.csv")) == sandbox.read("plain/results.csv"));
    }
}

#[test]
fn a_submission_without_a_job_is_refused() {
    let sandbox = mock_cluster();
    for (option, cause) in [("--test-only", "not a job's id"), ("--array=9", "even an array of one task")] {
        let output = mock_sweep(&sandbox, &format!("--sbatch={option} -o study"));
        assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(cause));
        assert!(!sandbox.path("study/slurm/job-id").exists());
    }
}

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
    assert!(progress.contains("1 tasks for 24 runs") && summary.contains("none is missing"), "{progress}{summary}");
    assert!(sandbox.read("cluster/results.csv") == table);
}

#[test]
#[ignore = "needs a running Slurm"]
fn a_real_slurm_refuses_a_large_array_and_takes_the_smaller_one() {
    let sandbox = Sandbox::new();
    let sweep = "sweep @all --cores 6 --workloads 1100 --instructions 1k --slurm --tasks 5000 --detach --sbatch=--hold";
    let (_, submitted) = sandbox.ok(&format!("{sweep} -o study"));
    let job = String::from_utf8(sandbox.read("study/slurm/job-id")).unwrap();
    succeeded(Command::new("scancel").arg(job).output().unwrap());
    // That is the default of MaxArraySize.
    assert!(submitted.contains("1001 tasks"), "{submitted}");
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
