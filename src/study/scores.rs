//! A championship's scores, as DPC-4 defines them: one for each machine, and their geometric mean.

use super::program_table::{Grouping, ProgramTable};
use super::results::{self, ChampSimLog, Design, Results};
use super::sweep::Study;
use crate::base::{Result, atomic, ensure};
use crate::stats::metrics::Metric;
use itertools::Itertools;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(Serialize)]
pub struct Scores {
    pub baseline: String,
    pub machines: Vec<String>,
    /// The best first.
    pub entries: Vec<Entry>,
}

#[derive(Serialize)]
pub struct Entry {
    pub design: String,
    /// By machine. Absent where it has not run all.
    pub scores: Vec<Option<f64>>,
    pub overall: Option<f64>,
}

/// Those that `sweep --machines` has made there. A file, a study and a folder with logs have none.
pub fn studies_in(folder: &Path) -> Vec<PathBuf> {
    let inner = atomic::list_folder(folder).unwrap_or_default();
    let (studies, others): (Vec<_>, Vec<_>) = inner.into_iter().partition(|path| Study::is_one(path));
    let has_logs = || others.iter().any(|path| path.is_file() && ChampSimLog::is_one(path));
    if studies.is_empty() || Study::is_one(folder) || has_logs() { Vec::new() } else { studies }
}

impl Scores {
    /// `weights` joins the SimPoints of a benchmark on the machines with one core.
    pub fn read(studies: &[PathBuf], baseline: Option<&str>, weights: Option<&Path>) -> Result<Self> {
        require_alike(studies)?;
        let load = |study: &PathBuf| results::load(std::slice::from_ref(study), &[], None);
        let all: Vec<Results> = studies.iter().map(load).try_collect()?;
        let baseline = baseline.unwrap_or(&all[0].designs[0].name);
        let of_machine = |results: &Results| {
            let baseline = results.design("--baseline", baseline)?;
            let score = |design: &Design| {
                let score = match results.population().cores {
                    1 => alone(results, baseline, design, weights)?,
                    _ => in_mixes(results, baseline, design)?,
                };
                Result::Ok(score.map(|score| (design.name.clone(), score)))
            };
            results
                .designs
                .iter()
                .filter(|design| is_finished(results, baseline, design))
                .map(score)
                .flatten_ok()
                .try_collect()
        };
        let by_machine: Vec<BTreeMap<String, f64>> = all.iter().map(of_machine).try_collect()?;
        let entry = |design: &String| {
            let scores = Vec::from_iter(by_machine.iter().map(|scores| scores.get(design).copied()));
            let overall = scores.iter().copied().collect::<Option<Vec<f64>>>().map(geometric_mean);
            Entry { design: design.clone(), scores, overall }
        };
        let is_entry = |name: &String| !name.eq_ignore_ascii_case(baseline);
        let names = Vec::from_iter(all.iter().flat_map(Results::design_names).filter(is_entry).unique());
        let mut entries = Vec::from_iter(names.iter().map(entry));
        entries.sort_by(|a, b| b.overall.unwrap_or(0.0).total_cmp(&a.overall.unwrap_or(0.0)));
        let name = |study: &PathBuf| study.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { baseline: baseline.to_owned(), machines: studies.iter().map(name).collect(), entries })
    }
}

/// A mean over the machines is of one experiment only if their windows are the same.
fn require_alike(studies: &[PathBuf]) -> Result<()> {
    let window = |study: &PathBuf| Result::Ok(Study::open(study)?.manifest.settings.window);
    let first = window(&studies[0])?;
    let cause = format!("its --warmup or --instructions are not those of {}", studies[0].display());
    studies
        .iter()
        .try_for_each(|study| ensure(window(study)? == first, study.display(), &cause, "move one of them away"))
}

/// A design that lacks one of the baseline's workloads has no score, unless `--until` stopped it.
fn is_finished(results: &Results, baseline: &Design, design: &Design) -> bool {
    let has_all = results.common_workloads(&[baseline, design]) == results.common_workloads(&[baseline]);
    design.name != baseline.name && (has_all || results.has_stopped(design))
}

fn geometric_mean(values: Vec<f64>) -> f64 {
    Metric::Gsu.mean(values.into_iter())
}

/// The geometric mean of its speedups.
fn alone(results: &Results, baseline: &Design, design: &Design, weights: Option<&Path>) -> Result<Option<f64>> {
    let pair = &Results { designs: vec![baseline.clone(), design.clone()], ..results.clone() };
    let table = ProgramTable::of_speedups(pair, baseline, &Grouping::read(&results.programs, weights, None)?);
    Ok(table.means.last().and_then(|row| row.values[0].as_ref()).map(|mean| mean.estimate))
}

/// The geometric mean of its harmonic speedups over the baseline's. Both are against the baseline's solo runs.
fn in_mixes(results: &Results, baseline: &Design, design: &Design) -> Result<Option<f64>> {
    let mixes = results.common_workloads(&[baseline, design]);
    let mean = |design: &Design| {
        let linear = results.throughputs(design, baseline, Metric::Hsu, &mixes)?;
        Result::Ok(geometric_mean(linear.into_iter().map(|value| Metric::Hsu.natural(value)).collect()))
    };
    (!mixes.is_empty()).then(|| Ok(mean(design)? / mean(baseline)?)).transpose()
}
