//! `badco convert`

use super::options::positive_count;
use crate::base::{Progress, Result, console, ensure, format_count, parse_count};
use crate::report::facts::Facts;
use crate::trace::{TraceFile, TraceReader, TraceWriter};
use clap::Args;
use std::path::PathBuf;

/// A trace is converted once and read often, so size matters more than time.
const ZSTD_LEVEL: i32 = 17;

/// Convert a trace to another format, or cut a part out of it
#[derive(Args)]
#[command(after_help = "Example:\n  badco convert 429.mcf-184B.champsimtrace.xz --skip 50M --count 200M -o mcf.trace")]
pub struct Arguments {
    /// A trace in any format, `-` for standard input, or @NAME
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// NAME.trace for badco's format; NAME.champsimtrace, .cloudsuite, .cbp or .cvp, also with .xz, .gz, .bz2 or .zst
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// Leave out the first N instructions
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse_count)]
    skip: u64,
    /// Write at most N instructions
    #[arg(long, value_name = "N", value_parser = positive_count)]
    count: Option<u64>,
}

impl Arguments {
    pub fn execute(&self) -> Result<Facts> {
        let mut reader = TraceReader::new(TraceFile::input(&self.input)?)?;
        let mut writer = TraceWriter::create(&self.output, ZSTD_LEVEL)?;
        let skipped = reader.skip(self.skip)?;
        let progress = Progress::new("converting", self.count);
        let written = writer.copy(reader.limited_to(self.count.unwrap_or(u64::MAX)), &progress)?;
        let cause = format!("it holds {} instructions, so none is left to write", format_count(skipped));
        ensure(written > 0, self.input.display(), cause, "lower --skip")?;
        if self.count.is_some_and(|count| count > written) {
            let (input, written) = (self.input.display(), format_count(written));
            console::warn(format!("{input}: the trace ended after {written} instructions were written"));
        }
        writer.finish()?;
        Ok(Facts::default().with("path", self.output.display().to_string()).with("instructions", written))
    }
}
