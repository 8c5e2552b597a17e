//! Each design's error against the detailed engine.

use crate::report::table::{gain, percent, table};
use crate::study::audit::{AuditSummary, DesignError};

impl AuditSummary {
    pub const HEADER: [&str; 4] = ["design", "throughput error", "speedup error", "allowed for"];

    pub fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.designs.iter().map(|DesignError { design, throughput_error, error, margin }| {
            let [throughput, speedup] =
                [throughput_error, error].map(|error| error.map_or("-".to_owned(), |error| gain(1.0 + error)));
            vec![design.clone(), throughput, speedup, format!("±{}", percent(*margin, 2))]
        })
    }

    pub fn caption(&self) -> String {
        let windows = match self.window_share {
            1.0 => String::new(),
            share => format!(", on 1/{:.0} of their windows", share.recip()),
        };
        let effect = if self.corrected { "The speedups are corrected for it, and their" } else { "The" };
        match self.workloads {
            0 => "No workload was audited, so the intervals rest on the models' checks alone.".to_owned(),
            count => format!(
                "The error is from {count} of the workloads on the detailed engine{windows}. {effect} intervals allow for it."
            ),
        }
    }

    pub fn text(&self) -> String {
        let errors = (self.workloads > 0).then(|| table(&Self::HEADER, 1, self.rows()));
        format!("{}{}\n", errors.unwrap_or_default(), self.caption())
    }
}
