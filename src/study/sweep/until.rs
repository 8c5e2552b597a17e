//! A sweep that takes in more workloads, for each design until its question is answered.

use super::journal::{CoreRecord, Records};
use super::manifest::Sequence;
use super::{Recheck, Shard, Study, Sweep};
use crate::base::{Error, Result, console};
use crate::engine::choice;
use crate::stats::audit::Audit;
use crate::stats::metrics::Metric;
use crate::stats::population::{Population, Workload};
use crate::stats::ranking::Sample;
use crate::study::comparison::Comparison;
use crate::study::results::{self, Design, Solo};
use crate::study::sequential::{self, Evidence, FIRST_SIZE, Goal};
use std::path::PathBuf;

/// All that may be drawn, in a random order.
#[derive(Clone, Copy)]
pub enum Draw<'a> {
    Mixes(&'a [Workload]),
    /// On one core. The sweep has the first of them, and opens the others only when their turn comes.
    Programs(&'a [PathBuf]),
}

impl Draw<'_> {
    fn len(self) -> usize {
        match self {
            Self::Mixes(mixes) => mixes.len(),
            Self::Programs(paths) => paths.len(),
        }
    }
}

impl Study {
    /// The seed of its draw, if its sweeps stopped on the data.
    pub fn sequential_seed(&self) -> Option<u64> {
        let mut words = self.manifest.commands.iter().filter_map(|(command, _)| shlex::split(command)).flatten();
        let has_stopped = match self.manifest.settings.cores {
            1 => self.manifest.sequence.is_some(),
            _ => words.any(|word| word.split('=').next() == Some("--until")),
        };
        has_stopped.then_some(self.manifest.settings.seed)
    }
}

impl Sweep {
    /// Returns how many runs were made, and of how many workloads.
    pub fn execute_until(&mut self, draw: Draw, margin: f64, audit_share: f64) -> Result<(usize, usize)> {
        let goal = Goal { margin, settles_for_places: matches!(draw, Draw::Programs(_)) };
        let (mut sizes, mut made) = (vec![FIRST_SIZE.min(draw.len()); self.manifest.designs.len()], 0);
        loop {
            self.plan_sizes(draw, &sizes)?;
            self.register(Recheck::None)?;
            made += self.execute(Shard::WHOLE)?;
            if goal.grow(&self.sample(&sizes, &self.study.records()?)?, &mut sizes, draw.len()) {
                continue;
            }
            // The models' error can only widen the intervals, so it waits until they do without it.
            let audited = self.audited_sample(audit_share)?;
            if !(audit_share > 0.0 && goal.grow(&audited, &mut sizes, draw.len())) {
                choice::note_rejected(&self.designs[0].programs);
                self.explain(goal, &audited, sizes[0] == draw.len() && audited.longest().fraction < 1.0);
                return Ok((made, sizes[0]));
            }
        }
    }

    /// From now on, each design runs so many of the draw's first workloads. The baseline has the most.
    fn plan_sizes(&mut self, draw: Draw, sizes: &[usize]) -> Result<()> {
        let programs = match draw {
            Draw::Mixes(mixes) => self.plan(&mixes[..sizes[0]]).map(|()| Vec::new())?,
            Draw::Programs(paths) => {
                self.add_programs(&paths[self.manifest.programs.len()..sizes[0]])?;
                self.manifest.programs.iter().map(|program| program.name.clone()).collect()
            }
        };
        let names = self.manifest.designs.iter().map(|design| design.name.clone());
        self.manifest.sequence = Some(Sequence { programs, sizes: names.zip(sizes.iter().copied()).collect() });
        Ok(())
    }

    /// Why some intervals are wider than was asked for.
    fn explain(&self, goal: Goal, sample: &Sample, has_run_out: bool) {
        let (designs, open) = (&self.manifest.designs, goal.open_designs(sample));
        let wide = (0..designs.len()).filter(|&design| sequential::margin_of(sample, design) > goal.margin);
        let (unanswered, placed): (Vec<usize>, Vec<usize>) = wide.partition(|design| open.contains(design));
        if !placed.is_empty() {
            let names = Vec::from_iter(placed.iter().map(|&design| designs[design].name.as_str())).join("`, `");
            console::note(format!(
                "note: `{names}` stopped with wider intervals, as their places are clear; without --until, all programs run"
            ));
        }
        if let Some(widest) =
            unanswered.iter().map(|&design| 100.0 * sequential::margin_of(sample, design)).reduce(f64::max)
        {
            let remedy = if has_run_out { "allow more with --workloads" } else { "give --audit a larger share" };
            let size = sample.longest().size();
            console::warn(format!("the widest interval is still ±{widest:.2}% after {size} workloads; {remedy}"));
        }
    }

    /// As the readers of the study will find it.
    fn audited_sample(&mut self, share: f64) -> Result<Sample> {
        self.plan_audit(share)?;
        self.execute_audit(Shard::WHOLE)?;
        let names: Vec<&str> = self.manifest.designs.iter().map(|design| design.name.as_str()).collect();
        let results = results::load(std::slice::from_ref(&self.study.folder), &[], None)?;
        let designs: Vec<&Design> = names.iter().map(|name| results.design("--vary", name)).collect::<Result<_>>()?;
        let sample = Comparison::new(&results, designs[0], designs[1], results.usual_metric())?.sample_of(&designs)?;
        sample.ok_or_else(|| self.lost_run())
    }

    fn lost_run(&self) -> Error {
        Error::damaged(self.study.folder.display(), "a run that was just made is missing")
    }

    fn sample(&self, sizes: &[usize], records: &Records) -> Result<Sample> {
        let (programs, cores, designs) = (self.manifest.programs.len(), self.manifest.settings.cores, sizes.len());
        let (metric, first) = (Metric::usual(cores), self.first_drawn());
        let population =
            Population { programs: if cores == 1 { self.manifest.offered_programs } else { programs }, cores };
        let cores = |design: usize, workload: usize| -> Result<&[CoreRecord]> {
            Ok(&self.stored(workload * designs + design, records).ok_or_else(|| self.lost_run())?.cores)
        };
        // In the baseline's cycles, as all readers of the study count them.
        let clock = |design: usize| self.manifest.designs[design].clock().unwrap_or(1) as f64;
        let ipc = |design: usize, core: &CoreRecord| core.ipc() * (clock(design) / clock(0));
        let solo = |design: usize, program: usize| {
            cores(design, program)
                .map(|cores| Solo { ipc: ipc(design, &cores[0]), llc_mpki: Some(cores[0].llc_mpki()) })
        };
        let solos_of = |design: usize| (0..programs).map(|program| solo(design, program)).collect();
        let solos: Vec<Vec<Solo>> = (0..if first == 0 { 1 } else { designs }).map(solos_of).collect::<Result<_>>()?;
        let workloads =
            Vec::from_iter((first..first + sizes[0]).map(|workload| self.parts(workload * designs).1.clone()));
        let throughput = |design: usize, index: usize| {
            let cores = cores(design, first + index)?.iter().zip(&workloads[index]);
            let pairs = cores.map(|(core, &program)| (ipc(design, core), solos[0][program as usize].ipc));
            Ok(metric.linear(metric.throughput(pairs)))
        };
        let solo_figures = &sequential::solo_figures(&solos);
        let level = |size: usize| {
            let of_design = |design: usize| {
                (0..size).filter(|_| sizes[design] >= size).map(|index| throughput(design, index)).collect()
            };
            let (throughputs, fraction) =
                ((0..designs).map(of_design).collect::<Result<_>>()?, size as f64 / population.size());
            let sample = Sample { throughputs, baseline: 0, fraction, metric, audit: Audit::default(), longer: None };
            Ok(Evidence { workloads: &workloads[..size], sample, solo_figures, population }.adjusted())
        };
        sequential::nested(sizes, level)
    }
}
