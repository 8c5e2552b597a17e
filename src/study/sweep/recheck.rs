//! Stored runs that other code made. A build may take a design over only if it repeats its runs
//! to the bit, or if the user asks for them to be made again.

use super::journal::{Record, Records};
use super::manifest::DesignEntry;
use super::runner::{Design, Sweep};
use super::shard::Shard;
use super::store::Study;
use crate::base::{Progress, Result, console, ensure, format_count};
use itertools::Itertools;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BTreeMap;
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
        if self.designs.iter().any(|design| records.has_moved(&design.id, &design.code)) {
            console::note_once("note: a program has left its model, so the stored runs that hold it are made again");
        }
        self.manifest.planned_runs = self.wanted_runs().count();
        let own: BTreeMap<&str, &Design> = self.designs.iter().map(|design| (&*design.name, design)).collect();
        let amend = |entry: &mut DesignEntry| {
            if let Some(design) = own.get(&*entry.name) {
                if entry.code != design.code {
                    (entry.code, entry.files) = (design.code.clone(), design.files.clone());
                }
                entry.is_being_redone = design.is_being_redone;
            }
        };
        self.study = Study::commit(&self.study.folder, &self.manifest, amend)?;
        self.settle_runs_left_behind(&records)
    }

    /// What it simulates is kept, so that a second try does not pay for it again.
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
        let changed = changed.map(|(design, _)| &design.name).collect_vec();
        let cause = format!(
            "badco now simulates `{}` differently than when the stored runs were made (its code, its flags or \
             what it reads has changed), so the results cannot be mixed",
            changed.iter().join("`, `")
        );
        let remedy = "add --redo to make those runs again (the earlier ones stay in runs/), or give a new folder";
        ensure(changed.is_empty(), self.study.folder.display(), cause, remedy)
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
            let runs = records.of(&design.id, &design.stored_code).filter(|_| design.has_changed())?;
            Some((run, runs.get(&self.names(workload))?))
        };
        let mut runs: Vec<(usize, &Record)> = shard.runs(self.runs()).filter_map(earlier).collect();
        runs.sort_by_key(|(_, record)| Reverse(record.cores.iter().map(|core| core.memory_reads).sum::<u64>()));
        let is_brief = matches!(scope, Recheck::OnePerDesign);
        if is_brief { runs.into_iter().unique_by(|&(run, _)| self.design_of(run)).collect() } else { runs }
    }

    /// A run of a program that this sweep lacks can be neither checked nor made again. It passes into a new
    /// edition if nothing can have changed, which is so for the same code without modules.
    fn settle_runs_left_behind(&self, records: &Records) -> Result<()> {
        let (mut kept, mut left) = (Vec::new(), 0);
        for design in self.designs.iter().filter(|design| design.has_changed()) {
            let earlier = records.of(&design.id, &design.stored_code).into_iter().flat_map(|runs| runs.values());
            let is_lacking = |record: &&Record| {
                self.workload_of(&record.programs).is_none()
                    && records.of(&design.id, &design.code).is_none_or(|runs| !runs.contains_key(&record.programs))
            };
            let is_same = design.stored_code.as_ref().is_some_and(|old| old.is_edition_of(&design.next_code));
            let renewed =
                earlier.filter(is_lacking).map(|record| Record { code: design.code.clone(), ..record.clone() });
            if is_same && !design.machine.has_modules() { kept.extend(renewed) } else { left += renewed.count() }
        }
        if left > 0 {
            console::warn(format!(
                "{left} stored runs, from before this change, are of programs that this sweep does not name; \
                 they leave the results until a sweep names those programs again"
            ));
        }
        let journal = (!kept.is_empty()).then(|| self.study.new_journal()).transpose()?;
        journal.iter().try_for_each(|journal| kept.iter().try_for_each(|record| journal.append(record)))
    }
}
