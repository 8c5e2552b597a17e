//! A championship's scores.

use crate::report::Report;
use crate::report::sheet::{Row, Sheet};
use crate::study::scores::{Entry, Scores};
use itertools::chain;

impl Scores {
    pub fn sheet(&self) -> Sheet {
        let row = |entry: &Entry| -> Row {
            (entry.design.clone(), chain!(&entry.scores, [&entry.overall]).copied().collect())
        };
        Sheet {
            header: chain!(["design".to_owned()], self.machines.clone(), ["overall".to_owned()]).collect(),
            sections: vec![self.entries.iter().map(row).collect()],
            digits: 4,
            caption: format!(
                "Geometric means of the speedups over {}, which are harmonic on several cores.",
                self.baseline
            ),
        }
    }
}

impl Report for Scores {
    fn text(&self) -> String {
        self.sheet().text()
    }
}
