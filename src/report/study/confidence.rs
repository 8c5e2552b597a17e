//! Is the candidate better, by how much, and how sure is that?

use super::ranking::Ranking;
use crate::base::error::Result;
use crate::base::ui::quantity::format_count;
use crate::base::ui::skipped::some_of;
use crate::model;
use crate::report::Report;
use crate::report::models::model_error_note;
use crate::report::table::{fixed, gain, large_count, level, percent, range, table};
use crate::stats::confidence::{degree_of_confidence, required_workloads};
use crate::stats::error::Errors;
use crate::stats::estimate::{Interval, Speedup};
use crate::stats::metrics::Metric;
use crate::study::comparison::Comparison;
use crate::study::picks::Picks;
use crate::study::results::{Design, Results};
use serde::Serialize;

/// Below this many picks, their spread is itself too uncertain to rely on.
const FEWEST_PICKS: usize = 10;

/// How a conclusion is judged.
#[derive(Debug, Clone, Copy)]
pub struct Standards {
    pub level: f64,
    /// The simulator's own error in a speedup.
    pub model_error: f64,
}

/// The thesis's figures for a random sample. They do not exist if d(w) averages exactly zero.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct SampleSize {
    cv: Option<f64>,
    confidence: Option<f64>,
    required_workloads: Option<u64>,
}

impl SampleSize {
    pub fn new(cv: f64, workloads: Option<u64>) -> Self {
        let cv = Some(cv).filter(|cv| cv.is_finite());
        let confidence = cv.zip(workloads).map(|(cv, workloads)| degree_of_confidence(cv, workloads as f64));
        Self { cv, confidence, required_workloads: cv.map(required_workloads) }
    }

    fn cells(&self) -> [String; 3] {
        [fixed(self.cv, 3), percent(self.confidence, 2), self.required_workloads.map_or("-".to_owned(), format_count)]
    }
}

#[derive(Clone, Serialize)]
struct Finding {
    metric: Metric,
    #[serde(flatten)]
    sample_size: SampleSize,
    speedup: Interval,
    baseline_throughput: f64,
    candidate_throughput: f64,
}

impl Finding {
    fn new(metric: Metric, sample_size: SampleSize, speedup: &Speedup, level: f64) -> Self {
        let (baseline_throughput, candidate_throughput) = (speedup.throughputs.baseline, speedup.throughputs.candidate);
        Self { metric, sample_size, speedup: speedup.interval(level), baseline_throughput, candidate_throughput }
    }

    fn of_sample(comparison: &Comparison, level: f64) -> Self {
        let moments = comparison.moments();
        let cv = if moments.count > 1 { moments.deviation() / moments.mean } else { f64::NAN };
        Self::new(comparison.metric, SampleSize::new(cv, Some(moments.count as u64)), &comparison.speedup(), level)
    }
}

#[derive(Serialize)]
pub struct Verdict {
    pub baseline: String,
    pub candidate: String,
    workloads: usize,
    population: Option<f64>,
    level: f64,
    #[serde(flatten)]
    finding: Finding,
    pub conclusion: String,
    pub warnings: Vec<String>,
    /// In CPI, as the programs' models showed it when they were built.
    model_error: Option<Errors>,
    /// For each metric that the results allow.
    metrics: Vec<Finding>,
    pub ranking: Option<Ranking>,
}

impl Verdict {
    /// Takes the comparison's workloads as a random sample, or as the whole population.
    pub fn of_sample(comparison: &Comparison, standards: Standards, seed: u64) -> Result<Self> {
        let findings = Metric::ALL.into_iter().filter_map(|metric| comparison.by_metric(metric).ok());
        let findings = findings.map(|comparison| Finding::of_sample(&comparison, standards.level)).collect();
        let (count, results) = (comparison.workloads.len(), comparison.results);
        let basis = match comparison.is_complete() {
            true => format!("over all {} workloads of these programs", format_count(count as u64)),
            false => format!("from {} of {} workloads", format_count(count as u64), large_count(comparison.population)),
        };
        let finding = Finding::of_sample(comparison, standards.level);
        let mut verdict =
            Self::new([comparison.baseline, comparison.candidate], finding, findings, count, &basis, standards);
        verdict.warnings.extend(sample_warnings(comparison));
        verdict.warnings.extend_from_slice(&results.warnings);
        verdict.ranking = Some(Ranking::new(comparison, standards.level, seed)?);
        let checked = &results.background.model_errors;
        verdict.warnings.extend(checked.iter().filter_map(|(program, &error)| model::distrust(program, error)));
        let model_error = (!checked.is_empty()).then(|| checked.values().copied().collect());
        Ok(Self { population: Some(comparison.population), model_error, ..verdict })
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
        let mut verdict =
            Self::new(designs, finding, findings, count, &format!("from {count} weighted picks"), standards);
        let is_one_stratum = picks.workloads.iter().all(|pick| pick.stratum == 0);
        let needed = if is_one_stratum { speedup.trustworthy_size() } else { FEWEST_PICKS };
        if count < needed {
            verdict.warnings.push(format!(
                "The interval cannot be trusted: {count} picks are too few for it. Take at least {needed}."
            ));
        }
        verdict.warnings.extend_from_slice(&results.warnings);
        Ok(verdict)
    }

    fn new(
        designs: [&Design; 2],
        finding: Finding,
        metrics: Vec<Finding>,
        workloads: usize,
        basis: &str,
        standards: Standards,
    ) -> Self {
        let [baseline, candidate] = designs.map(|design| design.name.clone());
        let (speedup, metric) = (finding.speedup, finding.metric.title());
        let size = percent((speedup.estimate - 1.0).abs(), 2);
        let interval = if speedup.low == speedup.high {
            String::new()
        } else {
            format!(" ({} interval {})", level(standards.level), range(&speedup))
        };
        let conclusion = match (speedup.low > 1.0, speedup.high < 1.0) {
            (true, _) => {
                format!("{candidate} is better than {baseline}: its {metric} is {size} higher{interval}, {basis}.")
            }
            (_, true) => {
                format!("{candidate} is worse than {baseline}: its {metric} is {size} lower{interval}, {basis}.")
            }
            _ => format!(
                "{candidate} and {baseline} cannot be told apart: the {metric} differs by {}{interval}, {basis}.",
                gain(speedup.estimate)
            ),
        };
        let warnings = ((speedup.estimate - 1.0).abs() < standards.model_error).then(|| {
            let error = percent(standards.model_error, 2);
            format!("The difference is below the model's own error of {error}. Check it on a detailed simulator: `badco sample` picks the workloads.")
        });
        let (level, warnings) = (standards.level, Vec::from_iter(warnings));
        Self {
            baseline,
            candidate,
            workloads,
            population: None,
            level,
            finding,
            conclusion,
            warnings,
            model_error: None,
            metrics,
            ranking: None,
        }
    }

    pub const HEADER: [&str; 8] =
        ["metric", "baseline", "candidate", "speedup", "interval", "cv", "confidence", "workloads needed"];
    pub const CAPTION: &str = "Metrics are means over the cores. Confidence is the chance that a random sample of this size favours the \
                               candidate; the workloads needed give 99.8%.";

    pub fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.metrics.iter().map(|finding| {
            let throughputs = [finding.baseline_throughput, finding.candidate_throughput].map(|value| fixed(value, 4));
            let speedup = [gain(finding.speedup.estimate), range(&finding.speedup)];
            [&[finding.metric.name().to_owned()][..], &throughputs, &speedup, &finding.sample_size.cells()].concat()
        })
    }
}

fn sample_warnings(comparison: &Comparison) -> Vec<String> {
    let (moments, speedup, results) = (comparison.moments(), comparison.speedup(), comparison.results);
    let (count, needed, is_sample) = (moments.count, speedup.trustworthy_size(), !comparison.is_complete());
    let left_out = results.workloads.len() - count;
    let warnings = [
        (count > 1 && moments.variance == 0.0 && moments.mean == 0.0).then(|| {
            "d(w) has zero variance: the two designs give identical results on every workload. Check that they differ, and that the LLC fills.".to_owned()
        }),
        (count > 1 && moments.variance == 0.0 && moments.mean != 0.0)
            .then(|| "d(w) has zero variance: it is the same on every workload, so cv is zero. Real results are not like that.".to_owned()),
        (is_sample && count < needed).then(|| {
            let skewness = speedup.skewness;
            format!("The interval cannot be trusted: {count} workloads are too small a sample at a skewness of {skewness:.1}. Run at least {needed}.")
        }),
        (is_sample && results.background.has_listed_workloads)
            .then(|| "The workloads came from a list. The interval holds only if they were drawn at random; for picks, use --picks.".to_owned()),
        (left_out > 0).then(|| {
            let absent = (0..results.workloads.len()).filter(|number| comparison.workloads.binary_search(number).is_err());
            let names = some_of(absent.map(|number| &results.workloads[number].name));
            format!("{left_out} workloads have not been run under both designs, and are left out: {names}.")
        }),
    ];
    warnings.into_iter().flatten().collect()
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum ConfidenceReport {
    Verdict(Box<Verdict>),
    /// From a cv alone.
    Formula(SampleSize),
}

impl Report for ConfidenceReport {
    fn text(&self) -> String {
        match self {
            Self::Formula(size) => table(&Verdict::HEADER[5..], 0, [size.cells().to_vec()]),
            Self::Verdict(verdict) => {
                let ranking = verdict.ranking.as_ref().filter(|ranking| ranking.designs.len() > 2);
                let ranking = ranking.map(|ranking| format!("\n{}", ranking.text())).unwrap_or_default();
                format!(
                    "{}\n\n{}{}\n{}{ranking}",
                    verdict.conclusion,
                    table(&Verdict::HEADER, 1, verdict.rows()),
                    Verdict::CAPTION,
                    verdict.model_error.map(model_error_note).unwrap_or_default()
                )
            }
        }
    }
}
