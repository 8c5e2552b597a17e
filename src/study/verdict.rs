//! Is the candidate better, by how much, and how sure is that?

use super::audit::AuditSummary;
use super::comparison::Comparison;
use super::energy::EnergyComparison;
use super::picks::Picks;
use super::ranking::Ranking;
use super::results::{Design, Results};
use crate::base::Result;
use crate::base::ui::skipped::some_of;
use crate::stats::confidence::{degree_of_confidence, required_workloads};
use crate::stats::error::Errors;
use crate::stats::estimate::{Interval, Speedup};
use crate::stats::metrics::Metric;
use serde::Serialize;

/// Below this many picks, their spread is itself too uncertain to rely on.
const MIN_PICKS: usize = 10;

/// How a conclusion is judged.
#[derive(Debug, Clone, Copy)]
pub struct Standards {
    pub level: f64,
    /// The simulator's own error in a speedup, if the user knows better than the audit.
    pub model_error: Option<f64>,
}

/// The thesis's figures for a random sample. They do not exist if d(w) averages exactly zero.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct SampleSize {
    pub cv: Option<f64>,
    pub confidence: Option<f64>,
    pub required_workloads: Option<u64>,
}

impl SampleSize {
    pub fn new(cv: f64, workloads: Option<u64>) -> Self {
        let cv = Some(cv).filter(|cv| cv.is_finite());
        let confidence = cv.zip(workloads).map(|(cv, workloads)| degree_of_confidence(cv, workloads as f64));
        Self { cv, confidence, required_workloads: cv.map(required_workloads) }
    }
}

#[derive(Clone, Serialize)]
pub struct Finding {
    pub metric: Metric,
    #[serde(flatten)]
    pub sample_size: SampleSize,
    pub speedup: Interval,
    pub baseline_throughput: f64,
    pub candidate_throughput: f64,
}

impl Finding {
    fn new(metric: Metric, sample_size: SampleSize, speedup: &Speedup, level: f64) -> Self {
        let (baseline_throughput, candidate_throughput) = (speedup.throughputs.baseline, speedup.throughputs.candidate);
        Self { metric, sample_size, speedup: speedup.interval(level), baseline_throughput, candidate_throughput }
    }

    fn of_sample(comparison: &Comparison, level: f64) -> Self {
        let moments = comparison.moments();
        let cv = if moments.count > 1 { moments.deviation() / moments.mean } else { f64::NAN };
        let (sample_size, (speedup, interval, _)) =
            (SampleSize::new(cv, Some(moments.count as u64)), comparison.estimate(level));
        Self { speedup: interval, ..Self::new(comparison.metric, sample_size, &speedup, level) }
    }
}

#[derive(Serialize)]
pub struct Verdict {
    pub baseline: String,
    pub candidate: String,
    pub workloads: usize,
    /// Absent for picks.
    pub population: Option<f64>,
    pub level: f64,
    #[serde(flatten)]
    pub finding: Finding,
    /// Whether the workloads are the whole population.
    #[serde(skip)]
    pub is_complete: bool,
    /// Whether each workload is one program.
    #[serde(skip)]
    pub is_alone: bool,
    pub warnings: Vec<String>,
    /// In CPI, as the programs' models showed it when they were built.
    pub model_error: Option<Errors>,
    /// Absent if no program ran on a model.
    pub audit: Option<AuditSummary>,
    /// For each metric that the results allow.
    pub metrics: Vec<Finding>,
    pub ranking: Option<Ranking>,
    /// If the results have it.
    pub energy: Option<EnergyComparison>,
    /// Empty for picks.
    pub programs: Vec<ProgramSpeedup>,
}

#[derive(Serialize)]
pub struct ProgramSpeedup {
    program: String,
    speedup: f64,
}

impl Verdict {
    /// Takes the comparison's workloads as a random sample, or as the whole population.
    pub fn of_sample(comparison: &Comparison, standards: Standards, seed: u64) -> Result<Self> {
        let findings = Metric::ALL.into_iter().filter_map(|metric| comparison.by_metric(metric).ok());
        let findings = findings.map(|comparison| Finding::of_sample(&comparison, standards.level)).collect();
        let ((speedup, _, count), results) = (comparison.estimate(standards.level), comparison.results);

        let finding = Finding::of_sample(comparison, standards.level);
        let mut verdict =
            Self::new(results, [comparison.baseline, comparison.candidate], finding, findings, count, standards);
        verdict.warnings.extend(sample_warnings(comparison, &speedup));
        verdict.warnings.extend_from_slice(&results.warnings);
        verdict.ranking = Some(Ranking::new(comparison, standards.level, seed)?);
        let sample = comparison.as_sample(comparison.workloads.clone());
        verdict.energy = EnergyComparison::new([comparison.baseline, comparison.candidate], &sample, standards.level);
        let named = |(program, speedup): (&str, f64)| ProgramSpeedup { program: program.to_owned(), speedup };
        verdict.programs = comparison.program_speedups().into_iter().map(named).collect();
        let checked = Vec::from_iter(results.background.audit.checks.values().filter_map(|known| known.check));
        let model_error = (!checked.is_empty()).then(|| checked.into_iter().collect());
        Ok(Self {
            population: Some(comparison.population),
            is_complete: comparison.is_complete(),
            model_error,
            ..verdict
        })
    }

    /// The weighted estimate from the detailed results of some picks.
    pub fn of_picks(
        picks: &Picks,
        results: &Results,
        designs: [&Design; 2],
        metric: Metric,
        standards: Standards,
    ) -> Result<Self> {
        let find = |metric: Metric| {
            let speedup = Speedup::of(metric, &picks.sample_of(results, designs, metric)?);
            let against = speedup.logarithm.p_value(0.0) / 2.0;
            let confidence = Some(if speedup.logarithm.mean > 0.0 { 1.0 - against } else { against });
            Result::Ok((
                Finding::new(metric, SampleSize { confidence, ..SampleSize::default() }, &speedup, standards.level),
                speedup,
            ))
        };
        let ((finding, speedup), count) = (find(metric)?, picks.workloads.len());
        let findings = Metric::ALL.into_iter().filter_map(|metric| Some(find(metric).ok()?.0)).collect();
        let mut verdict = Self::new(results, designs, finding, findings, count, standards);
        verdict.energy = EnergyComparison::new(designs, &picks.workloads_in(results, designs)?, standards.level);
        let is_one_stratum = picks.workloads.iter().all(|pick| pick.stratum == 0);
        let needed = if is_one_stratum { speedup.trustworthy_size() } else { MIN_PICKS };
        if count < needed {
            verdict.warnings.push(format!(
                "The interval cannot be trusted: {count} picks are too few for it. Take at least {needed}."
            ));
        }
        verdict.warnings.extend_from_slice(&results.warnings);
        Ok(verdict)
    }

    fn new(
        results: &Results,
        designs: [&Design; 2],
        finding: Finding,
        metrics: Vec<Finding>,
        workloads: usize,
        standards: Standards,
    ) -> Self {
        let [baseline, candidate] = designs.map(|design| design.name.clone());
        let audit = AuditSummary::new(results, designs[0], finding.metric, standards.level);
        let measured = audit.iter().flat_map(|audit| &audit.designs).find(|own| own.design == candidate);
        let error = standards.model_error.or(measured.map(|own| own.margin)).unwrap_or(0.0);
        let warnings = ((finding.speedup.estimate - 1.0).abs() < error).then(|| {
            let error = 100.0 * error;
            format!("The difference is below the model's own error of {error:.2}%. Check it on a detailed simulator: `badco sample` picks the workloads.")
        });
        let (level, warnings) = (standards.level, Vec::from_iter(warnings));
        Self {
            baseline,
            candidate,
            workloads,
            population: None,
            level,
            finding,
            is_complete: false,
            is_alone: results.population().cores == 1,
            warnings,
            model_error: None,
            audit,
            metrics,
            ranking: None,
            energy: None,
            programs: Vec::new(),
        }
    }
}

fn sample_warnings(comparison: &Comparison, speedup: &Speedup) -> Vec<String> {
    let (moments, results) = (comparison.moments(), comparison.results);
    let (count, needed, is_sample) = (moments.count, speedup.trustworthy_size(), !comparison.is_complete());
    let left_out = results.workloads.len() - count;
    let warnings = [
        (count > 1 && moments.variance == 0.0 && moments.mean == 0.0).then(|| {
            "d(w) has zero variance: the two designs give identical results on every workload. Check that these programs use what the designs differ in.".to_owned()
        }),
        (count > 1 && moments.variance == 0.0 && moments.mean != 0.0)
            .then(|| "d(w) has zero variance: it is the same on every workload, so cv is zero. Real results are not like that.".to_owned()),
        (is_sample && count < needed).then(|| {
            let skewness = speedup.skewness;
            format!("The interval cannot be trusted: {count} workloads are too small a sample at a skewness of {skewness:.1}. Run at least {needed}.")
        }),
        (is_sample && results.background.has_listed_workloads)
            .then(|| "The workloads came from a list. The interval holds only if they were drawn at random; for picks, use --picks.".to_owned()),
        (left_out > 0 && ![comparison.baseline, comparison.candidate].iter().all(|design| results.has_stopped(design))).then(|| {
            let absent = (0..results.workloads.len()).filter(|number| comparison.workloads.binary_search(number).is_err());
            let names = some_of(absent.map(|number| &results.workloads[number].name));
            format!("{left_out} workloads have not been run under both designs, and are left out: {names}.")
        }),
    ];
    warnings.into_iter().flatten().collect()
}
