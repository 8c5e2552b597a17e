//! A table of counter samples: a row for each stretch of each run.

use crate::base::io::csv_table::{CsvTable, Row, parse_grouped};
use crate::base::{Error, Result, ensure};
use statrs::statistics::{Data, Median};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

const MAX_ROWS: usize = 1_000_000;
const MAX_COUNT: u64 = 1 << 52;

/// All rows with the same bounds.
pub struct Sample {
    pub instructions: Range<u64>,
    /// Their median.
    pub events: f64,
    pub rows: usize,
}

pub struct Samples {
    pub file: String,
    /// In the order of their starts. Together they leave no instruction out.
    pub distinct: Vec<Sample>,
    /// For each run, the median length of its samples.
    pub periods: Vec<f64>,
}

fn count(row: &Row, column: &str) -> Result<u64> {
    let cell = row.text(column)?;
    let count = parse_grouped(cell).filter(|&count| count <= MAX_COUNT);
    count.ok_or_else(|| row.reject(format!("the {column} `{cell}` is no count"), "give a whole number, up to 4.5e15"))
}

/// A counter that was scaled or multiplexed gives fractions.
fn events(row: &Row) -> Result<f64> {
    let cell = row.text("events")?;
    let events = cell.parse().ok().or_else(|| parse_grouped(cell).map(|count| count as f64));
    let events = events.or_else(|| cell.replacen(',', ".", 1).parse().ok());
    let refusal = || row.reject(format!("the events `{cell}` are no count"), "give a number from 0 to 4.5e15");
    events.filter(|events| (0.0..=MAX_COUNT as f64).contains(events)).ok_or_else(refusal)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    Data::new(values.collect::<Vec<_>>()).median()
}

impl Samples {
    pub fn read(path: &Path) -> Result<Self> {
        let table = CsvTable::open(path, &["run", "start", "instructions", "events"])?;
        // By run and by start: the end, and the events.
        let (mut runs, mut rows) = (BTreeMap::<String, BTreeMap<u64, (u64, f64)>>::new(), 0);
        table.for_each_row(|row| {
            let [start, length] = ["start", "instructions"].map(|column| count(row, column));
            let (start, run) = (start?, runs.entry(row.text("run")?.to_lowercase()).or_default());
            let end = start + length?;
            rows += 1;
            let remedy = "take fewer runs, or a part of the program";
            row.ensure(rows <= MAX_ROWS, "a table may have a million samples", remedy)?;
            row.ensure(end > start, "the sample has no instructions", "delete the row")?;
            let is_apart = run.range(..end).next_back().is_none_or(|(_, &(earlier_end, _))| earlier_end <= start);
            row.ensure(is_apart, "the sample overlaps another of its run", "give each run a name of its own")?;
            run.insert(start, (end, events(row)?));
            Ok(())
        })?;
        let mut by_bounds: BTreeMap<(u64, u64), Vec<f64>> = BTreeMap::new();
        for (&start, &(end, events)) in runs.values().flatten() {
            by_bounds.entry((start, end)).or_default().push(events);
        }
        let sample = |((start, end), events): ((u64, u64), Vec<f64>)| Sample {
            instructions: start..end,
            rows: events.len(),
            events: median(events.into_iter()),
        };
        let periods =
            runs.values().map(|run| median(run.iter().map(|(start, (end, _))| (end - start) as f64))).collect();
        Self { file: path.display().to_string(), distinct: by_bounds.into_iter().map(sample).collect(), periods }
            .checked()
    }

    fn checked(self) -> Result<Self> {
        let empty = || Error::input(&self.file, "the table holds no samples", "add a row for each sample of each run");
        let mut covered = self.distinct.first().ok_or_else(empty)?.instructions.start;
        for Sample { instructions: Range { start, end }, .. } in &self.distinct {
            let cause = format_args!("no sample has the instructions from {covered} to {start}");
            ensure(*start <= covered, &self.file, cause, "add a run that has them, or take the two parts one by one")?;
            covered = covered.max(*end);
        }
        Ok(self)
    }

    pub fn span(&self) -> Range<u64> {
        self.distinct[0].instructions.start
            ..self.distinct.iter().map(|sample| sample.instructions.end).fold(0, u64::max)
    }

    pub fn rows(&self) -> usize {
        self.distinct.iter().map(|sample| sample.rows).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const TABLE: &str = "run,start,instructions,events\na,0,20,7\na,20,20,9\nb,0,10,3\nb,10,30,14\nc,0,20,8\n";

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn a_damaged_table_is_reconstructed_or_is_bad_input(text in crate::testing::damaged(TABLE.into())) {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, text).unwrap();
            match Samples::read(file.path()).and_then(|samples| super::super::reconstruct(&samples, 10, None)) {
                Ok(trace) => prop_assert!(trace.windows.iter().all(|window| window.events >= 0.0)),
                Err(error) => prop_assert_eq!(error.exit_code(), 2),
            }
        }
    }
}
