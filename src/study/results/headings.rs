//! What the columns of a table of results may be called.

use crate::base::Result;
use crate::base::io::csv_table::{CsvTable, Row, Synonyms};
use crate::base::ui::spelling::is_among;
use std::path::Path;

pub const PROGRAM: Synonyms = ("program", &["trace", "benchmark", "bench", "application", "app"]);
const SYNONYMS: [Synonyms; 4] = [
    ("design", &["scheme", "config", "configuration", "variant", "experiment", "exp", "policy", "prefetcher"]),
    PROGRAM,
    // Where nothing else names the programs, each workload is one.
    ("program", &["workload"]),
    ("workload", &["mix"]),
];

/// What a spreadsheet calls the rows that sum up those above.
const SUMMARIES: &str =
    "mean average avg amean gmean hmean geomean geometricmean arithmeticmean harmonicmean total overall";

pub fn is_summary(program: &str) -> bool {
    is_among(&program.to_lowercase().replace([' ', '_', '-', '.'], ""), SUMMARIES)
}

pub fn open_table(path: &Path) -> Result<CsvTable> {
    CsvTable::with_synonyms(path, &["design", "program", "ipc"], &SYNONYMS)
}

/// A row's design, workload and program. In a table without workloads, each program ran alone.
pub fn names_in<'a>(table: &CsvTable, row: &'a Row) -> Result<[&'a str; 3]> {
    let workload = if table.column("workload").is_some() { "workload" } else { "program" };
    Ok([row.text("design")?, row.text(workload)?, row.text("program")?])
}
