//! Runs a sweep's shards as a Slurm job array. The journals alone say what is done, so a task
//! that failed in any way is simply submitted again.

use super::runner::Sweep;
use super::shard::Shard;
use super::store;
use crate::base::error::{Error, Result};
use crate::base::{atomic, console, shell};
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

/// Submissions in a row that may end without any new run.
const FRUITLESS_SUBMISSIONS: usize = 3;
/// The pause between looks at the queue grows from one second to this.
const LONGEST_PAUSE_SECONDS: u64 = 30;
/// A busy controller may fail to answer now and then.
const QUEUE_ATTEMPTS: usize = 5;

pub struct Slurm<'a> {
    pub sweep: &'a Sweep,
    /// The command line of this sweep; each task runs it with its `--shard`.
    pub command: Vec<String>,
    pub tasks: usize,
    pub sbatch_options: &'a [String],
}

fn run_tool(name: &str, arguments: &[&str]) -> Result<String> {
    let output = Command::new(name).args(arguments).output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            Error::input("--slurm", format!("`{name}` was not found"), "run this on a Slurm login node, or use --shard")
        }
        _ => Error::Failure(format!("{name}: {error}")),
    })?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(Error::Failure(format!("{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim()))),
    }
}

impl Slurm<'_> {
    /// Submits what is missing, unless an earlier job is still at it. With `wait`, goes on until
    /// nothing is missing.
    pub fn drive(&self, wait: bool) -> Result<()> {
        let _lock = store::lock(&self.sweep.study.folder, "slurm")?;
        let mut job = std::fs::read_to_string(self.path("job-id")?).ok();
        let (mut fewest_pending, mut fruitless, mut last_status, mut pause) = (usize::MAX, 0, String::new(), 1);
        loop {
            let states = job.as_deref().map(task_states).transpose()?.unwrap_or_default();
            let pending = self.sweep.pending(Shard::WHOLE)?;
            if pending.is_empty() && states.is_empty() {
                return Ok(());
            }
            if states.is_empty() {
                fruitless = if pending.len() < fewest_pending { 0 } else { fruitless + 1 };
                fewest_pending = pending.len();
                if fruitless == FRUITLESS_SUBMISSIONS {
                    let logs = self.path("")?.display().to_string();
                    return Err(Error::Failure(format!(
                        "{} runs still fail after {fruitless} jobs\n  help: read the logs in {logs}",
                        pending.len()
                    )));
                }
                (job, pause) = (Some(self.submit(&pending)?), 1);
            } else {
                let states: Vec<String> =
                    states.iter().map(|(state, tasks)| format!("{tasks} {}", state.to_lowercase())).collect();
                let status = format!(
                    "tasks: {}; {} of {} runs done",
                    states.join(", "),
                    self.sweep.runs() - pending.len(),
                    self.sweep.runs()
                );
                if std::mem::replace(&mut last_status, status.clone()) != status {
                    console::note(format!("Slurm job {}: {status}", job.as_deref().unwrap_or_default()));
                }
            }
            if !wait {
                return Ok(());
            }
            std::thread::sleep(Duration::from_secs(pause / 4 + 1));
            pause = (pause + 1).min(4 * LONGEST_PAUSE_SECONDS);
        }
    }

    fn path(&self, name: &str) -> Result<PathBuf> {
        let folder = self.sweep.study.folder.join("slurm");
        std::path::absolute(folder.join(name)).map_err(|error| Error::writing(&folder, error))
    }

    fn submit(&self, pending: &[usize]) -> Result<String> {
        atomic::prepare_folder(&self.path("")?)?;
        let script = self.path("job.sh")?;
        atomic::write(&script, &[self.script()?.as_bytes()])?;
        let shards: BTreeSet<usize> = pending.iter().map(|run| run % self.tasks).collect();
        let array = format!("--array={}", shards.iter().map(usize::to_string).collect::<Vec<_>>().join(","));
        let output = format!("--output={}", self.path("")?.display().to_string().replace('%', "%%") + "%A_%a.log");
        let (ours, script) = (["--parsable", "--job-name=badco", &array, &output], script.to_string_lossy());
        let arguments: Vec<&str> =
            ours.into_iter().chain(self.sbatch_options.iter().map(String::as_str)).chain([&*script]).collect();
        let job = run_tool("sbatch", &arguments)?.trim().split(';').next().unwrap_or_default().to_owned();
        atomic::write(&self.path("job-id")?, &[job.as_bytes()])?;
        console::note(format!("submitted Slurm job {job}: {} tasks for {} runs", shards.len(), pending.len()));
        Ok(job)
    }

    fn script(&self) -> Result<String> {
        let folder = std::env::current_dir().map_err(|error| Error::Failure(format!("the working folder: {error}")))?;
        let (folder, count) = (shell::quote(&folder.to_string_lossy()), self.tasks);
        // Before the user's arguments, which may end with `--` and programs.
        let split = self.command.iter().position(|word| word == "--").unwrap_or(self.command.len());
        let [before, after] = [&self.command[..split], &self.command[split..]].map(shell::join);
        Ok(format!("#!/bin/sh\ncd {folder} || exit\nexec {before} --shard \"$SLURM_ARRAY_TASK_ID/{count}\" {after}\n"))
    }
}

/// How many of a job's tasks are in each state. Empty once it has left the queue.
fn task_states(job: &str) -> Result<BTreeMap<String, usize>> {
    let look = || match run_tool("squeue", &["--noheader", "--array", "--format=%T", &format!("--jobs={}", job.trim())])
    {
        Err(Error::Failure(message)) if message.contains("Invalid job id") => Ok(String::new()),
        listed => listed,
    };
    let listed = (1..QUEUE_ATTEMPTS).fold(look(), |listed, _| listed.or_else(|_| look()))?;
    let mut states = BTreeMap::new();
    listed.split_whitespace().for_each(|state| *states.entry(state.to_owned()).or_default() += 1);
    Ok(states)
}
