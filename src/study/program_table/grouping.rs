//! Which programs of the results are regions of one benchmark, and which class each row has.

use super::ProgramRow;
use crate::base::io::csv_table::CsvTable;
use crate::base::ui::skipped::Skipped;
use crate::base::{ColdSort, Error, Result, console};
use crate::study::results::headings;
use crate::study::sampling::Classes;
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Clone, Copy)]
pub struct Member {
    /// Its number in the results.
    pub program: usize,
    /// Those of one row add up to 1.
    pub weight: f64,
}

/// By default, each program is a row.
#[derive(Default)]
pub struct Grouping {
    rows: Option<Vec<(String, Vec<Member>)>>,
    classes: Option<Classes>,
}

fn each_alone(programs: &[String]) -> Vec<(String, Vec<Member>)> {
    programs.iter().enumerate().map(|(program, name)| (name.clone(), vec![Member { program, weight: 1.0 }])).collect()
}

impl Grouping {
    pub fn read(programs: &[String], weights: Option<&Path>, classes: Option<&Path>) -> Result<Self> {
        let rows = weights.map_or_else(|| Ok(each_alone(programs)), |path| read_weights(path, programs))?;
        let names: Vec<String> = rows.iter().map(|(name, _)| name.clone()).collect();
        Ok(Self { rows: Some(rows), classes: classes.map(|path| Classes::read(path, &names)).transpose()? })
    }

    /// Sorted by class. `value` takes a design's number.
    pub(super) fn rows(
        &self,
        programs: &[String],
        designs: usize,
        value: impl Fn(usize, &[Member]) -> Option<f64>,
    ) -> Vec<ProgramRow> {
        let row = |(index, (program, members)): (usize, (String, Vec<Member>))| ProgramRow {
            program,
            class: self.classes.as_ref().map(|classes| classes.names[classes.of_program[index]].clone()),
            values: (0..designs).map(|design| value(design, &members)).collect(),
        };
        let mut rows: Vec<ProgramRow> =
            self.rows.clone().unwrap_or_else(|| each_alone(programs)).into_iter().enumerate().map(row).collect();
        rows.cold_sort_by(|a, b| a.class.cmp(&b.class));
        rows
    }
}

/// From a table with the columns `program`, `benchmark` and `weight`.
fn read_weights(path: &Path, programs: &[String]) -> Result<Vec<(String, Vec<Member>)>> {
    let mut unplaced: BTreeMap<String, Option<usize>> =
        programs.iter().enumerate().map(|(number, name)| (name.to_lowercase(), Some(number))).collect();
    let (mut benchmarks, mut skipped) = (BTreeMap::<String, (String, Vec<Member>)>::new(), Skipped::default());
    CsvTable::with_synonyms(path, &["program", "benchmark", "weight"], &[headings::PROGRAM])?.for_each_row(|row| {
        let (name, benchmark, weight) = (row.text("program")?, row.text("benchmark")?, row.number("weight")?);
        let cause = format_args!("{name} has a weight of {weight}");
        row.ensure((1e-12..1e12).contains(&weight), cause, "give its share, such as 0.25")?;
        match unplaced.get_mut(&name.to_lowercase()).map(Option::take) {
            None => skipped.add("a program without results", row.line, name),
            Some(None) => return Err(row.reject(format!("{name} has two weights"), "keep one")),
            Some(Some(program)) => {
                let (_, members) = benchmarks.entry(benchmark.to_lowercase()).or_insert((benchmark.into(), Vec::new()));
                members.push(Member { program, weight });
            }
        }
        Ok(())
    })?;
    let file = path.display().to_string();
    skipped.report(&file);
    if let Some(&program) = unplaced.values().flatten().next() {
        return Err(Error::input(path.display(), format!("{} has no weight", programs[program]), "add a row for it"));
    }
    for (benchmark, members) in benchmarks.values_mut() {
        let total: f64 = members.iter().map(|member| member.weight).sum();
        if (total - 1.0).abs() > 0.01 {
            console::note(format!("{file}: the weights of {benchmark} add up to {total:.3}, and are scaled to 1"));
        }
        members.iter_mut().for_each(|member| member.weight /= total);
    }
    Ok(benchmarks.into_values().collect())
}
