//! The models that were built.

use super::Report;
use super::table::{fixed, table};
use crate::base::quantity::format_count;
use crate::model::{Model, Totals};
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
pub struct ModelsReport {
    models: Vec<Built>,
}

#[derive(Serialize)]
struct Built {
    path: String,
    #[serde(flatten)]
    totals: Totals,
    bytes: u64,
}

impl ModelsReport {
    pub fn new(path: &Path, model: &Model) -> Self {
        Self {
            models: vec![Built { path: path.display().to_string(), totals: model.header.totals, bytes: model.bytes() }],
        }
    }
}

impl FromIterator<Self> for ModelsReport {
    fn from_iter<I: IntoIterator<Item = Self>>(reports: I) -> Self {
        Self { models: reports.into_iter().flat_map(|report| report.models).collect() }
    }
}

impl Report for ModelsReport {
    fn text(&self) -> String {
        let row = |Built { path, totals, bytes }: &Built| {
            let counts = [totals.instructions, totals.nodes, totals.requests].map(format_count);
            [&[path.clone()][..], &counts, &[fixed(*bytes as f64 / totals.instructions as f64, 2)]].concat()
        };
        table(&["model", "instructions", "nodes", "requests", "bytes per instruction"], 1, self.models.iter().map(row))
    }
}
