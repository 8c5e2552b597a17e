//! Gathers rows into `Results`, and checks that they make sense together.

use super::{Background, Design, Results, Solo, Workload};
use crate::base::error::{Error, Result};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// No real IPC lies outside this, and within it no statistic can overflow.
const IPC_RANGE: std::ops::RangeInclusive<f64> = 1e-9..=1e6;

/// One core of one run.
pub struct Row<'a> {
    pub design: &'a str,
    pub workload: &'a str,
    pub program: &'a str,
    pub ipc: f64,
    pub llc_mpki: Option<f64>,
}

/// Numbers names in the order in which they come. Letter case makes no difference.
#[derive(Default)]
struct Names {
    spellings: Vec<String>,
    numbers: FxHashMap<String, u32>,
}

impl Names {
    fn number(&mut self, name: &str) -> u32 {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        let number = *self.numbers.entry(name.to_lowercase()).or_insert(self.spellings.len() as u32);
        if number as usize == self.spellings.len() {
            self.spellings.push(name.to_owned());
        }
        self.numbers.insert(name.to_owned(), number);
        number
    }

    fn spelling(&self, number: u32) -> &str {
        &self.spellings[number as usize]
    }
}

struct Run {
    design: u32,
    label: u32,
    /// `(program, IPC)`.
    cores: Vec<(u32, f64)>,
    llc_mpki: Option<f64>,
}

impl Run {
    fn programs(&self) -> Vec<u32> {
        self.cores.iter().map(|&(program, _)| program).collect()
    }
}

#[derive(Default)]
pub struct Collector {
    designs: Names,
    labels: Names,
    programs: Names,
    runs: Vec<Run>,
    run_numbers: FxHashMap<(u32, u32), usize>,
}

impl Collector {
    /// Returns what is wrong with the row by itself.
    pub fn add(&mut self, row: Row) -> std::result::Result<(), String> {
        if !IPC_RANGE.contains(&row.ipc) {
            return Err(format!(
                "{} has an IPC of {:?} in {} under {}",
                row.program, row.ipc, row.workload, row.design
            ));
        }
        let (design, label) = (self.designs.number(row.design), self.labels.number(row.workload));
        let run = *self.run_numbers.entry((design, label)).or_insert(self.runs.len());
        if run == self.runs.len() {
            self.runs.push(Run { design, label, cores: Vec::new(), llc_mpki: row.llc_mpki });
        }
        self.runs[run].cores.push((self.programs.number(row.program), row.ipc));
        Ok(())
    }

    /// Keeps the solo runs, and the workloads on `cores` cores if the table has several sizes.
    pub fn finish(mut self, source: &str, cores: Option<usize>, background: Background) -> Result<Results> {
        self.runs.iter_mut().for_each(|run| run.cores.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))));
        self.check_rows(source)?;
        let cores = self.core_count(source, cores)?;
        let programs = self.renumber_programs(cores);
        let design = |name: &String| Design { name: name.clone(), ipcs: BTreeMap::new(), solos: BTreeMap::new() };
        let mut designs: Vec<Design> = self.designs.spellings.iter().map(design).collect();
        for run in self.runs.iter().filter(|run| run.cores.len() == 1) {
            let (program, ipc) = run.cores[0];
            if designs[run.design as usize].solos.insert(program, Solo { ipc, llc_mpki: run.llc_mpki }).is_some() {
                return Err(self.reject(source, run, "repeats another solo run of its program"));
            }
        }
        let workloads = self.place_workloads(cores, &mut designs);
        Ok(Results { source: source.to_owned(), designs, programs, workloads, background })
    }

    fn reject(&self, source: &str, run: &Run, fault: &str) -> Error {
        let cause = format!(
            "workload `{}` under `{}` {fault}",
            self.labels.spelling(run.label),
            self.designs.spelling(run.design)
        );
        Error::input(
            source,
            cause,
            "give each core of each run exactly one row: delete duplicate rows, and add missing ones",
        )
    }

    /// A workload's name, if it is programs joined with `+`, or else its rows under the first
    /// design say which rows it must have.
    fn check_rows(&self, source: &str) -> Result<()> {
        let mut expected: Vec<Option<Vec<u32>>> = vec![None; self.labels.spellings.len()];
        for run in &self.runs {
            let expected = expected[run.label as usize]
                .get_or_insert_with(|| self.programs_in_name(run).unwrap_or_else(|| run.programs()));
            if !run.cores.iter().map(|(program, _)| program).eq(expected.iter()) {
                let list = |programs: &[u32]| {
                    programs.iter().map(|&program| self.programs.spelling(program)).collect::<Vec<_>>().join(", ")
                };
                let kind = if run.cores.len() > expected.len() { "duplicate" } else { "missing" };
                return Err(self.reject(
                    source,
                    run,
                    &format!("has {kind} rows: {} in place of {}", list(&run.programs()), list(expected)),
                ));
            }
        }
        Ok(())
    }

    fn programs_in_name(&self, run: &Run) -> Option<Vec<u32>> {
        let name = self.labels.spelling(run.label).to_lowercase();
        let mut programs: Vec<u32> =
            name.split('+').map(|part| self.programs.numbers.get(part.trim()).copied()).collect::<Option<_>>()?;
        programs.sort_unstable();
        run.cores.iter().all(|(program, _)| programs.contains(program)).then_some(programs)
    }

    fn core_count(&self, source: &str, chosen: Option<usize>) -> Result<usize> {
        let examples: BTreeMap<usize, &Run> = self.runs.iter().rev().map(|run| (run.cores.len(), run)).collect();
        let mixes: Vec<String> = (examples.range(2..))
            .map(|(rows, run)| format!("`{}` has {rows} rows", self.labels.spelling(run.label)))
            .collect();
        match (chosen, examples.keys().next_back()) {
            (_, None) => Err(Error::input(source, "the table holds no results", "add a row for each core of each run")),
            (Some(cores), _) if examples.contains_key(&cores) => Ok(cores),
            (Some(cores), _) => Err(Error::input(
                source,
                format!("it has no workload on {cores} cores"),
                "give results for that number of cores",
            )),
            (None, Some(&cores)) if mixes.len() <= 1 => Ok(cores),
            _ => {
                let remedy = "look for duplicate or missing rows, or choose one number of cores with --cores";
                Err(Error::input(source, format!("the workloads differ in size: {}", mixes.join(", ")), remedy))
            }
        }
    }

    /// Keeps the programs that workloads of this size use, and numbers them in the order of their names.
    fn renumber_programs(&mut self, cores: usize) -> Vec<String> {
        let mut is_used = vec![false; self.programs.spellings.len()];
        let mixes = self.runs.iter().filter(|run| run.cores.len() == cores);
        mixes.flat_map(|run| &run.cores).for_each(|&(program, _)| is_used[program as usize] = true);
        let mut kept: Vec<u32> = (0..is_used.len() as u32).filter(|&program| is_used[program as usize]).collect();
        kept.sort_by_cached_key(|&program| self.programs.spelling(program).to_lowercase());
        let numbers: FxHashMap<u32, u32> = kept.iter().copied().zip(0..).collect();
        self.runs.retain(|run| run.cores.len() == cores || (run.cores.len() == 1 && is_used[run.cores[0].0 as usize]));
        for run in &mut self.runs {
            run.cores.iter_mut().for_each(|(program, _)| *program = numbers[program]);
            run.cores.sort_by_key(|&(program, _)| program);
        }
        kept.into_iter().map(|program| self.programs.spelling(program).to_owned()).collect()
    }

    /// Runs of the same programs are one workload, whatever each design calls it. Only where a design
    /// has run them more than once do the names tell the workloads apart.
    fn place_workloads(&self, cores: usize, designs: &mut [Design]) -> Vec<Workload> {
        let mut runs: Vec<(Vec<u32>, &Run)> =
            self.runs.iter().filter(|run| run.cores.len() == cores).map(|run| (run.programs(), run)).collect();
        runs.sort_by(|a, b| {
            a.0.cmp(&b.0).then_with(|| self.labels.spelling(a.1.label).cmp(self.labels.spelling(b.1.label)))
        });
        let mut workloads = Vec::new();
        for alike in runs.chunk_by(|a, b| a.0 == b.0) {
            let mut seen = rustc_hash::FxHashSet::default();
            let is_repeated = !alike.iter().all(|(_, run)| seen.insert(run.design));
            for same in alike.chunk_by(|a, b| !is_repeated || a.1.label == b.1.label) {
                for (_, run) in same {
                    designs[run.design as usize]
                        .ipcs
                        .insert(workloads.len(), run.cores.iter().map(|&(_, ipc)| ipc).collect());
                }
                workloads.push(Workload {
                    name: self.labels.spelling(same[0].1.label).to_owned(),
                    programs: same[0].0.clone(),
                });
            }
        }
        workloads
    }
}
