//! `badco reconstruct`

use super::options::positive_count;
use crate::base::{AtomicFile, Result};
use crate::reconstruct::{Reconstruction, Samples, reconstruct};
use clap::Args;
use std::path::PathBuf;

/// Make a fine trace of events from many coarse, noisy runs of a hardware counter
#[derive(Args)]
#[command(after_help = "Example:\n  badco reconstruct samples.csv --window 20k -o fine.csv")]
pub struct Arguments {
    /// A CSV file with the columns run, start, instructions and events
    samples: PathBuf,
    /// Instructions in each window of the result
    #[arg(long, value_name = "N", value_parser = positive_count)]
    window: u64,
    /// The events that taking one sample adds [default: found from runs of different periods]
    #[arg(long, value_name = "EVENTS", value_parser = parse_overhead)]
    overhead: Option<f64>,
    /// Write the windows as a table
    #[arg(long, short, value_name = "FILE.csv")]
    output: Option<PathBuf>,
}

fn parse_overhead(text: &str) -> std::result::Result<f64, String> {
    text.parse().ok().filter(|events| (0.0..=1e15).contains(events)).ok_or("give a number from 0 to 1e15".to_owned())
}

impl Arguments {
    pub fn execute(&self) -> Result<Reconstruction> {
        let (samples, table) =
            (Samples::read(&self.samples)?, self.output.as_deref().map(AtomicFile::create).transpose()?);
        let trace = reconstruct(&samples, self.window, self.overhead)?;
        table.into_iter().try_for_each(|table| table.write_csv(&trace.windows)).map(|()| trace)
    }
}
