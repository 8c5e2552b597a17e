//! From what the user names (a model, a trace, a folder) to something that a core can run.

use super::kind::Engine;
use super::threads::Threaded;
use crate::base::{Error, Result, console, format_count};
use crate::config::{CoreConfig, Simulator};
use crate::model::{self, Method, Model};
use crate::trace::regions::{self, Region};
use crate::trace::threads::{self, Threads};
use crate::trace::{TraceCounts, TraceFile, program_name};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The instructions of each program that are measured. They are the same in every run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    /// Simulated first, and not measured.
    pub warmup: u64,
    /// Absent for the rest of the trace.
    pub instructions: Option<u64>,
}

impl Window {
    pub fn end(self) -> u64 {
        self.instructions.map_or(u64::MAX, |count| count.saturating_add(self.warmup))
    }

    /// How many are measured of a program that has so many.
    pub fn measured(self, path: &Path, available: u64) -> Result<u64> {
        let holds = format!("it holds {} instructions", format_count(available));
        if available <= self.warmup {
            let cause = format!("{holds}, so none is left after the warm-up");
            return Err(Error::input(path.display(), cause, "lower --warmup"));
        }
        let measured = self.end().min(available) - self.warmup;
        if let Some(asked) = self.instructions.filter(|&asked| asked > measured) {
            let [measured, asked] = [measured, asked].map(format_count);
            console::warn(format!("{}: {holds}, so {measured} are measured, not {asked}", path.display()));
        }
        Ok(measured)
    }

    /// As `measured`, for analyses that need some cycles to divide among causes.
    pub fn analysed(self, path: &Path, available: u64) -> Result<u64> {
        let too_few = || Error::input(path.display(), "fewer than 100 instructions would be measured", "take more");
        Some(self.measured(path, available)?).filter(|&measured| measured >= 100).ok_or_else(too_few)
    }
}

#[derive(Clone)]
pub(super) enum Source {
    Model(Arc<Model>),
    Trace(TraceFile),
    /// Each with its weight.
    Regions(Vec<(f64, Program)>),
    Threads(Arc<Threaded>),
}

#[derive(Clone)]
pub struct Program {
    pub name: String,
    pub warmup: u64,
    pub instructions: u64,
    pub engine: Engine,
    pub(super) core: CoreConfig,
    pub(super) source: Source,
}

impl Program {
    pub fn detailed(trace: &TraceFile, core: &CoreConfig, warmup: u64, instructions: u64) -> Self {
        Self {
            name: trace.name().to_owned(),
            warmup,
            instructions,
            engine: Engine::Detailed,
            core: core.clone(),
            source: Source::Trace(trace.clone()),
        }
    }

    pub fn is_threaded(&self) -> bool {
        matches!(self.source, Source::Threads(_))
    }

    /// Whether the cores that run the two are those of one process.
    pub(super) fn shares_threads_with(&self, other: &Self) -> bool {
        matches!((&self.source, &other.source), (Source::Threads(own), Source::Threads(other)) if Arc::ptr_eq(own, other))
    }

    /// The instructions up to the end of its window.
    pub fn length(&self) -> u64 {
        self.warmup + self.instructions
    }

    /// A plain program starts again at the end of its window. Threads cannot be cut off there.
    pub(super) fn pass_length(&self) -> u64 {
        if let Source::Threads(threaded) = &self.source { threaded.instructions } else { self.length() }
    }

    /// The CPI error that its model showed when it was built.
    pub fn model_error(&self) -> Option<f64> {
        match &self.source {
            Source::Model(model) => model.checked_error(self.length()),
            Source::Trace(_) | Source::Threads(_) => None,
            Source::Regions(regions) => {
                regions.iter().map(|(weight, region)| Some(weight * region.model_error()?)).sum()
            }
        }
    }

    /// Its regions, or else itself.
    pub(super) fn parts(&self) -> Vec<&Self> {
        match &self.source {
            Source::Regions(regions) => regions.iter().map(|(_, region)| region).collect(),
            _ => vec![self],
        }
    }

    pub fn warn_if_untrustworthy(&self) {
        self.model_error().and_then(|error| model::distrust(&self.name, error)).into_iter().for_each(console::warn);
    }

    /// The same, on another engine that replays models.
    pub fn on(&self, engine: Engine) -> Self {
        match &self.source {
            Source::Regions(regions) => Self::of_regions(
                &self.name,
                regions.iter().map(|(weight, region)| (*weight, region.on(engine))).collect(),
            ),
            _ => Self { engine, ..self.clone() },
        }
    }

    /// Its first instructions only, for a quick trial.
    pub fn shortened(&self, limit: u64) -> Self {
        match &self.source {
            Source::Regions(regions) => Self::of_regions(
                &self.name,
                regions.iter().map(|(weight, region)| (*weight, region.shortened(limit))).collect(),
            ),
            _ => Self { warmup: 0, instructions: self.length().min(limit), ..self.clone() },
        }
    }

    fn of_regions(name: &str, regions: Vec<(f64, Self)>) -> Self {
        let sum = |count: fn(&Self) -> u64| regions.iter().map(|(_, region)| count(region)).sum();
        let (warmup, instructions) = (sum(|region| region.warmup), sum(|region| region.instructions));
        Self {
            name: name.to_owned(),
            warmup,
            instructions,
            engine: regions[0].1.engine,
            core: regions[0].1.core.clone(),
            source: Source::Regions(regions),
        }
    }
}

/// How many instructions a window can have, counting no further than `limit`. In a set, that is the
/// least that a region has after its own warm-up.
pub(super) fn available(path: &Path, limit: u64) -> Result<u64> {
    if regions::is_set(path) {
        let beyond = |region: &Region| {
            Ok(available(&region.file, limit.saturating_add(region.warmup))?.saturating_sub(region.warmup))
        };
        return regions::read(path)?
            .iter()
            .try_fold(limit, |least, region| beyond(region).map(|own: u64| own.min(least)));
    }
    if threads::is_threaded(path) {
        return Ok(Threads::open(path)?.instructions().min(limit));
    }
    if model::is_model(path) {
        return Ok(Model::load(path)?.header.totals.instructions.min(limit));
    }
    let trace = TraceFile::open(path, limit)?;
    match trace.misses()? {
        Some(misses) => Ok(TraceCounts::of_misses(misses)?.instructions.min(limit)),
        None => trace.length(limit),
    }
}

enum Opened {
    Whole(Source),
    Regions(Vec<Region>),
    Threads(Threads),
}

#[derive(Clone, Copy)]
pub struct Preparation {
    pub engine: Engine,
    pub method: Method,
    pub window: Window,
}

impl Preparation {
    /// The programs for each of these cores. Equal cores share theirs.
    pub fn prepare_each<'a>(
        &self,
        cores: impl Iterator<Item = &'a CoreConfig>,
        paths: &[PathBuf],
    ) -> Result<Vec<Arc<Vec<Program>>>> {
        let mut prepared: Vec<Arc<Vec<Program>>> = Vec::new();
        for core in cores {
            let known = prepared.iter().find(|programs| programs[0].core == *core).cloned();
            prepared.push(known.map_or_else(|| self.prepare(core, paths).map(Arc::new), Ok)?);
        }
        Ok(prepared)
    }

    /// Opens every file before it builds any model, so that a wrong one is named at once.
    pub fn prepare(&self, core: &CoreConfig, paths: &[PathBuf]) -> Result<Vec<Program>> {
        Simulator::from(self.engine).check_machine(core)?;
        let open = |path: &PathBuf| match regions::is_set(path) {
            true => Ok(Opened::Regions(regions::read(path)?)),
            false if threads::is_threaded(path) => Threads::open(path).map(Opened::Threads),
            false => self.open(core, path).map(Opened::Whole),
        };
        let opened: Vec<Opened> = paths.iter().map(open).collect::<Result<_>>()?;
        let finish = |(opened, path): (Opened, &PathBuf)| match opened {
            Opened::Whole(source) => self.finish(core, source, path),
            Opened::Regions(regions) => self.finish_regions(core, &regions, path),
            Opened::Threads(program) => {
                self.finish(core, Source::Threads(Threaded::new(path, program, core, self.engine)?), path)
            }
        };
        opened.into_par_iter().zip(paths).with_max_len(1).map(finish).collect::<Vec<_>>().into_iter().collect()
    }

    /// The window counts from the end of each region's own warm-up.
    fn finish_regions(&self, core: &CoreConfig, regions: &[Region], path: &Path) -> Result<Program> {
        let prepare = |region: &Region| {
            let window = Window { warmup: self.window.warmup.saturating_add(region.warmup), ..self.window };
            let preparation = Self { window, ..*self };
            Ok((region.weight, preparation.finish(core, preparation.open(core, &region.file)?, &region.file)?))
        };
        let prepared: Vec<_> = regions.par_iter().with_max_len(1).map(prepare).collect();
        Ok(Program::of_regions(&program_name(path), prepared.into_iter().collect::<Result<_>>()?))
    }

    fn open(&self, core: &CoreConfig, path: &Path) -> Result<Source> {
        if !model::is_model(path) {
            return TraceFile::open(path, model::store::span(self.window.end())).map(Source::Trace);
        }
        if self.engine == Engine::Detailed {
            let cause = "this is a model, and the detailed engine needs instructions";
            return Err(Error::input(path.display(), cause, "give the trace that it was built from"));
        }
        let model = Model::load(path)?;
        model.check_core(path, core)?;
        model.verify(path)?;
        Ok(Source::Model(Arc::new(model)))
    }

    fn finish(&self, core: &CoreConfig, source: Source, path: &Path) -> Result<Program> {
        let source = match source {
            Source::Trace(trace) if self.engine != Engine::Detailed => {
                Source::Model(Arc::new(model::store::cached(&trace, core, self.method, self.window.end())?))
            }
            ready => ready,
        };
        let available = match &source {
            Source::Model(model) => model.header.totals.instructions,
            Source::Trace(trace) => trace.length(self.window.end())?,
            Source::Threads(threaded) => threaded.instructions,
            Source::Regions(_) => unreachable!("those are opened in parts"),
        };
        if let Source::Model(model) = &source {
            model.header.method.warn_if_inexact(core);
        }
        let instructions = self.window.measured(path, available)?;
        Ok(Program {
            name: program_name(path),
            warmup: self.window.warmup,
            instructions,
            engine: self.engine,
            core: core.clone(),
            source,
        })
    }
}
