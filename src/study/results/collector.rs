//! Gathers rows into `Results`, and checks that they make sense together.

use super::run::{Core, Names, Run, StatedWindow};
use super::{Background, Design, Results, Solo, Workload, overlap, windows};
use crate::base::{ColdSort, Error, Result, console, ensure};
use crate::study::energy::means;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// No real IPC lies outside this, and within it no statistic can overflow.
const IPC_RANGE: std::ops::RangeInclusive<f64> = 1e-9..=1e6;

pub const BAD_IPC: &str = "an IPC must be above zero and below a million: run it again, or delete that run's rows";

/// One core of one run.
#[derive(Default)]
pub struct Row<'a> {
    pub design: &'a str,
    pub workload: &'a str,
    /// Pairs repeated runs of the same programs across designs, where `workload` cannot.
    pub tag: Option<&'a str>,
    pub program: &'a str,
    pub ipc: f64,
    /// In MHz, if the source says.
    pub clock: Option<u64>,
    pub llc_mpki: Option<f64>,
    pub window: StatedWindow,
    /// See `Design::energy`.
    pub energy: Option<[f64; 2]>,
}

#[derive(Default)]
pub struct Collector {
    designs: Names,
    labels: Names,
    programs: Names,
    runs: Vec<Run>,
    /// By source, design and label.
    run_numbers: FxHashMap<(usize, u32, u32), usize>,
    warnings: Vec<String>,
    /// The first that a row gave. IPCs are counted in its cycles, so that their ratios are those of times.
    clock: Option<u64>,
    /// See `Results`.
    pub sequential_seed: Option<u64>,
}

impl Collector {
    /// Says it at once, as it may explain an error, and keeps it for the verdict.
    pub fn warn(&mut self, message: String) {
        console::warn(&message);
        self.warnings.push(message);
    }

    /// Returns what is wrong with the row by itself.
    pub fn add(&mut self, source: usize, row: Row) -> std::result::Result<(), String> {
        let Row { design, workload, program, window, .. } = row;
        let pace = row.clock.map_or(1.0, |clock| clock as f64 / *self.clock.get_or_insert(clock) as f64);
        let ipc = row.ipc * pace;
        if !IPC_RANGE.contains(&ipc) {
            return Err(format!("{program} has an IPC of {:?} in {workload} under {design}", row.ipc));
        }
        let (design, label) = (self.designs.number(design), self.labels.number(workload));
        let run = *self.run_numbers.entry((source, design, label)).or_insert(self.runs.len());
        if run == self.runs.len() {
            let tag = row.tag.map_or(label, |tag| self.labels.number(tag));
            self.runs.push(Run { source, design, label, tag, cores: Vec::new(), llc_mpki: row.llc_mpki });
        }
        let energy = row.energy.filter(|figures| figures.iter().all(|figure| (1e-30..1e30).contains(figure)));
        self.runs[run].cores.push(Core { program: self.programs.number(program), ipc, window, energy });
        Ok(())
    }

    /// Keeps the solo runs, and the workloads on `cores` cores if the table has several sizes.
    pub fn finish(mut self, paths: &[PathBuf], cores: Option<usize>, background: Background) -> Result<Results> {
        let others = if paths.len() > 1 { format!(" and {} more", paths.len() - 1) } else { String::new() };
        let source = format!("{}{others}", paths[0].display());
        for run in &mut self.runs {
            run.cores.cold_sort_by(|a, b| a.program.cmp(&b.program).then(a.ipc.total_cmp(&b.ipc)));
        }
        self.check_rows(&source)?;
        overlap::resolve(&mut self.runs, &mut self.designs, paths);
        let cores = self.core_count(&source, cores)?;
        let sequential_seed = self.sequential_seed.filter(|_| cores > 1 || !background.sequence.programs.is_empty());
        let programs = self.renumber_programs(cores);
        let design = |name: &String| Design { name: name.clone(), ..Design::default() };
        let mut designs: Vec<Design> = self.designs.spellings.iter().map(design).collect();
        let mut solos = FxHashMap::default();
        for run in self.runs.iter().filter(|run| run.cores.len() == 1) {
            let Core { program, ipc, .. } = run.cores[0];
            if let Some(earlier) = solos.insert((run.design, program), run) {
                return Err(self.reject_repeat(&source, [earlier, run], "repeats another solo run of its program"));
            }
            designs[run.design as usize].solos.insert(program, Solo { ipc, llc_mpki: run.llc_mpki });
        }
        let paired = self.pair_runs(&source, cores)?;
        let workloads = self.place_workloads(&paired, &mut designs);
        let describe = |run: &Run| self.describe(run);
        windows::mismatches(&paired, &solos, describe).into_iter().for_each(|message| self.warn(message));
        Ok(Results { source, designs, programs, workloads, background, sequential_seed, warnings: self.warnings })
    }

    fn describe(&self, run: &Run) -> String {
        format!("`{}` under `{}`", self.labels.spelling(run.label), self.designs.spelling(run.design))
    }

    fn reject_repeat(&self, source: &str, [earlier, run]: [&Run; 2], fault: &str) -> Error {
        let cause = format!("{} {fault}, `{}`", self.describe(run), self.labels.spelling(earlier.label));
        Error::input(source, cause, "keep one of the two")
    }

    /// A workload's name, if it is programs joined with `+`, or else its rows under the first
    /// design say which rows it must have.
    fn check_rows(&self, source: &str) -> Result<()> {
        let mut expected: Vec<Option<Vec<u32>>> = vec![None; self.labels.spellings.len()];
        for run in &self.runs {
            let expected = expected[run.label as usize]
                .get_or_insert_with(|| self.programs_in_name(run).unwrap_or_else(|| run.programs()));
            if !run.cores.iter().map(|core| &core.program).eq(expected.iter()) {
                let list = |programs: &Vec<u32>| programs.iter().map(|&own| self.programs.spelling(own)).join(", ");
                let kind = if run.cores.len() > expected.len() { "duplicate" } else { "missing" };
                let (workload, [found, expected]) = (self.describe(run), [&run.programs(), &*expected].map(list));
                let cause = format!("workload {workload} has {kind} rows: {found} in place of {expected}");
                let remedy = "give each core of each run exactly one row: delete duplicate rows, and add missing ones";
                return Err(Error::input(source, cause, remedy));
            }
        }
        Ok(())
    }

    fn programs_in_name(&self, run: &Run) -> Option<Vec<u32>> {
        let name = self.labels.spelling(run.label).to_lowercase();
        let mut programs: Vec<u32> =
            name.split('+').map(|part| self.programs.numbers.get(part.trim()).copied()).collect::<Option<_>>()?;
        programs.sort_unstable();
        run.cores.iter().all(|core| programs.contains(&core.program)).then_some(programs)
    }

    fn core_count(&self, source: &str, chosen: Option<usize>) -> Result<usize> {
        let examples: BTreeMap<usize, &Run> = self.runs.iter().rev().map(|run| (run.cores.len(), run)).collect();
        let empty = || Error::input(source, "the table holds no results", "add a row for each core of each run");
        let (&largest, _) = examples.last_key_value().ok_or_else(empty)?;
        if let Some(cores) = chosen {
            let cause = format!("it has no workload on {cores} cores");
            ensure(examples.contains_key(&cores), source, cause, "give results for that number of cores")?;
            return Ok(cores);
        }
        let mixes =
            examples.range(2..).map(|(rows, run)| format!("`{}` has {rows} rows", self.labels.spelling(run.label)));
        let cause = format!("the workloads differ in size: {}", mixes.clone().join(", "));
        let remedy = "look for duplicate or missing rows, or choose one number of cores with --cores";
        ensure(mixes.count() <= 1, source, cause, remedy).map(|()| largest)
    }

    /// Keeps the programs that workloads of this size use, and numbers them in the order of their names.
    fn renumber_programs(&mut self, cores: usize) -> Vec<String> {
        let mixes = self.runs.iter().filter(|run| run.cores.len() == cores || self.sequential_seed.is_some());
        let used = mixes.flat_map(|run| &run.cores).map(|core| core.program).unique();
        let kept = used.sorted_by_cached_key(|&program| self.programs.spelling(program).to_lowercase()).collect_vec();
        let numbers: FxHashMap<u32, u32> = kept.iter().copied().zip(0..).collect();
        let is_used_solo = |run: &Run| run.cores.len() == 1 && numbers.contains_key(&run.cores[0].program);
        self.runs.retain(|run| run.cores.len() == cores || is_used_solo(run));
        for run in &mut self.runs {
            run.cores.iter_mut().for_each(|core| core.program = numbers[&core.program]);
            run.cores.cold_sort_by_key(|core| core.program);
        }
        kept.into_iter().map(|program| self.programs.spelling(program).to_owned()).collect()
    }

    /// Runs of the same programs are one workload, whatever each design calls it. Only where a design
    /// has run them more than once do the names tell the workloads apart.
    fn pair_runs(&self, source: &str, cores: usize) -> Result<Vec<Vec<&Run>>> {
        let mut runs: Vec<(Vec<u32>, &Run)> =
            self.runs.iter().filter(|run| run.cores.len() == cores).map(|run| (run.programs(), run)).collect();
        let order = |run: &Run| (self.labels.spelling(run.tag), run.design);
        runs.cold_sort_by(|a, b| a.0.cmp(&b.0).then_with(|| order(a.1).cmp(&order(b.1))));
        let mut paired = Vec::new();
        for alike in runs.chunk_by(|a, b| a.0 == b.0) {
            if let Some([a, b]) = alike.array_windows().find(|[a, b]| order(a.1) == order(b.1)) {
                return Err(self.reject_repeat(source, [a.1, b.1], "has other results than the same run"));
            }
            let is_repeated = !alike.iter().map(|(_, run)| run.design).all_unique();
            let groups = alike.chunk_by(|a, b| !is_repeated || a.1.tag == b.1.tag);
            paired.extend(groups.map(|same| same.iter().map(|&(_, run)| run).collect()));
        }
        Ok(paired)
    }

    fn place_workloads(&self, paired: &[Vec<&Run>], designs: &mut [Design]) -> Vec<Workload> {
        let workload = |(number, runs): (usize, &Vec<&Run>)| {
            for run in runs {
                let design = &mut designs[run.design as usize];
                design.ipcs.insert(number, run.ipcs());
                design.energies.extend(means(run.cores.iter().map(|core| core.energy)).map(|energy| (number, energy)));
            }
            Workload { name: self.labels.spelling(runs[0].label).to_owned(), programs: runs[0].programs() }
        };
        paired.iter().enumerate().map(workload).collect()
    }
}
