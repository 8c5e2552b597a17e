//! What a study's audit says of its designs.

use super::results::{Design, Results};
use crate::stats::audit::{Audit, Audited, Expected, root_mean_square};
use crate::stats::metrics::Metric;
use crate::stats::moments::Moments;
use serde::Serialize;

/// Stands in where nothing was measured: about the error of the default model in a speedup, by `docs/accuracy.md`.
pub const UNMEASURED_ERROR: f64 = 0.005;
/// A check's memories are harsher than real ones, so it passes at twice the error of a trial. Where trials have shown
/// that the designs are not so harsh, it counts for that much less.
const HARSHNESS: f64 = 2.0;

/// For these designs, on the workloads that all of them have. Speedups are over the baseline's solo runs.
pub fn of(results: &Results, designs: &[&Design], baseline: &Design, metric: Metric) -> Audit {
    let runs = &results.background.audit;
    if runs.checks.is_empty() {
        return Audit::default();
    }
    let solo = |name: &String| {
        let program = results.programs.iter().position(|own| own == name)?;
        Some(baseline.solos.get(&(program as u32))?.ipc)
    };
    let of_design = |design: &Design, names: &Vec<String>| runs.designs.get(&design.name)?.get(names);
    let is_common = |names: &&Vec<String>| {
        names.len() == results.population().cores && designs.iter().all(|design| of_design(design, names).is_some())
    };
    let audited =
        Vec::from_iter(runs.designs.get(&designs[0].name).into_iter().flat_map(|runs| runs.keys()).filter(is_common));
    let workloads = results.common_workloads(designs);
    let design = |design: &&Design| {
        let side = |side: usize| {
            let throughput = |names: &&Vec<String>| {
                let cores = of_design(design, names)?[side].iter().zip(*names);
                Some(metric.throughput(cores.map(|(&speed, name)| (speed, solo(name).unwrap_or(1.0)))).ln())
            };
            audited.iter().filter_map(throughput).collect()
        };
        let study = results.throughputs(design, baseline, metric, &workloads).unwrap_or_default();
        Audited {
            study: study.into_iter().map(|own| metric.natural(own).ln()).collect(),
            own: side(0),
            detailed: side(1),
        }
    };
    let designs: Vec<Audited> = designs.iter().map(design).collect();
    let (has_whole_windows, programs) = (runs.divisor == 1, results.programs.len());
    let is_modelled = |&program: &u32| runs.checks.contains_key(&results.programs[program as usize]);
    let modelled = workloads.iter().filter(|&&workload| results.workloads[workload].programs.iter().any(is_modelled));
    let (modelled_share, expected) =
        (modelled.count() as f64 / workloads.len().max(1) as f64, expected(results, &designs));
    Audit { is_modelled: true, designs, has_whole_windows, expected, programs, modelled_share }
}

/// A trial is on the designs themselves, but of a program alone. Neither it nor a check knows of the quick engine's
/// error, which shows in the audit's throughputs.
fn expected(results: &Results, designs: &[Audited]) -> Expected {
    let known = || results.programs.iter().map(|name| results.background.audit.checks.get(name));
    let checked = root_mean_square(known().map(|own| own.map_or(0.0, |own| own.check.unwrap_or(UNMEASURED_ERROR))));
    let tried: Option<Vec<f64>> = known().map(|own| own.map_or(Some(0.0), |own| own.trial)).collect();
    let checked = if tried.is_some() { checked / HARSHNESS } else { checked };
    let usual = checked.max(root_mean_square(designs.iter().flat_map(Audited::errors)));
    let is_from_audit = tried.is_none() && usual > checked;
    let of_program = tried.map_or(usual, |errors| root_mean_square(errors.into_iter()));
    Expected {
        of_workload: if results.population().cores == 1 { of_program } else { usual },
        of_program,
        is_from_audit,
    }
}

#[derive(Serialize)]
pub struct AuditSummary {
    /// On the detailed engine.
    pub runs: usize,
    pub workloads: usize,
    /// Of the study's windows, which those of the audit are.
    pub window_share: f64,
    /// Whether the speedups were corrected by the errors.
    pub corrected: bool,
    pub designs: Vec<DesignError>,
}

#[derive(Serialize)]
pub struct DesignError {
    pub design: String,
    /// Means over the audited workloads: by what share the throughput, and the speedup over the baseline, are too high.
    pub throughput_error: Option<f64>,
    pub error: Option<f64>,
    /// What the intervals allow for the error in its speedup, plus or minus.
    pub margin: f64,
}

impl AuditSummary {
    /// Absent if no program ran on a model.
    pub fn new(results: &Results, baseline: &Design, metric: Metric, level: f64) -> Option<Self> {
        let too_high =
            |errors: Vec<f64>| (!errors.is_empty()).then(|| (-Moments::of(errors.into_iter()).mean).exp_m1());
        let audits: Vec<Audit> =
            results.designs.iter().map(|design| of(results, &[baseline, design], baseline, metric)).collect();
        let counts = || audits.iter().filter_map(|audit| Some(audit.designs.first()?.own.len()));
        let error = |(design, audit): (&Design, &Audit)| DesignError {
            design: design.name.clone(),
            throughput_error: too_high(audit.designs[1].errors().collect()),
            error: too_high(audit.errors(0, 1)),
            margin: if design.name == baseline.name { 0.0 } else { audit.error(0, 1).margin(level) },
        };
        Some(Self {
            runs: counts().sum(),
            workloads: counts().max()?,
            window_share: (results.background.audit.divisor.max(1) as f64).recip(),
            corrected: audits.iter().all(Audit::corrects),
            designs: results.designs.iter().zip(&audits).map(error).collect(),
        })
    }
}
