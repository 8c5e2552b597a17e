//! `badco table`

use super::options::table::TableOptions;
use crate::base::Result;
use crate::report::Report;
use crate::report::sheet::Format;
use clap::Args;

/// Print each program's speedup, or any other figure, under each design, with the means; or the scores of `sweep --machines`
#[derive(Args)]
#[command(
    after_help = "Examples:\n  badco table study --format latex\n  badco table study --figure l2.mpki --classes suites.csv"
)]
pub struct Arguments {
    #[arg(long, value_enum, default_value_t, ignore_case = true, conflicts_with = "json")]
    format: Format,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn execute(&self, json: bool) -> Result<String> {
        if let Some(scores) = self.table.scores()? {
            return Ok(if json { scores.json() } else { scores.sheet().formatted(self.format) });
        }
        let (results, grouping) = self.table.load()?;
        let table = self.table.table(&results, &grouping)?;
        Ok(if json { table.json() } else { table.sheet().formatted(self.format) })
    }
}
