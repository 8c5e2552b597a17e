//! Columns of `results.csv`, or of any table like it, as a mean for each design and program.

use crate::base::io::csv_table::CsvTable;
use crate::base::{Result, ensure};
use crate::config::Machine;
use crate::stats::estimate::Domain;
use crate::study::figures::SHARES;
use crate::study::results::{ChampSimLog, Results, headings};
use crate::study::sweep::Study;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Default)]
pub struct Columns {
    /// By figure, design and program, in lower case: a sum and its count.
    sums: FxHashMap<[String; 3], (f64, f64)>,
    /// The most that any of the machines could commit in a cycle.
    peak_ipc: f64,
    /// By design, as far as studies tell.
    machines: BTreeMap<String, Machine>,
}

impl Columns {
    /// A program's mean is over its places in the workloads of the results, which leaves out solo runs beside mixes.
    pub fn read(paths: &[PathBuf], results: &Results, figures: &[&str]) -> Result<Self> {
        let mut columns = Self::default();
        for path in paths {
            let table = if Study::is_one(path) {
                let study = Study::open(path)?;
                columns.add_machines(&study)?;
                CsvTable::parse(path.display().to_string(), study.table()?, &["design"], &[])?
            } else {
                let is_table = !path.is_dir() && !ChampSimLog::is_one(path);
                let remedy = "give a study, or a CSV file with a column for the figure";
                ensure(is_table, path.display(), "only speedups are taken from ChampSim's logs", remedy)?;
                columns.peak_ipc = f64::INFINITY;
                headings::open_table(path)?
            };
            columns.add(&table, figures, results.population().cores)?;
        }
        Ok(columns)
    }

    fn add_machines(&mut self, study: &Study) -> Result<()> {
        for (design, pricing) in study.manifest.designs.iter().zip(study.pricings(None)?) {
            let width = f64::from(pricing.machine.core.pipeline.commit_width);
            self.peak_ipc = self.peak_ipc.max(width * pricing.cores_per_program as f64);
            self.machines.insert(design.name.clone(), pricing.machine);
        }
        Ok(())
    }

    /// Whether the design is known to have none at the `l2` or the `llc`.
    pub fn lacks_prefetcher(&self, design: &str, level: &str) -> bool {
        self.machines.get(design).is_some_and(|Machine { uncore, .. }| {
            (if level == "l2" { &uncore.l2.cache } else { &uncore.llc.level.cache }).prefetch == "none"
        })
    }

    fn add(&mut self, table: &CsvTable, figures: &[&str], cores: usize) -> Result<()> {
        let places: Vec<usize> =
            figures.iter().map(|figure| table.wanted_column(figure, "figure")).collect::<Result<_>>()?;
        let mut runs: BTreeMap<[String; 2], Vec<_>> = BTreeMap::new();
        table.for_each_row(|row| {
            let [design, workload, program] = headings::names_in(table, row)?.map(str::to_lowercase);
            let values: Vec<Option<f64>> = places.iter().map(|&place| row.optional_number(Some(place))).collect();
            runs.entry([design, workload]).or_default().push((program, values));
            Ok(())
        })?;
        for ([design, _], rows) in runs.iter().filter(|(_, rows)| rows.len() == cores) {
            for (program, values) in rows {
                for (figure, value) in figures.iter().zip(values) {
                    let Some(value) = value else { continue };
                    let key = [figure.to_lowercase(), design.clone(), program.clone()];
                    let (sum, count) = self.sums.entry(key).or_default();
                    (*sum, *count) = (*sum + value, *count + 1.0);
                }
            }
        }
        Ok(())
    }

    /// The range of a figure. Its name does not settle that without its values, as another
    /// simulator's column may hold percentages or differences.
    pub fn domain(&self, figure: &str) -> Domain {
        let values = self.sums.iter().filter(|([own, ..], _)| own == figure).map(|(_, (sum, count))| sum / count);
        let (min, max) = values.fold((0f64, 0f64), |(min, max), value| (min.min(value), max.max(value)));
        match figure.rsplit('.').next().unwrap_or_default() {
            _ if min < 0.0 => Domain::Any,
            name if SHARES.contains(&name) && max <= 1.0 => Domain::Share,
            "ipc" if max <= self.peak_ipc => Domain::UpTo(self.peak_ipc),
            _ => Domain::UpTo(f64::INFINITY),
        }
    }

    pub fn mean(&self, figure: &str, design: &str, program: &str) -> Option<f64> {
        self.sums.get(&[figure, design, program].map(str::to_lowercase)).map(|(sum, count)| sum / count)
    }
}
