//! Which process makes a sweep's runs: this one, one of several shards, or Slurm's tasks.

use super::{own_arguments, own_path};
use crate::base::Result;
use crate::study::sweep::slurm::Slurm;
use crate::study::sweep::{Recheck, Shard, Sweep};
use clap::Args;
use clap::builder::RangedU64ValueParser;

#[derive(Args, Clone)]
#[command(next_help_heading = "Beyond one machine")]
pub struct ClusterOptions {
    /// Make only every Nth run, from the Ith on
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Run the shards as a Slurm job array, follow it, and submit again what failed
    #[arg(long)]
    pub slurm: bool,
    /// Tasks in the job array
    #[arg(long, value_name = "N", default_value_t = 32, requires = "slurm", value_parser = RangedU64ValueParser::<usize>::new().range(1..=10_000))]
    tasks: usize,
    /// An option for sbatch, such as --sbatch=--time=2:00:00; repeatable
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Submit, or show the job's state, and return at once
    #[arg(long, requires = "slurm")]
    detach: bool,
    /// The one of --machines that a task of a job array is for
    #[arg(long, hide = true)]
    pub machine_index: Option<usize>,
}

impl ClusterOptions {
    pub fn for_machine(&self, index: usize) -> Self {
        Self { machine_index: Some(index), ..self.clone() }
    }

    /// A task of a job array has both.
    pub fn is_task(&self) -> bool {
        self.slurm && self.shard.is_some()
    }

    pub fn recheck(&self) -> Recheck {
        match self.shard {
            None if self.slurm => Recheck::OnePerDesign,
            shard => Recheck::All(shard.unwrap_or(Shard::WHOLE)),
        }
    }

    /// Returns how many runs were made.
    pub fn execute(&self, sweep: &Sweep) -> Result<usize> {
        if !self.slurm || self.shard.is_some() {
            return sweep.execute(self.shard.unwrap_or(Shard::WHOLE));
        }
        let before = sweep.pending(Shard::WHOLE)?.len();
        self.drive(sweep)?;
        Ok(before.saturating_sub(sweep.pending(Shard::WHOLE)?.len()))
    }

    /// The audit follows from all runs. So it falls to the shard that ends last, or to a second job array.
    pub fn audit(&self, sweep: &mut Sweep, share: f64) -> Result<()> {
        sweep.plan_audit(share)?;
        match self.shard {
            None if self.slurm => self.drive(sweep),
            shard => sweep.execute_audit(shard.filter(|_| self.slurm).unwrap_or(Shard::WHOLE)),
        }
    }

    fn drive(&self, sweep: &Sweep) -> Result<()> {
        let mut command = [vec![own_path()?.to_string_lossy().into_owned()], own_arguments()].concat();
        let options_end = command.iter().position(|word| word == "--").unwrap_or(command.len());
        command.splice(options_end..options_end, self.machine_index.map(|index| format!("--machine-index={index}")));
        Slurm { sweep, command, tasks: self.tasks, sbatch_options: &self.sbatch }.drive(!self.detach)
    }
}
