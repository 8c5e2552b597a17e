//! A table of named rows of numbers, for a terminal, a spreadsheet or a paper.

use super::table::{fixed, table};
use crate::base::io::csv_table::{self, inert};
use itertools::{Itertools, chain};

#[derive(Debug, Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Csv,
    Markdown,
    Latex,
}

pub type Row = (String, Vec<Option<f64>>);

pub struct Sheet {
    pub header: Vec<String>,
    /// In LaTeX a rule follows each.
    pub sections: Vec<Vec<Row>>,
    /// After the point. CSV keeps all.
    pub digits: usize,
    pub caption: String,
}

impl Sheet {
    pub fn header(&self) -> Vec<&str> {
        self.header.iter().map(String::as_str).collect()
    }

    pub fn cells(&self, section: usize) -> Vec<Vec<String>> {
        let row =
            |(name, values): &Row| chain!([name.clone()], values.iter().map(|&own| fixed(own, self.digits))).collect();
        self.sections[section].iter().map(row).collect()
    }

    fn all_cells(&self) -> impl Iterator<Item = Vec<String>> {
        (0..self.sections.len()).flat_map(|section| self.cells(section))
    }

    pub fn formatted(&self, format: Format) -> String {
        match format {
            Format::Text => self.text(),
            Format::Csv => self.csv(),
            Format::Markdown => self.markdown(),
            Format::Latex => self.latex(),
        }
    }

    pub fn text(&self) -> String {
        format!("{}{}\n", table(&self.header(), 1, self.all_cells()), self.caption)
    }

    fn csv(&self) -> String {
        let number = |value: &Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
        let row = |(name, values): &Row| Vec::from_iter(chain!([inert(name)], values.iter().map(number)));
        let header: Vec<String> = self.header().into_iter().map(inert).collect();
        String::from_utf8_lossy(&csv_table::to_csv(&header, self.sections.iter().flatten().map(row))).into_owned()
    }

    fn markdown(&self) -> String {
        let escape = |c: char| if "\\`*_[]<>|&~$".contains(c) { format!("\\{c}") } else { c.to_string() };
        let line = |cells: &[String]| format!("| {} |\n", joined(cells, escape, " | "));
        let body: String = self.all_cells().map(|row| line(&row)).collect();
        format!("{}|---|{}\n{body}", line(&self.header), "--:|".repeat(self.header.len() - 1))
    }

    /// It needs no package.
    fn latex(&self) -> String {
        let line = |cells: &Vec<String>| format!("{} \\\\\n", joined(cells, latex_of, " & "));
        let section = |index: usize| self.cells(index).iter().map(line).join("") + "\\hline\n";
        let (body, columns) = ((0..self.sections.len()).map(section).join(""), "r".repeat(self.header.len() - 1));
        format!("\\begin{{tabular}}{{l{columns}}}\n\\hline\n{}\\hline\n{body}\\end{{tabular}}\n", line(&self.header))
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
