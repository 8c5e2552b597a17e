//! `badco regions`

use super::options::{MachineOptions, positive_count};
use crate::base::{Result, atomic, parse_count};
use crate::engine::Window;
use crate::estimate::{PhaseBasis, Subject, regions};
use crate::report::facts::Facts;
use clap::Args;
use std::path::PathBuf;

/// Cut a few weighted regions out of a long trace, which `build`, `run` and `sweep` take as one program
#[derive(Args)]
#[command(after_help = "Examples:\n  badco regions xz.trace -o suite && badco run suite/xz.regions\n  \
                        badco regions xz.trace --simpoints xz.simpoints --length 100M -o suite")]
pub struct Arguments {
    /// The whole program
    trace: PathBuf,
    /// The folder for NAME.regions and the regions' traces
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// The most regions
    #[arg(long, value_name = "K", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=100))]
    most: u16,
    /// Instructions in each [default: a 500th of the trace, and at least 100k]
    #[arg(long, value_name = "N", value_parser = positive_count)]
    length: Option<u64>,
    /// Instructions kept before each, to warm the caches
    #[arg(long, value_name = "N", default_value = "10M", value_parser = parse_count)]
    warmup: u64,
    /// What makes intervals alike enough to share a region
    #[arg(long, value_enum, value_name = "BY", default_value_t, ignore_case = true)]
    phases: PhaseBasis,
    /// Cut the intervals that SimPoint chose, whose size --length gives
    #[arg(long, value_name = "FILE", requires = "length", conflicts_with_all = ["most", "phases"])]
    simpoints: Option<PathBuf>,
    /// SimPoint's weights [default: the file beside that one that is named alike]
    #[arg(long, value_name = "FILE", requires = "simpoints")]
    weights: Option<PathBuf>,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Arguments {
    pub fn execute(&self, seed: u64) -> Result<Facts> {
        let machine = self.machine.resolve(1)?;
        let subject = Subject::open(&self.trace, Window::default(), seed)?;
        atomic::prepare_folder(&self.output)?;
        let choices = match self.simpoints.as_ref().zip(self.length) {
            Some((file, length)) => regions::from_simpoints(&subject, file, self.weights.as_deref(), length)?,
            None => regions::choose(&subject, &machine, self.phases, self.length, self.most.into())?,
        };
        let (path, regions) = regions::write(&subject, &choices, self.warmup, &self.output)?;
        Ok(Facts::default().with("path", path.display().to_string()).with("regions", regions))
    }
}
