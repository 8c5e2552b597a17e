//! `badco capture`

use super::options::{MachineOptions, positive_count};
use crate::base::{Progress, Result, atomic};
use crate::capture::{self, Capture, Form, Header, Regime};
use crate::report::facts::Facts;
use crate::trace::TraceFile;
use clap::Args;
use std::path::PathBuf;

/// Write a trace's timing traces T0 and TL
#[derive(Args)]
#[command(after_help = "Example:\n  badco capture @gcc --text --instructions 1000 -o timing")]
pub struct Arguments {
    /// A trace, `-` for standard input, or @NAME
    trace: PathBuf,
    /// The folder for NAME.t0 and NAME.tl
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// Write the text form, not the binary one
    #[arg(long)]
    text: bool,
    /// Capture only the first N instructions
    #[arg(long, value_name = "N", value_parser = positive_count)]
    instructions: Option<u64>,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Arguments {
    pub fn execute(&self) -> Result<Facts> {
        self.machine.resolve(1)?.refuse_modules("capture")?;
        let core = self.machine.single_core()?;
        let limit = self.instructions.unwrap_or(u64::MAX);
        let trace = TraceFile::open(&self.trace, limit)?;
        atomic::prepare_folder(&self.output)?;
        let length = trace.length(limit)?;
        let progress = Progress::new(format!("capturing {}", trace.name()), Some(2 * length));
        let write = |regime: Regime| -> Result<String> {
            let path = self.output.join(format!("{}.{}", trace.name(), regime.name()));
            let uops = Capture::new(&core, trace.read()?.limited_to(length), regime);
            let header = Header { regime, core: Some(core.to_stored()), annotated: true };
            let form = if self.text { Form::Text } else { Form::Binary };
            capture::write(&path, form, &header, capture::reporting(uops, &progress))?;
            Ok(path.display().to_string())
        };
        let (t0, tl) = rayon::join(|| write(Regime::Zero), || write(Regime::Long));
        Ok(Facts::default().with("t0", t0?).with("tl", tl?).with("instructions", length))
    }
}
