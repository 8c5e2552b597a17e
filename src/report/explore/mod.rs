//! Many designs, as stall-event stacks predict them.

mod page;
mod tables;

use super::Report;
use super::table::{signed_percent, table};
use crate::base::format_count;
use crate::base::io::csv_table;
use crate::config::Machine;
use crate::explore::Explorer;
use crate::explore::findings::{Findings, Outcome, Program};
use itertools::chain;
use serde::Serialize;
use tables::Section;

/// About three times the largest error that the paper found.
const DOUBTFUL_GRAPH_ERROR: f64 = 0.05;

#[derive(Serialize)]
pub struct ExploreReport {
    #[serde(flatten)]
    pub findings: Findings,
    shapes: usize,
    machine: Machine,
    pub host: Host,
}

#[derive(Default, Serialize)]
pub struct Host {
    pub seconds: f64,
    pub new_analyses: usize,
    /// Of a verified design on one thread.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds_per_simulation: Option<f64>,
}

impl Findings {
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.programs.iter().filter_map(|Program { program, graph_error, .. }| {
            let error = signed_percent(graph_error.filter(|error| error.abs() > DOUBTFUL_GRAPH_ERROR)?);
            let advice = "check what you conclude with --verify";
            Some(format!("the graph of {program} is {error} off the detailed core; {advice}"))
        })
    }
}

impl ExploreReport {
    pub fn new(explorer: &Explorer, findings: Findings, host: Host) -> Self {
        Self { findings, shapes: explorer.structures(), machine: explorer.base().clone(), host }
    }

    /// A row for each design, and a column for each key and for each core's CPI.
    pub fn csv(&self) -> Vec<u8> {
        let Findings { programs, designs, pareto_front, .. } = &self.findings;
        let cpis = programs.iter().enumerate().map(|(core, program)| format!("cpi_{core}_{}", program.program));
        let (keys, last) = (designs[0].set.keys().cloned(), ["speedup", "cost", "pareto"].map(String::from));
        let header: Vec<String> = chain!(["design".to_owned()], keys, cpis, last).collect();
        let mut is_on_front = vec![false; designs.len()];
        pareto_front.iter().for_each(|&design| is_on_front[design] = true);
        let row = |(design, is_on_front): (&Outcome, bool)| {
            let names = chain!([&design.name], design.set.values()).map(|text| csv_table::inert(text));
            let costs = design.cost.map(|cost| [cost.to_string(), is_on_front.to_string()]).unwrap_or_default();
            names.chain(design.cpi.iter().chain([&design.speedup]).map(f64::to_string)).chain(costs).collect()
        };
        csv_table::to_csv(&header, designs.iter().zip(is_on_front).map(row))
    }
}

impl Report for ExploreReport {
    fn text(&self) -> String {
        let section = |Section { title, header, rows }: Section| format!("{title}\n{}\n", table(&header, 1, rows));
        let source = if self.host.new_analyses == 0 { ", from stored stacks" } else { ", analysis included" };
        let sections: String = self.findings.sections().map(section).collect();
        let (designs, errors) = (format_count(self.findings.designs.len() as u64), self.findings.errors());
        format!("{sections}Designs: {designs}, in {:.1} s{source}. {errors}\n", self.host.seconds)
    }
}
