//! The table by program, for a terminal, a spreadsheet or a paper.

use crate::base::io::csv_table::{self, inert};
use crate::report::Report;
use crate::report::table::{fixed, table};
use crate::stats::estimate::Interval;
use crate::study::program_table::{MeanRow, ProgramRow, ProgramTable};
use itertools::{Itertools, chain};

#[derive(Debug, Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Csv,
    Markdown,
    Latex,
}

impl ProgramTable {
    /// As on an axis.
    pub fn title(&self) -> String {
        self.baseline.as_ref().map_or_else(|| self.figure.clone(), |baseline| format!("speedup over {baseline}"))
    }

    pub fn name_of(&self, mean: &MeanRow) -> String {
        let kind = if self.baseline.is_some() { "geomean" } else { "mean" };
        mean.class.as_ref().map_or_else(|| kind.to_owned(), |class| format!("{class} {kind}"))
    }

    pub fn caption(&self) -> String {
        format!("Each program's {}. The intervals take the programs as a sample.", self.title())
    }

    pub fn header(&self) -> Vec<&str> {
        ["program"].into_iter().chain(self.designs.iter().map(String::as_str)).collect()
    }

    /// The rows of the programs, and those of the means.
    pub fn rows(&self) -> [Vec<Vec<String>>; 2] {
        let values = self.programs.iter().flat_map(|row| row.values.iter().flatten());
        let largest = values.fold(0.0, |largest, value| value.abs().max(largest));
        let digits = if largest < 100.0 { 3 } else { usize::from(largest < 10_000.0) };
        self.rows_by(|value| fixed(value, digits), str::to_owned)
    }

    fn rows_by(&self, number: impl Fn(Option<f64>) -> String, text: impl Fn(&str) -> String) -> [Vec<Vec<String>>; 2] {
        let program =
            |row: &ProgramRow| chain!([text(&row.program)], row.values.iter().map(|&value| number(value))).collect();
        let mean = |row: &MeanRow| {
            let line = |suffix: &str, part: fn(Interval) -> f64| -> Vec<String> {
                let values = row.values.iter().map(|value| value.map(part).filter(|value| !value.is_nan()));
                chain!([text(&(self.name_of(row) + suffix))], values.map(&number)).collect()
            };
            [line("", |mean| mean.estimate), line(", 95% low", |mean| mean.low), line(", 95% high", |mean| mean.high)]
        };
        [self.programs.iter().map(program).collect(), self.means.iter().flat_map(mean).collect()]
    }

    pub fn formatted(&self, format: Format) -> String {
        match format {
            Format::Text => self.text(),
            Format::Csv => self.csv(),
            Format::Markdown => self.markdown(),
            Format::Latex => self.latex(),
        }
    }

    fn csv(&self) -> String {
        let rows = self.rows_by(|value| value.map(|value| value.to_string()).unwrap_or_default(), inert).concat();
        let header: Vec<String> = self.header().into_iter().map(inert).collect();
        String::from_utf8_lossy(&csv_table::to_csv(&header, rows.into_iter())).into_owned()
    }

    fn markdown(&self) -> String {
        let escape = |c: char| if "\\`*_[]<>|&~$".contains(c) { format!("\\{c}") } else { c.to_string() };
        let line = |cells: &[String]| format!("| {} |\n", joined(cells, escape, " | "));
        let header: Vec<String> = self.header().into_iter().map(str::to_owned).collect();
        let body: String = self.rows().concat().iter().map(|row| line(row)).collect();
        format!("{}|---|{}\n{body}", line(&header), "--:|".repeat(self.designs.len()))
    }

    /// It needs no package.
    fn latex(&self) -> String {
        let lines = |rows: &[Vec<String>]| -> String {
            rows.iter().map(|row| format!("{} \\\\\n", joined(row, latex_of, " & "))).collect()
        };
        let header = lines(&[self.header().into_iter().map(str::to_owned).collect()]);
        let ([programs, means], columns) = (self.rows().map(|rows| lines(&rows)), "r".repeat(self.designs.len()));
        format!(
            "\\begin{{tabular}}{{l{columns}}}\n\\hline\n{header}\\hline\n{programs}\\hline\n{means}\\hline\n\\end{{tabular}}\n"
        )
    }
}

fn joined(cells: &[String], escape: impl Fn(char) -> String, separator: &str) -> String {
    let of = |cell: &String| cell.replace(char::is_control, " ").chars().map(&escape).collect::<String>();
    cells.iter().map(of).join(separator)
}

fn latex_of(character: char) -> String {
    match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        // The default text font has none of these.
        '"' | '\\' | '~' | '^' | '<' | '>' | '|' => format!("\\texttt{{\\symbol{{{}}}}}", u32::from(character)),
        // They would form a ligature, or be taken for an argument of the line break before.
        '`' | '\'' | '[' | '*' | '-' => format!("{{}}{character}"),
        _ => character.to_string(),
    }
}

impl Report for ProgramTable {
    fn text(&self) -> String {
        format!("{}{}\n", table(&self.header(), 1, self.rows().concat()), self.caption())
    }
}
