//! The tables of an exploration, for a terminal and for a page.

use crate::explore::findings::{Findings, Gain, Outcome, Program};
use crate::explore::{Check, Part, Verification};
use crate::report::table::{fixed, gain, percent, signed_percent};
use crate::stats::error::relative_error;
use itertools::chain;

/// A longer Pareto front is shown as so many of its designs, evenly spaced.
const MAX_ROWS: usize = 25;

/// A table with its title.
pub(super) struct Section {
    pub title: &'static str,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Part {
    fn name(self) -> String {
        serde_json::to_value(self).ok().and_then(|name| Some(name.as_str()?.replace('_', " "))).unwrap_or_default()
    }
}

fn cpis(cpis: &[f64]) -> impl Iterator<Item = String> {
    cpis.iter().map(|&cpi| fixed(cpi, 4))
}

impl Findings {
    /// Those that have rows.
    pub(super) fn sections(&self) -> impl Iterator<Item = Section> {
        let (front, rows) = (&self.pareto_front, self.pareto_front.len().min(MAX_ROWS));
        let spaced: Vec<usize> = (0..rows).map(|row| front[row * (front.len() - 1) / (rows - 1).max(1)]).collect();
        let best = if self.designs.len() > 1 { &self.best[..] } else { &[] };
        let designs = [self.design_table("The best designs", best), self.design_table("The Pareto front", &spaced)];
        let all = [self.stack_table(), self.gain_table()].into_iter().chain(designs).chain([self.check_table()]);
        all.filter(|section| !section.rows.is_empty())
    }

    fn header<'a>(&'a self, before: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        chain!(before, self.programs.iter().map(|program| program.program.as_str())).map(String::from).collect()
    }

    fn stack_table(&self) -> Section {
        let row = |name: String, value: &dyn Fn(&Program) -> f64| {
            [name].into_iter().chain(self.programs.iter().map(|program| fixed(value(program), 4))).collect()
        };
        let of = |part: Part, program: &Program| program.stack.get(&part).copied().unwrap_or(0.0);
        let parts = Part::ALL.into_iter().filter(|&part| self.programs.iter().any(|program| of(part, program) != 0.0));
        let rows = parts.map(|part| row(part.name(), &|program| of(part, program)));
        let rows = rows.chain([row("CPI".to_owned(), &|program| program.cpi)]);
        Section { title: "CPI stacks on the base machine", header: self.header(["part"]), rows: rows.collect() }
    }

    fn gain_table(&self) -> Section {
        let row = |Gain { key, from, to, speedup, cpi }: &Gain| {
            chain!([key, from, to].map(String::clone), [gain(*speedup)], cpis(cpi)).collect()
        };
        let rows = self.gains.iter().filter(|gain| gain.speedup != 1.0).map(row).collect();
        let header = self.header(["key", "from", "to", "speedup"]);
        Section { title: "The gain from each parameter, and the CPIs", header, rows }
    }

    fn design_table(&self, title: &'static str, places: &[usize]) -> Section {
        let designs = places.iter().filter_map(|&place| self.designs.get(place));
        let first = designs.clone().take(1);
        let keys = first.flat_map(|first| first.set.keys().map(String::as_str).chain(first.cost.map(|_| "cost")));
        let row = |Outcome { set, cpi, speedup, cost, .. }: &Outcome| {
            chain!(set.values().cloned(), cost.map(|cost| fixed(cost, 2)), [gain(*speedup)], cpis(cpi)).collect()
        };
        Section { title, header: self.header(keys.chain(["speedup"])), rows: designs.map(row).collect() }
    }

    fn check_table(&self) -> Section {
        let row = |Check { name, cpi, detailed_cpi, .. }: &Check| {
            let errors = cpi.iter().zip(detailed_cpi).map(|(&cpi, &detailed)| relative_error(cpi, detailed));
            chain!([name.clone()], errors.map(signed_percent)).collect()
        };
        let rows =
            self.verification.iter().flat_map(|verification| &verification.designs).take(MAX_ROWS).map(row).collect();
        Section { title: "The CPI error against the detailed engine", header: self.header(["design"]), rows }
    }

    pub(super) fn errors(&self) -> String {
        let graph = self.programs.iter().filter_map(|program| program.graph_error).map(f64::abs).reduce(f64::max);
        let graph = match graph {
            Some(error) => format!("The graph's critical path is within {} of the detailed core.", percent(error, 2)),
            None => "The CPI of threads is their execution time over all their instructions.".to_owned(),
        };
        let verified = self.verification.as_ref().map(|Verification { cpi_error, fixed_stack_error, designs }| {
            let [mean, worst, fixed] = [cpi_error.mean, cpi_error.worst, fixed_stack_error.mean].map(|error| percent(error, 2));
            format!("\nOver {} verified, the mean CPI error is {mean}, and {worst} at worst; with one fixed CPI stack, {fixed}.", designs.len())
        });
        graph + &verified.unwrap_or_default()
    }
}
