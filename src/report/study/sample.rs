//! The strata and picks of one method, and how every method does against the sample size.

use crate::base::format_count;
use crate::report::Report;
use crate::report::table::{fixed, percent, table};
use crate::study::curves::Curves;
use crate::study::picks::Picks;
use crate::study::sampling::{Method, Plan, PlannedStratum};
use itertools::chain;
use serde::Serialize;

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

impl Curves {
    fn text(&self) -> String {
        let header = [&["size", "equation 4.3"][..], &Method::ALL.map(Method::name)].concat();
        let row = |&(size, predicted): &(usize, f64)| {
            let observed = self.curves.iter().map(|curve| curve.points.iter().find(|point| point.size == size));
            let shares = chain!([Some(predicted)], observed.map(|point| Some(point?.trial.confidence)));
            chain!([size.to_string()], shares.map(|share| percent(share, 1))).collect()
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
        let total: usize = plan.strata.iter().map(|layer| layer.members.len()).sum();
        let stratum = |(stratum, PlannedStratum { label, members, picks, moments }): (usize, &PlannedStratum)| {
            let (size, picks, mean, deviation) = (members.len(), *picks, moments.mean, moments.deviation());
            let weight = size as f64 / total as f64;
            StratumReport { stratum, label: label.clone(), size, weight, picks, mean, deviation }
        };
        let strata = plan.strata.iter().enumerate().map(stratum).collect();
        Self { method: plan.method, strata, picks, curves, commands }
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
        let header = ["stratum", "holds", "workloads", "picks", "mean d(w)", "deviation"];
        let strata = table(&header, 2, self.strata.iter().map(stratum));
        let Picks { baseline, candidate, metric, workloads } = &self.picks;
        let picks =
            workloads.iter().map(|pick| vec![pick.workload.clone(), pick.stratum.to_string(), fixed(pick.weight, 4)]);
        let picks = table(&["workload", "stratum", "weight"], 1, picks);
        let (method, metric, curves) = (self.method.name(), metric.title(), self.curves.text());
        format!(
            "Strata by the {method} method, for {candidate} against {baseline} in {metric}:\n{strata}\n\
             Picks:\n{picks}\nHow often a sample points the same way as all the workloads:\n{curves}"
        )
    }
}
