//! `badco build`

use super::options::{MachineOptions, positive_count};
use super::programs;
use crate::base::error::Result;
use crate::base::{atomic, console};
use crate::config::CoreConfig;
use crate::model::{Method, Model, build, distrust};
use crate::report::models::ModelsReport;
use crate::trace::TraceFile;
use clap::Args;
use rayon::prelude::*;
use std::path::PathBuf;

/// Build core models, from traces or from timing traces
#[derive(Args)]
#[command(
    after_help = "Examples:\n  badco build traces/ --core small -o models\n  badco build --t0 gcc.t0 --tl gcc.tl -o models"
)]
pub struct Arguments {
    #[arg(value_name = "TRACE", required_unless_present = "t0", conflicts_with = "t0", help = programs::help("A trace"))]
    traces: Vec<PathBuf>,
    /// A timing trace with zero latencies
    #[arg(long, value_name = "FILE", requires = "tl")]
    t0: Option<PathBuf>,
    /// A timing trace of the same µops with long latencies
    #[arg(long, value_name = "FILE", requires = "t0")]
    tl: Option<PathBuf>,
    /// The folder for NAME.badco
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// [default: graph; classic for timing traces without annotations]
    #[arg(long, value_enum, ignore_case = true)]
    method: Option<Method>,
    /// Model only the first N instructions
    #[arg(long, value_name = "N", value_parser = positive_count, conflicts_with = "t0")]
    instructions: Option<u64>,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Arguments {
    pub fn execute(&self) -> Result<ModelsReport> {
        let core = self.machine.single_core()?;
        if let (Some(t0), Some(tl)) = (&self.t0, &self.tl) {
            atomic::prepare_folder(&self.output)?;
            let given = self.machine.mentions_core().then_some(&core);
            return self.save(&build::from_timing_traces([t0, tl], given, &core, self.method)?);
        }
        self.build_traces(&core)
    }

    /// One bad trace does not cost the models of the others.
    fn build_traces(&self, core: &CoreConfig) -> Result<ModelsReport> {
        let most = self.instructions.unwrap_or(u64::MAX);
        let paths = programs::expand_to_set(&self.traces)?;
        let traces: Vec<TraceFile> = paths.iter().map(|path| TraceFile::open(path, most)).collect::<Result<_>>()?;
        atomic::prepare_folder(&self.output)?;
        let build =
            |trace: &TraceFile| self.save(&build::from_trace(trace, core, self.method.unwrap_or_default(), most)?);
        traces.par_iter().with_max_len(1).map(build).collect::<Vec<_>>().into_iter().collect()
    }

    fn save(&self, model: &Model) -> Result<ModelsReport> {
        let path = self.output.join(format!("{}.badco", model.header.trace.name));
        model.save(&path)?;
        let error = model.checked_error(model.header.totals.instructions);
        error.and_then(|error| distrust(&model.header.trace.name, error)).into_iter().for_each(console::warn);
        Ok(ModelsReport::new(&path, model))
    }
}
