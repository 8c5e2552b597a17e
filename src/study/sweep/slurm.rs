//! Runs a sweep's shards as a Slurm job array. The journals alone say what is done, so a task
//! that failed in any way is simply submitted again.

use super::runner::Sweep;
use super::shard::Shard;
use super::slurm_tools::{Job, max_array_size};
use super::store;
use crate::base::ui::shell;
use crate::base::{Error, Result, atomic, console, ensure};
use itertools::Itertools;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

/// Submissions in a row that may end without any new run.
const FRUITLESS_SUBMISSIONS: usize = 3;
/// The pause between looks at the queue grows from one second to this.
const MAX_PAUSE_SECONDS: u64 = 30;
/// Slurm refuses a longer list of an array's indices.
const MAX_INDICES_LENGTH: usize = 1024;

pub struct Slurm<'a> {
    pub sweep: &'a Sweep,
    /// The command line of this sweep; each task runs it with its `--shard`.
    pub command: Vec<String>,
    pub tasks: usize,
    pub sbatch_options: &'a [String],
}

impl Slurm<'_> {
    /// Submits what is missing, unless an earlier job is still at it. With `wait`, goes on until
    /// nothing is missing.
    pub fn drive(mut self, wait: bool) -> Result<()> {
        let _lock = store::lock(&self.sweep.study.folder, "slurm")?;
        let mut job = std::fs::read_to_string(self.path("job-id")?).ok().and_then(|text| Job::parse(&text));
        let (mut min_pending, mut fruitless, mut last_status, mut pause) = (usize::MAX, 0, String::new(), 1);
        loop {
            let states = job.as_ref().map(Job::task_states).transpose()?.unwrap_or_default();
            let pending = [self.sweep.pending(Shard::WHOLE)?, self.sweep.unaudited(Shard::WHOLE)?].concat();
            let runs = self.sweep.runs() + self.sweep.audited_runs();
            if pending.is_empty() && states.is_empty() {
                return Ok(());
            }
            if let Some(job) = job.as_ref().filter(|_| !states.is_empty()) {
                let states = states.iter().map(|(state, tasks)| format!("{tasks} {}", state.to_lowercase())).join(", ");
                let status = format!("tasks: {states}; {} of {runs} runs done", runs - pending.len());
                if std::mem::replace(&mut last_status, status.clone()) != status {
                    console::note(format!("Slurm job {job}: {status}"));
                }
            } else {
                fruitless = if pending.len() < min_pending { 0 } else { fruitless + 1 };
                min_pending = pending.len();
                if fruitless == FRUITLESS_SUBMISSIONS {
                    let cause = format!("{} runs still fail after {fruitless} jobs", pending.len());
                    let logs = self.path("")?;
                    return Err(Error::Failure(format!("{cause}\n  help: read the logs in {}", logs.display())));
                }
                (job, pause) = (Some(self.submit(&pending)?), 1);
            }
            if !wait {
                return Ok(());
            }
            std::thread::sleep(Duration::from_secs(pause / 4 + 1));
            pause = (pause + 1).min(4 * MAX_PAUSE_SECONDS);
        }
    }

    fn path(&self, name: &str) -> Result<PathBuf> {
        let folder = self.sweep.study.folder.join("slurm");
        std::path::absolute(folder.join(name)).map_err(|error| Error::writing(&folder, error))
    }

    /// Only `sbatch` knows the limits of the cluster that it chooses, so the array shrinks until it is taken.
    fn submit(&mut self, pending: &[usize]) -> Result<Job> {
        let asked = self.tasks;
        loop {
            if let Some(job) = self.submit_array(pending)? {
                if self.tasks < asked {
                    let cause = format!("Slurm takes no array of {asked} tasks (MaxArraySize)");
                    console::warn(format!("{cause}, so the runs are spread over {}", self.tasks));
                }
                return Ok(job);
            }
            let remedy = "pass no --array to sbatch; if MaxArraySize is 0, submit each --shard yourself";
            ensure(self.tasks != 1, "--slurm", "Slurm refuses even an array of one task", remedy)?;
            self.tasks = max_array_size().filter(|size| (1..self.tasks).contains(size)).unwrap_or(self.tasks / 2);
        }
    }

    fn submit_array(&self, pending: &[usize]) -> Result<Option<Job>> {
        atomic::prepare_folder(&self.path("")?)?;
        let script = self.path("job.sh")?;
        atomic::write(&script, &[self.script()?.as_bytes()])?;
        let shards: BTreeSet<usize> = pending.iter().map(|run| run % self.tasks).collect();
        let array = format!("--array={}", array_indices(&shards));
        let output = format!("--output={}", self.path("")?.display().to_string().replace('%', "%%") + "%A_%a.log");
        let (ours, script) = (["--job-name=badco", &array, &output], script.to_string_lossy());
        let arguments: Vec<&str> =
            ours.into_iter().chain(self.sbatch_options.iter().map(String::as_str)).chain([&*script]).collect();
        let Some(job) = Job::submit(&arguments)? else { return Ok(None) };
        atomic::write(&self.path("job-id")?, &[job.to_string().as_bytes()])?;
        console::note(format!("submitted Slurm job {job}: {} tasks for {} runs", shards.len(), pending.len()));
        Ok(Some(job))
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

/// If the list is too long, the shards between these are submitted too, and find nothing to do.
fn array_indices(shards: &BTreeSet<usize>) -> String {
    let list = shards.iter().join(",");
    match (shards.first(), shards.last()) {
        (Some(first), Some(last)) if list.len() > MAX_INDICES_LENGTH => format!("{first}-{last}"),
        _ => list,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_list_of_indices_becomes_a_range() {
        assert_eq!(array_indices(&[0, 1, 5].into()), "0,1,5");
        assert_eq!(array_indices(&(0..1000).step_by(2).collect()), "0-998");
    }
}
