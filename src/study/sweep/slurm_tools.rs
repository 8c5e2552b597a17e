//! Slurm's commands, and what they print.

use crate::base::ui::spelling::is_among;
use crate::base::{Error, Result};
use itertools::Itertools;
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::io::ErrorKind;
use std::process::Command;
use std::time::Duration;

/// A busy controller may fail to answer now and then.
const RETRY_PAUSE_SECONDS: [u64; 4] = [1, 2, 4, 8];
/// A task in any other state may still run, also one that is suspended or requeued.
const FINAL_STATES: &str =
    "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED REVOKED TIMEOUT";

/// Each cluster numbers its own jobs.
#[derive(Debug, PartialEq)]
pub struct Job {
    id: u64,
    cluster: Option<String>,
}

/// `ID` or `ID;CLUSTER`, as `sbatch --parsable` has it.
impl Display for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.id)?;
        self.cluster.iter().try_for_each(|cluster| write!(formatter, ";{cluster}"))
    }
}

impl Job {
    /// A site's wrapper around `sbatch` may print lines of its own.
    pub fn parse(text: &str) -> Option<Self> {
        text.lines().rev().find_map(|line| {
            let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
            let cluster = Some(cluster.trim()).filter(|name| !name.is_empty()).map(str::to_owned);
            Some(Self { id: id.trim().parse().ok()?, cluster })
        })
    }

    /// There is no job if Slurm takes no array that large.
    pub fn submit(arguments: &[&str]) -> Result<Option<Self>> {
        match run(Command::new("sbatch").arg("--parsable").args(arguments)) {
            Ok(answer) => Self::parse(&answer).map(Some).ok_or_else(|| {
                let cause = format!("`sbatch` printed {:?}, and not a job's id", answer.trim());
                Error::input("--slurm", cause, "give it neither --quiet nor --test-only")
            }),
            Err(Error::Failure(message)) if message.contains("Invalid job array specification") => Ok(None),
            Err(Error::Failure(message)) if message.contains("MaxSubmitJob") => {
                Err(Error::input("--slurm", message, "each task counts as a job, so lower --tasks"))
            }
            Err(error) => Err(error),
        }
    }

    /// How many of its unfinished tasks are in each state.
    pub fn task_states(&self) -> Result<BTreeMap<String, usize>> {
        let mut pauses = RETRY_PAUSE_SECONDS.into_iter();
        let listed = loop {
            match (run(&mut self.squeue()), pauses.next()) {
                (Err(Error::Failure(message)), _) if message.contains("Invalid job id") => break String::new(),
                (Err(Error::Failure(_)), Some(pause)) => std::thread::sleep(Duration::from_secs(pause)),
                (listed, _) => break listed?,
            }
        };
        // Some versions name the cluster in spite of --noheader.
        let words = listed.lines().filter(|line| !line.starts_with("CLUSTER:")).flat_map(str::split_whitespace);
        Ok(words.filter(|state| !is_among(state, FINAL_STATES)).map(str::to_owned).counts().into_iter().collect())
    }

    fn squeue(&self) -> Command {
        let mut command = Command::new("squeue");
        command.args(["--noheader", "--array", "--states=all", "--format=%T", &format!("--jobs={}", self.id)]);
        command.args(self.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        // The user's standing filters, such as SQUEUE_PARTITION, would hide the job.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_")) {
            command.env_remove(name);
        }
        command
    }
}

/// The local cluster's `MaxArraySize`, which an array's indices must stay below.
pub fn max_array_size() -> Option<usize> {
    let config = run(Command::new("scontrol").args(["show", "config"])).ok()?;
    config.lines().find_map(|line| line.strip_prefix("MaxArraySize")?.split_once('=')?.1.trim().parse().ok())
}

fn run(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| match error.kind() {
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

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn a_job_is_stored_as_it_was_read(answer in "[0-9a; \n]{0,12}") {
            let job = Job::parse(&answer);
            prop_assert_eq!(job.as_ref().and_then(|job| Job::parse(&job.to_string())), job);
        }
    }
}
