//! The models that were built.

use super::Report;
use super::table::{fixed, percent, table};
use crate::base::format_count;
use crate::model::{Model, Totals};
use crate::stats::error::Errors;
use itertools::chain;
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
pub struct ModelsReport {
    pub models: Vec<Built>,
}

#[derive(Serialize)]
pub struct Built {
    path: String,
    #[serde(flatten)]
    totals: Totals,
    bytes: u64,
    model_error: Option<f64>,
}

pub(super) fn model_error_note(Errors { mean, worst }: Errors) -> String {
    let [mean, worst] = [mean, worst].map(|error| percent(error, 2));
    format!("Checked against the detailed core, the models' CPI is off by {mean} on average and {worst} at worst.\n")
}

impl Built {
    pub fn new(path: &Path, model: &Model) -> Self {
        let (path, totals) = (path.display().to_string(), model.header.totals);
        let model_error = model.header.whole_check().map(|check| check.error);
        Self { path, totals, bytes: model.header.bytes(), model_error }
    }
}

impl Report for ModelsReport {
    fn text(&self) -> String {
        let row = |Built { path, totals, bytes, model_error }: &Built| {
            let counts = [totals.instructions, totals.nodes, totals.requests].map(format_count);
            let density = fixed(*bytes as f64 / totals.instructions as f64, 2);
            chain!([path.clone()], counts, [density, percent(model_error.map(f64::abs), 2)]).collect()
        };
        let header = ["model", "instructions", "nodes", "requests", "bytes per instruction", "checked error"];
        table(&header, 1, self.models.iter().map(row))
    }
}
