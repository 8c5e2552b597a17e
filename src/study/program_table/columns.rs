//! Columns of `results.csv`, or of any table like it, as a mean for each design and program.

use crate::base::error::{Error, Result};
use crate::base::io::csv_table::CsvTable;
use crate::study::results::{ChampSimLog, Results};
use crate::study::sweep::Study;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::path::PathBuf;

const KEYS: [&str; 3] = ["design", "workload", "program"];

/// By figure, design and program, in lower case: a sum and its count.
#[derive(Default)]
pub struct Columns(FxHashMap<[String; 3], (f64, f64)>);

impl Columns {
    /// A program's mean is over its places in the workloads of the results, which leaves out solo runs beside mixes.
    pub fn read(paths: &[PathBuf], results: &Results, figures: &[&str]) -> Result<Self> {
        let mut columns = Self::default();
        for path in paths {
            let table = match Study::is_one(path) {
                true => CsvTable::of_text(path.display().to_string(), Study::open(path)?.table()?, &KEYS)?,
                false if path.is_dir() || ChampSimLog::is_one(path) => {
                    return Err(Error::input(
                        path.display(),
                        "only speedups are taken from ChampSim's logs",
                        "give a study, or a CSV file with a column for the figure",
                    ));
                }
                false => CsvTable::open(path, &KEYS)?,
            };
            columns.add(&table, figures, results.population().cores)?;
        }
        Ok(columns)
    }

    fn add(&mut self, table: &CsvTable, figures: &[&str], cores: usize) -> Result<()> {
        let places: Vec<usize> =
            figures.iter().map(|figure| table.wanted_column(figure, "figure")).collect::<Result<_>>()?;
        let mut runs: BTreeMap<[String; 2], Vec<_>> = BTreeMap::new();
        table.for_each_row(|row| {
            let [design, workload, program] = KEYS.map(|key| row.text(key).map(str::to_lowercase));
            let values: Vec<Option<f64>> = places.iter().map(|&place| row.optional_number(Some(place))).collect();
            runs.entry([design?, workload?]).or_default().push((program?, values));
            Ok(())
        })?;
        for ([design, _], rows) in runs.iter().filter(|(_, rows)| rows.len() == cores) {
            for (program, values) in rows {
                for (figure, value) in
                    figures.iter().zip(values).filter_map(|(figure, value)| Some((figure, (*value)?)))
                {
                    let (sum, count) =
                        self.0.entry([figure.to_lowercase(), design.clone(), program.clone()]).or_default();
                    (*sum, *count) = (*sum + value, *count + 1.0);
                }
            }
        }
        Ok(())
    }

    pub fn mean(&self, figure: &str, design: &str, program: &str) -> Option<f64> {
        self.0.get(&[figure, design, program].map(str::to_lowercase)).map(|(sum, count)| sum / count)
    }
}
