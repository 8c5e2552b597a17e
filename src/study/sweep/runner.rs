//! Works out which runs a study lacks, and makes them on all host threads.

use super::journal::{CoreRecord, Record, Records};
use super::manifest::{DesignEntry, Manifest, Settings, refusal};
use super::store::{self, Study};
use crate::base::console::{self, Progress};
use crate::base::error::{Error, Result};
use crate::config::Machine;
use crate::engine::{Engine, Preparation, Program, Run, StopRule};
use crate::stats::population::Workload;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::xxh3_64_with_seed;

const MOST_RUNS: usize = 100_000_000;
/// A time estimate tries this many runs, on this many instructions of each program.
const TRIALS: usize = 12;
const TRIAL_INSTRUCTIONS: [(Engine, u64); 2] = [(Engine::Model, 2_000_000), (Engine::Detailed, 50_000)];

/// Every `count`th run. Shards may be numbered from 0 or from 1, as shard N of N is shard 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        let shard = numbers.filter(|&(index, count): &(usize, usize)| count > 0 && index <= count);
        shard.map(|(index, count)| Self { index: index % count, count }).ok_or("write it as I/N, with I from 1 to N")
    }
}

struct Design {
    id: String,
    machine: Machine,
    /// Shared by all designs with the same core.
    programs: Arc<Vec<Program>>,
    /// FAME's, for each program.
    repetitions: Vec<OnceLock<Result<u64>>>,
}

pub struct Sweep {
    pub study: Study,
    manifest: Manifest,
    designs: Vec<Design>,
    /// The solo runs, then the mixes. Run number n is workload n / D under design n % D.
    workloads: Vec<Workload>,
}

impl Sweep {
    /// `manifest` describes this sweep alone, and `paths` are its programs. Builds their models,
    /// after checking that the sweep belongs with what the folder holds.
    pub fn prepare(folder: &Path, mut manifest: Manifest, paths: &[PathBuf], mixes: Vec<Workload>) -> Result<Self> {
        let study = Study::preview(folder, &manifest)?;
        let solos = (0..paths.len() as u32).map(|program| vec![program]);
        let workloads: Vec<Workload> = solos.chain(mixes.into_iter().filter(|mix| mix.len() > 1)).collect();
        if workloads.len() * manifest.designs.len() > MOST_RUNS {
            return Err(Error::input(
                "--vary",
                "a sweep may have at most 100 million runs",
                "use fewer workloads or designs",
            ));
        }
        let Settings { engine, method, window, .. } = manifest.settings;
        let known = |wanted: &DesignEntry| {
            let entry = study.manifest.designs.iter().find(|known| known.name == wanted.name).unwrap_or(wanted);
            Ok((entry.id.clone(), entry.resolved(&entry.name)?))
        };
        let machines: Vec<(String, Machine)> = manifest.designs.iter().map(known).collect::<Result<_>>()?;
        let cores = machines.iter().map(|(_, machine)| &machine.core);
        let programs = Preparation { engine, method, window }.prepare_each(cores, paths)?;
        for (index, entry) in manifest.programs.iter_mut().enumerate() {
            entry.model_error =
                programs.iter().filter_map(|each| each[index].model_error()).map(f64::abs).reduce(f64::max);
        }
        programs[0].iter().for_each(Program::warn_if_untrustworthy);
        let design = |((id, machine), programs)| Design {
            id,
            machine,
            programs,
            repetitions: vec![OnceLock::new(); paths.len()],
        };
        let designs = machines.into_iter().zip(programs).map(design).collect();
        Ok(Self { study, manifest, designs, workloads })
    }

    pub fn runs(&self) -> usize {
        self.workloads.len() * self.designs.len()
    }

    fn parts(&self, run: usize) -> (&Design, &Workload) {
        (&self.designs[run % self.designs.len()], &self.workloads[run / self.designs.len()])
    }

    fn names(&self, workload: &Workload) -> Vec<String> {
        workload.iter().map(|&program| self.manifest.programs[program as usize].name.clone()).collect()
    }

    fn stored<'a>(&self, run: usize, records: &'a Records) -> Option<&'a Record> {
        let (design, workload) = self.parts(run);
        records.get(&design.id)?.get(&self.names(workload))
    }

    /// The numbers of the runs that are still to be made.
    pub fn pending(&self, shard: Shard) -> Result<Vec<usize>> {
        let records = self.study.records()?;
        Ok((shard.index..self.runs())
            .step_by(shard.count)
            .filter(|&run| self.stored(run, &records).is_none())
            .collect())
    }

    /// Records the sweep in the study's folder.
    pub fn register(&mut self) -> Result<()> {
        if self.study.manifest.simulator != self.manifest.simulator {
            self.check_simulator()?;
        }
        self.manifest.planned_runs = self.runs();
        self.study = Study::commit(&self.study.folder, &self.manifest)?;
        Ok(())
    }

    /// Another binary, or an edited policy, may add to a study only if it repeats a stored run of each
    /// design to the bit. The run with the most memory traffic is the likeliest to show a change.
    fn check_simulator(&self) -> Result<()> {
        let records = self.study.records()?;
        let check = |design: usize| {
            let stored = (design..self.runs())
                .step_by(self.designs.len())
                .filter_map(|run| Some((run, self.stored(run, &records)?)));
            match stored.max_by_key(|(_, record)| record.cores.iter().map(|core| core.memory_reads).sum::<u64>()) {
                Some((run, record)) if self.simulate(run)? != *record => {
                    let cause = format!(
                        "this build of badco simulates `{}` differently than the one that made the study",
                        self.manifest.designs[design].name
                    );
                    Err(refusal(&self.study.folder.display().to_string(), cause))
                }
                _ => Ok(()),
            }
        };
        (0..self.designs.len()).into_par_iter().try_for_each(check)
    }

    /// Makes the shard's missing runs. Returns how many there were.
    pub fn execute(&self, shard: Shard) -> Result<usize> {
        // A second process on the same shard waits here, and then finds the work done.
        let _lock = store::lock(&self.study.folder, &format!("shard-{}-of-{}", shard.index, shard.count))?;
        let mut pending = self.pending(shard)?;
        // Solo runs first, and then the mixes in a random order, so that an unfinished study is a fair sample.
        let place = |workload: usize| xxh3_64_with_seed(&workload.to_le_bytes(), self.manifest.settings.seed);
        pending.sort_by_key(|&run| (self.parts(run).1.len() > 1, place(run / self.designs.len())));
        if pending.is_empty() {
            return Ok(0);
        }
        let (journal, progress) = (self.study.new_journal()?, Progress::new("sweeping", Some(pending.len() as u64)));
        pending
            .iter()
            .par_bridge()
            .try_for_each(|&run| journal.append(&self.simulate(run)?).inspect(|()| progress.advance(1)))?;
        Ok(pending.len())
    }

    /// Writes `results.csv`. Returns how many of this sweep's runs are still missing.
    pub fn gather(&mut self) -> Result<usize> {
        let records = self.study.gather()?;
        let stored: Vec<&Record> = (0..self.runs()).filter_map(|run| self.stored(run, &records)).collect();
        let mixes = stored.iter().filter(|record| record.cores.len() == self.manifest.settings.cores);
        let (unfilled, count) = (mixes.clone().filter(|record| !record.filled_llc).count(), mixes.count());
        if unfilled * 10 > count {
            console::warn(format!(
                "the LLC never filled in {unfilled} of {count} runs, where every replacement policy gives about the same result"
            ));
        }
        Ok(self.runs() - stored.len())
    }

    /// A program alone is measured over its window, whatever the stop rule.
    fn simulate(&self, run: usize) -> Result<Record> {
        let (settings, (design, workload)) = (self.manifest.settings, self.parts(run));
        let rule = if workload.len() == settings.cores { settings.stop } else { StopRule::Thesis };
        let programs: Vec<&Program> = workload.iter().map(|&program| &design.programs[program as usize]).collect();
        let repetitions = |&program: &u32| match rule {
            StopRule::Fame(_) => {
                let count = || rule.repetitions(&design.machine, &design.programs[program as usize], settings.seed);
                design.repetitions[program as usize].get_or_init(count).clone()
            }
            _ => Ok(1),
        };
        let ending = rule.ending(workload.iter().map(repetitions).collect::<Result<Vec<_>>>()?.into_iter());
        let outcome = Run { ending: &ending, ..Run::new(&design.machine, &programs, settings.seed) }
            .simulate(&Progress::hidden())?
            .0;
        let cores = outcome.cores.iter().map(CoreRecord::new).collect();
        Ok(Record {
            design: design.id.clone(),
            programs: self.names(workload),
            cores,
            filled_llc: outcome.filled_llc(&design.machine),
        })
    }

    /// Seconds on one thread for these runs, from short trials of a few of them.
    pub fn estimate(&self, runs: &[usize]) -> Result<f64> {
        let settings = self.manifest.settings;
        let length =
            TRIAL_INSTRUCTIONS.iter().find(|(engine, _)| *engine == settings.engine).map_or(1, |&(_, length)| length);
        let trial = |&run: &usize| {
            let (design, workload) = self.parts(run);
            let whole = workload.iter().map(|&program| &design.programs[program as usize]);
            let short: Vec<Program> = whole.clone().map(|program| program.shortened(length)).collect();
            let (outcome, seconds) = Run::new(&design.machine, &short.iter().collect::<Vec<_>>(), settings.seed)
                .simulate(&Progress::hidden())?;
            let passes = |program: &Program| settings.stop.repetitions(&design.machine, program, settings.seed);
            let cycles = whole
                .zip(&short)
                .zip(&outcome.cores)
                .map(|((whole, short), core)| Ok((passes(short)? * whole.length()) as f64 / core.ipc()));
            let cycles: Vec<f64> = cycles.collect::<Result<_>>()?;
            let total = match settings.stop {
                StopRule::Cycles(cycles) => cycles as f64,
                StopRule::First => cycles.into_iter().fold(f64::MAX, f64::min),
                _ => cycles.into_iter().fold(0.0, f64::max),
            };
            Ok(seconds * total / outcome.cycles as f64)
        };
        let chosen: BTreeSet<usize> =
            (0..TRIALS).filter_map(|step| runs.get((2 * step + 1) * runs.len() / (2 * TRIALS))).copied().collect();
        let seconds: Vec<f64> = chosen.par_iter().map(trial).collect::<Result<_>>()?;
        Ok(seconds.iter().sum::<f64>() * runs.len() as f64 / seconds.len().max(1) as f64)
    }
}
