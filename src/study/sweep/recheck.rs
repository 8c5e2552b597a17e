//! Stored runs that other code made. A build may take a design over only if it repeats its runs
//! to the bit, or if the user asks for them to be made again.

use super::journal::{Record, Records};
use super::runner::Sweep;
use super::shard::Shard;
use super::store::Study;
use crate::base::error::{Error, Result};
use crate::base::ui::console::{self, Progress};
use crate::base::ui::quantity::format_count;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Which of those runs must be repeated first. The others count as not yet made.
#[derive(Debug, Clone, Copy)]
pub enum Recheck {
    All(Shard),
    /// For a process that leaves the work to a cluster.
    OnePerDesign,
    None,
}

impl Sweep {
    /// Records the sweep in the study's folder.
    pub fn register(&mut self, scope: Recheck) -> Result<()> {
        let records = self.study.records()?;
        self.recheck(scope, &records)?;
        self.warn_of_runs_left_behind(&records);
        self.manifest.planned_runs = self.runs();
        let codes = self.designs.iter().map(|design| (design.id.as_str(), &design.code)).collect();
        self.study = Study::commit(&self.study.folder, &self.manifest, &codes)?;
        Ok(())
    }

    /// What it simulates is kept, so that neither a second try nor `--redo` pays for it again.
    fn recheck(&self, scope: Recheck, records: &Records) -> Result<()> {
        let runs = self.to_recheck(scope, records);
        if runs.is_empty() {
            return Ok(());
        }
        let count = format_count(runs.len() as u64);
        console::note(format!("checking that this build repeats {count} stored runs, which other code made"));
        let (journal, progress) = (self.study.new_journal()?, Progress::new("checking", Some(runs.len() as u64)));
        let differs: Vec<AtomicBool> = self.designs.iter().map(|_| AtomicBool::new(false)).collect();
        runs.iter().par_bridge().try_for_each(|&(run, earlier)| {
            let differs = &differs[self.design_of(run)];
            if !differs.load(Relaxed) {
                let made = || self.simulate(run).and_then(|record| journal.append(&record).map(|()| record));
                let record = self.stored(run, records).cloned().map_or_else(made, Ok)?;
                differs.fetch_or(record.cores != earlier.cores, Relaxed);
            }
            progress.advance(1);
            Ok(())
        })?;
        let changed = self.designs.iter().zip(differs).filter(|(_, differs)| differs.load(Relaxed));
        self.refuse(&changed.map(|(design, _)| design.name.as_str()).collect::<Vec<_>>())
    }

    /// The runs with the most memory traffic are the likeliest to show a change, so they come first.
    fn to_recheck<'a>(&self, scope: Recheck, records: &'a Records) -> Vec<(usize, &'a Record)> {
        let shard = match scope {
            Recheck::All(shard) => shard,
            Recheck::OnePerDesign => Shard::WHOLE,
            Recheck::None => return Vec::new(),
        };
        let earlier = |run: usize| {
            let (design, workload) = self.parts(run);
            let runs = records.of(&design.id, &design.stored_code).filter(|_| design.stored_code != design.code)?;
            Some((run, runs.get(&self.names(workload))?))
        };
        let mut runs: Vec<(usize, &Record)> = shard.runs(self.runs()).filter_map(earlier).collect();
        runs.sort_by_key(|(_, record)| Reverse(record.cores.iter().map(|core| core.memory_reads).sum::<u64>()));
        if matches!(scope, Recheck::OnePerDesign) {
            let mut is_taken = vec![false; self.designs.len()];
            runs.retain(|&(run, _)| !std::mem::replace(&mut is_taken[self.design_of(run)], true));
        }
        runs
    }

    fn refuse(&self, designs: &[&str]) -> Result<()> {
        if designs.is_empty() {
            return Ok(());
        }
        let cause = format!(
            "this build of badco simulates `{}` differently than the one that made the stored runs, \
             so the results cannot be mixed",
            designs.join("`, `")
        );
        let remedy = "add --redo to make those runs again (the earlier ones stay in runs/), or give a new folder";
        Err(Error::input(self.study.folder.display(), cause, remedy))
    }

    /// A run of a program that this sweep lacks can be neither checked nor made again.
    fn warn_of_runs_left_behind(&self, records: &Records) {
        let is_beyond = |names: &&Vec<String>| self.workload_of(names).is_none();
        let changed = self.designs.iter().filter(|design| design.stored_code != design.code);
        let earlier = changed.filter_map(|design| records.of(&design.id, &design.stored_code));
        if let count @ 1.. = earlier.flat_map(|runs| runs.keys()).filter(is_beyond).count() {
            console::warn(format!(
                "{count} stored runs, which other code made, are of programs that this sweep does not name; \
                 they leave the results until a sweep names those programs again"
            ));
        }
    }
}
