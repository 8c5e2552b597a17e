//! A random few of a sweep's workloads, made again under all of its designs on the detailed engine. Work is counted
//! from what was simulated, so the choice does not depend on the host.

use super::failures::Failures;
use super::journal::{Journal, Record};
use super::runner::{AuditPlan, Design, Sweep};
use super::shard::Shard;
use super::store::{self, Study};
use crate::base::{Progress, Result};
use crate::engine::{Engine, Program};
use itertools::Itertools;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Windows are halved until so many workloads fit, as fewer say little of the spread. Halving them further gains
/// nothing: a window that is half as long varies twice as much.
const WANTED_WORKLOADS: usize = 6;
/// Below so many instructions, a window would show little but cold caches.
const MIN_INSTRUCTIONS: u64 = 50_000;

// Work, in instructions of the detailed core. Each is about the ratio of their times in `docs/speed.md`.
/// An access to the L2 or the LLC, or a line from or to memory.
const REQUEST: f64 = 0.75;
/// An access to the L1D of a live model.
const LIVE_ACCESS: f64 = 0.3;
/// What the quick engine needs of the model engine's work.
const QUICK: f64 = 0.65;
/// An instruction of a model that is built for excerpts.
const BUILD: f64 = 2.5;

/// Of a run, or of all runs of a workload.
#[derive(Clone, Copy, Default)]
struct Work {
    own: f64,
    detailed: f64,
}

impl Work {
    fn plus(self, other: Self) -> Self {
        Self { own: self.own + other.own, detailed: self.detailed + other.detailed }
    }

    /// A core goes on until the slowest has ended, at the pace of its window.
    fn of(record: &Record, programs: &[&Program]) -> Self {
        let with_warmup = |core: usize| programs[core].length() as f64 / programs[core].instructions as f64;
        let cycles = |core: usize| record.cores[core].cycles as f64;
        let end = (0..programs.len()).map(|core| cycles(core) * with_warmup(core)).fold(0.0, f64::max);
        let of_core = |core: usize| {
            let counters = record.details.get(core).map(|details| details.counters()).unwrap_or_default();
            let caches =
                [counters.l2, counters.llc].map(|cache| cache.by_kind.iter().map(|kind| kind.accesses()).sum::<u64>());
            let uncore = REQUEST * (caches[0] + caches[1] + counters.memory.reads + counters.memory.writes) as f64;
            let live = if programs[core].basis().contains("live") { counters.core.l1d.accesses } else { 0 };
            let (detailed, replayed) =
                (uncore + record.cores[core].instructions as f64, uncore + LIVE_ACCESS * live as f64);
            let own = match programs[core].engine {
                Engine::Detailed => detailed,
                Engine::Quick => QUICK * replayed,
                Engine::Auto | Engine::Model => replayed,
            };
            Self { own: own * end / cycles(core), detailed: detailed * end / cycles(core) }
        };
        (0..programs.len()).map(of_core).fold(Self::default(), Self::plus)
    }
}

impl Sweep {
    /// Whether a more exact engine can run any of its programs.
    pub fn has_reference(&self) -> bool {
        self.designs[0].programs.iter().any(Program::has_reference)
    }

    /// Gives the audit this share of all work, but at least one workload. All runs must have been made.
    pub fn plan_audit(&mut self, share: f64) -> Result<()> {
        if share == 0.0 || !self.has_reference() {
            return Ok(());
        }
        let (works, designs) = (self.works()?, self.manifest.designs.len());
        let budget = works.iter().map(|work| work.own).sum::<f64>() * share / (1.0 - share);
        let order = self.audit_order();
        let affordable =
            |divisor: u64| self.costs(&order, &works, divisor).take_while(|&total| total <= budget).count();
        let longest = self.designs[0].programs.iter().map(Program::length).max().unwrap_or(0);
        let mut divisor = 1;
        while affordable(divisor) < WANTED_WORKLOADS.min(order.len()) && longest / (2 * divisor) >= MIN_INSTRUCTIONS {
            divisor *= 2;
        }
        let workloads = order.iter().take(affordable(divisor).max(1));
        let runs = workloads.flat_map(|&workload| workload * designs..(workload + 1) * designs).collect();
        self.study = Study::choose_audit(&self.study.folder, divisor)?;
        self.audit = AuditPlan { divisor, runs };
        Ok(())
    }

    /// Of the first so many of these workloads together.
    fn costs(&self, order: &[usize], works: &[Work], divisor: u64) -> impl Iterator<Item = f64> {
        let (mut built, mut total) = (BTreeSet::new(), 0.0);
        order.iter().map(move |&workload| {
            let new = self.programs_of(workload).filter(|&(number, own)| own.has_reference() && built.insert(number));
            let excerpted: u64 = new.filter(|_| divisor > 1).map(|(_, program)| program.length()).sum();
            total += (works[workload].own + works[workload].detailed + BUILD * excerpted as f64) / divisor as f64;
            total
        })
    }

    /// Under the first design, each with its number.
    fn programs_of(&self, workload: usize) -> impl Iterator<Item = (u32, &Program)> {
        let (design, numbers) = self.parts(workload * self.manifest.designs.len());
        numbers.iter().map(|&number| (number, &design.programs[number as usize]))
    }

    /// By workload.
    fn works(&self) -> Result<Vec<Work>> {
        let (records, designs) = (self.study.records()?, self.manifest.designs.len());
        let of_run = |run: usize| {
            let (design, workload) = self.parts(run);
            let programs = Vec::from_iter(workload.iter().map(|&program| &design.programs[program as usize]));
            self.stored(run, &records).map(|record| Work::of(record, &programs))
        };
        let of_workload = |workload: usize| {
            (workload * designs..(workload + 1) * designs).filter_map(of_run).fold(Work::default(), Work::plus)
        };
        Ok((0..self.planned() / designs).into_par_iter().map(of_workload).collect())
    }

    /// The mixes that a more exact engine can run, in a random order. It goes by their names, so that a study which
    /// grows keeps most of its audit.
    fn audit_order(&self) -> Vec<usize> {
        let (settings, designs) = (self.manifest.settings, self.manifest.designs.len());
        let programs = |workload: usize| self.parts(workload * designs).1;
        let is_modelled = |&workload: &usize| self.programs_of(workload).any(|(_, program)| program.has_reference());
        let mixes = (0..self.planned() / designs).filter(|&own| programs(own).len() == settings.cores);
        let mut order = Vec::from_iter(mixes.filter(is_modelled));
        order.sort_by_cached_key(|&own| {
            xxh3_64_with_seed(self.names(programs(own)).join("+").as_bytes(), settings.seed)
        });
        order
    }

    pub(super) fn audited_runs(&self) -> usize {
        self.audit.runs.len()
    }

    /// The places in the audit of those that are still to be made.
    pub(super) fn unaudited(&self, shard: Shard) -> Result<Vec<usize>> {
        let sides = self.study.audit_records(self.audit.divisor)?;
        let is_missing =
            |&place: &usize| sides.iter().any(|records| self.stored(self.audit.runs[place], records).is_none());
        Ok(shard.runs(self.audited_runs()).filter(is_missing).collect())
    }

    /// The first design that has the same core as this run's.
    fn owner_of_programs(&self, run: usize) -> usize {
        let shares = |other: &Design| Arc::ptr_eq(&other.programs, &self.parts(run).0.programs);
        self.designs.iter().position(shares).expect("its own design does")
    }

    /// Those of these runs on the audit's windows, by their owner and their number.
    fn audited_programs(&self, runs: impl Iterator<Item = usize>) -> Result<BTreeMap<(usize, usize), Program>> {
        let keys =
            |run: usize| self.parts(run).1.iter().map(move |&number| (self.owner_of_programs(run), number as usize));
        let mut programs = BTreeMap::new();
        // Designs may share a model, and a thread must not wait for one that it has begun to build itself.
        for (owner, keys) in &BTreeSet::from_iter(runs.flat_map(keys)).into_iter().chunk_by(|&(owner, _)| owner) {
            let divide =
                |key: (usize, usize)| Ok((key, self.designs[owner].programs[key.1].divided(self.audit.divisor)?));
            programs
                .extend(Vec::from_iter(keys).into_par_iter().with_max_len(1).map(divide).collect::<Result<Vec<_>>>()?);
        }
        Ok(programs)
    }

    pub fn execute_audit(&self, shard: Shard) -> Result<()> {
        let _lock = store::lock(&self.study.folder, &format!("shard-{}-of-{}", shard.index, shard.count))?;
        let (pending, divisor) = (self.unaudited(shard)?, self.audit.divisor);
        if pending.is_empty() {
            return Ok(());
        }
        let programs = self.audited_programs(pending.iter().map(|&place| self.audit.runs[place]))?;
        let [own, detailed] = self.study.audit_folders(divisor);
        let journals = [Journal::create(&own)?, Journal::create(&detailed)?];
        let (progress, failures) =
            (Progress::new("auditing", Some(pending.len() as u64)), Failures::new(self.designs.len()));
        let stop = self.manifest.settings.stop.divided(divisor);
        pending.iter().par_bridge().try_for_each(|&place| {
            let run = self.audit.runs[place];
            let own = |number: usize| programs[&(self.owner_of_programs(run), number)].clone();
            let make = || {
                journals[0].append(&self.simulate_as(run, stop, own, None)?)?;
                journals[1].append(&self.simulate_as(run, stop, |number| own(number).reference(), None)?)
            };
            let name = || format!("the audit of {}", self.describe(run));
            failures.attempt(self.design_of(run), name, make).inspect(|()| progress.advance(1))
        })?;
        failures.into_result()
    }
}
