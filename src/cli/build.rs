//! `badco build`

use super::options::{MachineOptions, positive_count, programs};
use crate::base::io::overwrite;
use crate::base::{Result, atomic, console};
use crate::config::CoreConfig;
use crate::model::{Method, Model, builders};
use crate::report::models::{Built, ModelsReport};
use crate::trace::regions::{self, Region};
use crate::trace::{TraceFile, program_name};
use clap::Args;
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// Build core models, from traces or from timing traces
#[derive(Args)]
#[command(
    after_help = "Examples:\n  badco build traces/ --core small -o models\n  badco build --t0 gcc.t0 --tl gcc.tl -o models"
)]
pub struct Arguments {
    #[arg(value_name = "TRACE", required_unless_present = "t0", conflicts_with = "t0", help = programs::help("A trace or a set of regions"))]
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
    /// [default: live if the L1D's prefetcher needs it, or else graph; classic for timing traces without annotations]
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
            let model = builders::from_timing_traces([t0, tl], given, &core, self.method)?;
            let built = save(&model, &self.output.join(model_file(&model.header.trace.name)))?;
            return Ok(ModelsReport { models: vec![built] });
        }
        self.build_traces(&core)
    }

    /// One bad trace does not cost the models of the others.
    fn build_traces(&self, core: &CoreConfig) -> Result<ModelsReport> {
        let paths = programs::expand_to_set(&self.traces)?;
        let (sets, wholes): (Vec<_>, Vec<_>) = paths.iter().partition(|path| regions::is_set(path));
        let sets: Vec<(String, Vec<Region>)> =
            sets.iter().map(|path| Ok((program_name(path), regions::read(path)?))).collect::<Result<_>>()?;
        sets.iter().try_for_each(|(name, _)| overwrite::declare_output(&self.set_path(name)))?;
        let members = sets.iter().flat_map(|(name, regions)| {
            regions.iter().zip(0..).map(|(region, number)| (&region.file, region.warmup, model_of_region(name, number)))
        });
        let open = |(path, warmup, model): (&PathBuf, u64, PathBuf)| {
            let limit = self.instructions.map_or(u64::MAX, |count| count.saturating_add(warmup));
            let (trace, model) = (TraceFile::open_for_passes(path, limit)?, self.output.join(model));
            atomic::prepare_folder(model.parent().unwrap_or(&self.output)).map(|()| (trace, limit, model))
        };
        let wholes = wholes.into_iter().map(|path| (path, 0, model_file(&program_name(path))));
        let traces: Vec<_> = wholes.chain(members).map(open).collect::<Result<_>>()?;
        let method = self.method.unwrap_or_else(|| Method::for_cores([core]));
        let build = |(trace, limit, path): &(TraceFile, u64, PathBuf)| {
            save(&builders::from_trace(trace, core, method, *limit)?, path)
        };
        let built: Vec<_> = traces.par_iter().with_max_len(1).map(build).collect();
        let report = ModelsReport { models: built.into_iter().collect::<Result<_>>()? };
        sets.into_iter().try_for_each(|(name, regions)| self.save_set(&name, regions)).map(|()| report)
    }

    fn set_path(&self, name: &str) -> PathBuf {
        self.output.join(format!("{name}.regions"))
    }

    /// The same set, with models in place of traces.
    fn save_set(&self, name: &str, regions: Vec<Region>) -> Result<()> {
        let modelled = |(region, number): (Region, usize)| Region { file: model_of_region(name, number), ..region };
        regions::write(&self.set_path(name), regions.into_iter().zip(0..).map(modelled).collect())
    }
}

fn model_file(name: &str) -> PathBuf {
    format!("{name}.badco").into()
}

fn model_of_region(name: &str, number: usize) -> PathBuf {
    Path::new(name).join(model_file(&format!("{name}-{number}")))
}

fn save(model: &Model, path: &Path) -> Result<Built> {
    model.save(path)?;
    model
        .header
        .whole_check()
        .and_then(|check| check.warning(&model.header.trace.name))
        .into_iter()
        .for_each(console::warn);
    Ok(Built::new(path, model))
}
