//! The table of all designs, best first.

use crate::report::table::{fixed, gain, level, percent, range, table};
use crate::study::ranking::Ranking;
use itertools::Itertools;

impl Ranking {
    pub const HEADER: [&str; 6] =
        ["design", "throughput", "speedup", "interval", "chance to be best", "behind the best"];

    pub fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.designs.iter().enumerate().map(|(place, ranked)| {
            let behind = if place == 0 {
                "-"
            } else if ranked.worse_than_best {
                "yes"
            } else {
                "tie"
            };
            let figures = [
                fixed(ranked.throughput, 4),
                gain(ranked.speedup.estimate),
                range(&ranked.speedup, self.is_modelled),
                percent(ranked.probability_best, 1),
            ];
            [&[ranked.design.clone()][..], &figures, &[behind.to_owned()]].concat()
        })
    }

    pub fn caption(&self) -> String {
        let (Self { workloads, .. }, metric, level) = (self, self.metric.title(), level(self.level));
        let fewer = self.designs.iter().filter(|own| own.workloads < *workloads);
        let fewer = fewer.map(|own| format!("`{}` on {}", own.design, own.workloads)).join(", ");
        let fewer = if fewer.is_empty() { fewer } else { format!(" ({fewer})") };
        match self.designs.len() {
            0 => "No workload has been run under every design.".to_owned(),
            designs => format!(
                "By {metric} (a mean, not a sum) on {workloads} workloads{fewer}. The {level} intervals and the last column allow for comparing {designs} designs."
            ),
        }
    }

    pub fn text(&self) -> String {
        format!("{}{}\n", table(&Self::HEADER, 1, self.rows()), self.caption())
    }
}
