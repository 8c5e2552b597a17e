//! The verdict, in words and as a table.

use crate::base::format_count;
use crate::report::Report;
use crate::report::models::model_error_note;
use crate::report::table::{fixed, gain, large_count, level, percent, range, table};
use crate::stats::metrics::Metric;
use crate::study::energy::{Change, EnergyComparison};
use crate::study::verdict::{Finding, SampleSize, Verdict};
use serde::Serialize;

impl SampleSize {
    fn cells(&self) -> [String; 3] {
        [fixed(self.cv, 3), percent(self.confidence, 2), self.required_workloads.map_or("-".to_owned(), format_count)]
    }
}

impl Verdict {
    pub const HEADER: [&str; 8] =
        ["metric", "baseline", "candidate", "speedup", "interval", "cv", "confidence", "workloads needed"];
    pub const CAPTION: &str = "Metrics are means, not sums. Confidence is the chance that a random sample of this size favours the \
                               candidate; the workloads needed give 99.8%.";

    /// Programs run alone have one headline, so the other means of their speedups are shown only if one was asked for.
    pub fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        let is_only = self.is_alone && self.finding.metric == Metric::usual(1);
        let shown = if is_only { std::slice::from_ref(&self.finding) } else { &self.metrics };
        shown.iter().map(|finding| {
            let throughputs = [finding.baseline_throughput, finding.candidate_throughput].map(|value| fixed(value, 4));
            let speedup = [gain(finding.speedup.estimate), range(&finding.speedup, self.audit.is_some())];
            [&[finding.metric.name().to_owned()][..], &throughputs, &speedup, &finding.sample_size.cells()].concat()
        })
    }

    pub fn conclusion(&self) -> String {
        let Self { baseline, candidate, finding: Finding { speedup, metric, .. }, workloads, .. } = self;
        let (metric, size, count) =
            (metric.title(), percent((speedup.estimate - 1.0).abs(), 2), format_count(*workloads as u64));
        let basis = match self.population {
            Some(_) if self.is_complete => format!("over all {count} workloads of these programs"),
            Some(population) => format!("from {count} of {} workloads", large_count(population)),
            None => format!("from {workloads} weighted picks"),
        };
        let interval = format!(" ({} interval {})", level(self.level), range(speedup, self.audit.is_some()));
        let interval = if speedup.low == speedup.high { "" } else { &interval };
        let claim = match (speedup.low > 1.0, speedup.high < 1.0) {
            (true, _) => format!("is better than {baseline}: its {metric} is {size} higher"),
            (_, true) => format!("is worse than {baseline}: its {metric} is {size} lower"),
            _ => format!("and {baseline} cannot be told apart: the {metric} differs by {}", gain(speedup.estimate)),
        };
        format!("{candidate} {claim}{interval}, {basis}.")
    }
}

impl EnergyComparison {
    fn text(&self, is_modelled: bool) -> String {
        let row = |(name, Change { baseline, candidate, ratio }): (&str, &Change)| {
            vec![
                name.to_owned(),
                fixed(*baseline, 4),
                fixed(*candidate, 4),
                gain(ratio.estimate),
                range(ratio, is_modelled),
            ]
        };
        let rows = [("nJ/instr", &self.nanojoules_per_instruction), ("EDP", &self.energy_delay_product)];
        format!("\n{}", table(&["energy", "baseline", "candidate", "change", "interval"], 1, rows.map(row)))
    }
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum ConfidenceReport {
    Verdict {
        conclusion: String,
        #[serde(flatten)]
        verdict: Box<Verdict>,
    },
    /// From a cv alone.
    Formula(SampleSize),
}

impl Report for ConfidenceReport {
    fn text(&self) -> String {
        match self {
            Self::Formula(size) => table(&Verdict::HEADER[5..], 0, [size.cells().to_vec()]),
            Self::Verdict { conclusion, verdict } => {
                let ranking = verdict.ranking.as_ref().filter(|ranking| ranking.designs.len() > 2);
                let ranking = ranking.map(|ranking| format!("\n{}", ranking.text())).unwrap_or_default();
                let energy =
                    verdict.energy.as_ref().map(|energy| energy.text(verdict.audit.is_some())).unwrap_or_default();
                let audit = verdict.audit.as_ref().map(|audit| format!("\n{}", audit.text())).unwrap_or_default();
                format!(
                    "{conclusion}\n\n{}{}\n{}{energy}{ranking}{audit}",
                    table(&Verdict::HEADER, 1, verdict.rows()),
                    Verdict::CAPTION,
                    verdict.model_error.map(model_error_note).unwrap_or_default()
                )
            }
        }
    }
}
