//! A program as a core can run it, and the window of it that is measured.

use super::kind::Engine;
use super::threads::Threaded;
use crate::base::{Error, Result, console, format_count};
use crate::config::CoreConfig;
use crate::model::{Check, Method, StoredModel};
use crate::trace::TraceFile;
use serde::{Deserialize, Serialize};
use std::path::Path;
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

    /// How far a program may run on past it. A fast one is seldom eight times as fast as its neighbours, and beside a
    /// long window the cold start of a further pass matters little.
    pub(super) fn run_on(self) -> u64 {
        self.end().saturating_mul(8).min(32_000_000)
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
    Model(Arc<StoredModel>),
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
    /// Never `Auto`.
    pub engine: Engine,
    pub core: CoreConfig,
    pub(super) source: Source,
    /// How many instructions it can run on for, past its window.
    pub(super) beyond: u64,
    /// The instructions that its model was built from, if they are at hand.
    pub(super) trace: Option<TraceFile>,
    /// Of its model, or of the last that was rejected.
    pub(super) check: Option<Check>,
    pub(super) trial_error: Option<f64>,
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
            beyond: 0,
            trace: None,
            check: None,
            trial_error: None,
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

    /// The CPI error that its model showed for its window.
    pub fn model_error(&self) -> Option<f64> {
        self.error_by(|part| part.check.map(|check| check.error))
    }

    /// In the speedup between any two of the designs, if it was tried on all of them.
    pub fn trial_error(&self) -> Option<f64> {
        self.error_by(|part| part.trial_error)
    }

    fn error_by(&self, of_part: fn(&Self) -> Option<f64>) -> Option<f64> {
        match &self.source {
            _ if self.engine == Engine::Detailed => None,
            Source::Regions(regions) => {
                let replayed = regions.iter().filter(|(_, region)| region.engine != Engine::Detailed);
                replayed.map(|(weight, region)| Some(weight * of_part(region)?)).sum()
            }
            _ => of_part(self),
        }
    }

    /// The kind of model that each of its parts runs on, or `detailed`.
    pub fn basis(&self) -> String {
        let of_part = |part: &Self| match &part.source {
            _ if part.engine == Engine::Detailed => "detailed".to_owned(),
            Source::Model(model) => model.header.method.name(),
            _ => Method::Live.name(),
        };
        Vec::from_iter(self.parts().into_iter().map(of_part)).join(" ")
    }

    /// Its regions, or else itself.
    pub(super) fn parts(&self) -> Vec<&Self> {
        match &self.source {
            Source::Regions(regions) => regions.iter().map(|(_, region)| region).collect(),
            _ => vec![self],
        }
    }

    /// Of the models that it runs on although they failed their checks.
    pub fn warnings(&self) -> Vec<String> {
        let replayed = self.parts().into_iter().filter(|part| part.engine != Engine::Detailed);
        replayed.filter_map(|part| part.check?.warning(&part.name)).collect()
    }

    /// The same on the most exact engine that it can have: one without instructions keeps its model.
    pub fn reference(&self) -> Self {
        self.each_part(|part| match (&part.source, &part.trace) {
            (_, Some(trace)) => Self { engine: Engine::Detailed, source: Source::Trace(trace.clone()), ..part.clone() },
            (Source::Model(_), None) => Self { engine: Engine::Model, ..part.clone() },
            _ => Self { engine: Engine::Detailed, ..part.clone() },
        })
    }

    /// Whether that is another engine than its own.
    pub fn has_reference(&self) -> bool {
        self.reference().engine != self.engine
    }

    /// Its first instructions only, for a quick trial.
    pub fn shortened(&self, limit: u64) -> Self {
        self.each_part(|part| Self { warmup: 0, instructions: part.length().min(limit), beyond: 0, ..part.clone() })
    }

    fn each_part(&self, change: impl Fn(&Self) -> Self) -> Self {
        match &self.source {
            Source::Regions(regions) => {
                Self::of_regions(&self.name, regions.iter().map(|(weight, region)| (*weight, change(region))).collect())
            }
            _ => change(self),
        }
    }

    /// It counts as detailed only if all of them are.
    pub(super) fn of_regions(name: &str, regions: Vec<(f64, Self)>) -> Self {
        let sum = |count: fn(&Self) -> u64| regions.iter().map(|(_, region)| count(region)).sum();
        let (warmup, instructions) = (sum(|region| region.warmup), sum(|region| region.instructions));
        let engine = regions.iter().map(|(_, region)| region.engine).find(|&engine| engine != Engine::Detailed);
        Self {
            name: name.to_owned(),
            warmup,
            instructions,
            engine: engine.unwrap_or(Engine::Detailed),
            core: regions[0].1.core.clone(),
            source: Source::Regions(regions),
            beyond: 0,
            trace: None,
            check: None,
            trial_error: None,
        }
    }
}
