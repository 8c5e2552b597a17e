//! The strata and picks of one method, and how every method does against the sample size.

use crate::base::ui::quantity::format_count;
use crate::report::Report;
use crate::report::table::{fixed, percent, table};
use crate::stats::confidence::degree_of_confidence;
use crate::study::picks::Picks;
use crate::study::sampling::{Layer, Method, Plan, Sampler, Trial};
use serde::Serialize;

const SIZES: [usize; 14] = [2, 3, 5, 10, 15, 20, 30, 50, 75, 100, 200, 400, 800, 1600];
/// Large samples cost more and vary less, so they are repeated less: about this many picks in all.
const PICKS_PER_TRIAL: u64 = 60_000;

#[derive(Serialize)]
struct StratumReport {
    stratum: usize,
    label: String,
    size: usize,
    weight: f64,
    picks: usize,
    mean: f64,
    deviation: f64,
}

#[derive(Serialize)]
pub struct Point {
    pub size: usize,
    #[serde(flatten)]
    pub trial: Trial,
}

#[derive(Serialize)]
pub struct Curve {
    pub method: Method,
    pub points: Vec<Point>,
}

/// What repeated sampling of the results shows for each method, beside the thesis's prediction.
#[derive(Serialize)]
pub struct Curves {
    pub curves: Vec<Curve>,
    /// `(size, confidence)` by equation 4.3.
    pub predicted: Vec<(usize, f64)>,
}

impl Curves {
    /// `samples` overrides how often each size is drawn.
    pub fn measure(sampler: &Sampler, also: usize, samples: Option<u64>, seed: u64) -> Self {
        let moments = sampler.comparison.moments();
        let mut sizes: Vec<usize> = SIZES.into_iter().filter(|&size| size < moments.count).chain([also]).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let curve = |method: Method| {
            let samples = |size: usize| samples.unwrap_or((PICKS_PER_TRIAL / size as u64).clamp(100, 4000));
            let point = |&size: &usize| Some(Point { size, trial: sampler.trial(method, size, samples(size), seed)? });
            Curve { method, points: sizes.iter().filter_map(point).collect() }
        };
        let cv = moments.deviation() / moments.mean.abs();
        let predicted = sizes
            .iter()
            .map(|&size| (size, if cv.is_nan() { 0.5 } else { degree_of_confidence(cv, size as f64) }))
            .collect();
        Self { curves: Method::ALL.map(curve).into(), predicted }
    }

    fn text(&self) -> String {
        let header = [&["size", "equation 4.3"][..], &Method::ALL.map(Method::name)].concat();
        let row = |&(size, predicted): &(usize, f64)| {
            let observed = self
                .curves
                .iter()
                .map(|curve| curve.points.iter().find(|point| point.size == size).map(|point| point.trial.confidence));
            [size.to_string(), percent(predicted, 1)]
                .into_iter()
                .chain(observed.map(|confidence| percent(confidence, 1)))
                .collect()
        };
        table(&header, 0, self.predicted.iter().map(row))
    }
}

#[derive(Serialize)]
pub struct SampleReport {
    method: Method,
    strata: Vec<StratumReport>,
    #[serde(flatten)]
    pub picks: Picks,
    #[serde(flatten)]
    curves: Curves,
    #[serde(skip_serializing_if = "Option::is_none")]
    commands: Option<Vec<String>>,
}

impl SampleReport {
    pub fn new(plan: &Plan, picks: Picks, curves: Curves, commands: Option<Vec<String>>) -> Self {
        let total: usize = plan.layers.iter().map(|layer| layer.members.len()).sum();
        let stratum = |(stratum, Layer { label, members, picks, moments }): (usize, &Layer)| {
            let (size, picks, mean, deviation) = (members.len(), *picks, moments.mean, moments.deviation());
            StratumReport {
                stratum,
                label: label.clone(),
                size,
                weight: size as f64 / total as f64,
                picks,
                mean,
                deviation,
            }
        };
        Self {
            method: plan.method,
            strata: plan.layers.iter().enumerate().map(stratum).collect(),
            picks,
            curves,
            commands,
        }
    }
}

impl Report for SampleReport {
    /// Commands come alone, so that the output is a script.
    fn text(&self) -> String {
        if let Some(commands) = &self.commands {
            return commands.iter().map(|command| format!("{command}\n")).collect();
        }
        let stratum = |row: &StratumReport| {
            let figures =
                [format_count(row.size as u64), row.picks.to_string(), fixed(row.mean, 5), fixed(row.deviation, 5)];
            [&[row.stratum.to_string(), row.label.clone()][..], &figures].concat()
        };
        let picks = self
            .picks
            .workloads
            .iter()
            .map(|pick| vec![pick.workload.clone(), pick.stratum.to_string(), fixed(pick.weight, 4)]);
        let Picks { baseline, candidate, metric, .. } = &self.picks;
        format!(
            "Strata by the {} method, for {candidate} against {baseline} in {}:\n{}\nPicks:\n{}\n\
             How often a sample points the same way as all the workloads:\n{}",
            self.method.name(),
            metric.title(),
            table(
                &["stratum", "holds", "workloads", "picks", "mean d(w)", "deviation"],
                2,
                self.strata.iter().map(stratum)
            ),
            table(&["workload", "stratum", "weight"], 1, picks),
            self.curves.text(),
        )
    }
}
