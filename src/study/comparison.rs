//! Two designs side by side, on the workloads that both have run.

use super::results::{Design, Results};
use super::{audit, sequential};
use crate::base::{Error, Result};
use crate::stats::audit::Audit;
use crate::stats::estimate::{Estimate, Interval, Pair, Speedup, StratumSample};
use crate::stats::metrics::Metric;
use crate::stats::moments::Moments;
use crate::stats::ranking::Sample;

#[derive(Clone)]
pub struct Comparison<'a> {
    pub results: &'a Results,
    pub baseline: &'a Design,
    pub candidate: &'a Design,
    pub metric: Metric,
    /// Numbers in `results.workloads`, and the throughputs on each.
    pub workloads: Vec<usize>,
    pub pairs: Vec<Pair>,
    /// The size of the population that they were drawn from.
    pub population: f64,
}

impl<'a> Comparison<'a> {
    /// The baseline defaults to the first design, and the candidate to the best of the others.
    pub fn choose(
        results: &'a Results,
        baseline: Option<&str>,
        candidate: Option<&str>,
        metric: Metric,
    ) -> Result<Self> {
        let baseline = baseline.map(|name| results.design("--baseline", name)).transpose()?;
        let candidate = candidate.map(|name| results.design("--candidate", name)).transpose()?;
        let other_than = |taken: Option<&Design>| -> Vec<&'a Design> {
            results.designs.iter().filter(|design| taken.is_none_or(|taken| taken.name != design.name)).collect()
        };
        let alone = || {
            Error::input(
                &results.source,
                "a comparison needs two different designs",
                "add a design, or name two with --baseline and --candidate",
            )
        };
        let baseline = baseline.or(other_than(candidate).first().copied()).ok_or_else(alone)?;
        let rivals = other_than(Some(baseline))
            .into_iter()
            .filter(|design| candidate.is_none_or(|chosen| chosen.name == design.name));
        let mut best: Option<(f64, Result<Self>)> = None;
        for comparison in rivals.map(|rival| Self::new(results, baseline, rival, metric)) {
            let gain = comparison.as_ref().map_or(f64::MIN, |comparison| comparison.speedup().logarithm.mean);
            best = best.filter(|(limit, _)| *limit >= gain).or(Some((gain, comparison)));
        }
        best.ok_or_else(alone)?.1
    }

    pub fn new(results: &'a Results, baseline: &'a Design, candidate: &'a Design, metric: Metric) -> Result<Self> {
        let workloads = results.common_workloads(&[baseline, candidate]);
        if workloads.is_empty() {
            let cause = format!("`{}` and `{}` have no workload in common", baseline.name, candidate.name);
            return Err(Error::input(&results.source, cause, "run the same workloads under both"));
        }
        let [x, y] = [baseline, candidate].map(|design| results.throughputs(design, baseline, metric, &workloads));
        let pairs = x?.into_iter().zip(y?).map(|(baseline, candidate)| Pair { baseline, candidate }).collect();
        Ok(Self { results, baseline, candidate, metric, workloads, pairs, population: results.population_size() })
    }

    pub fn by_metric(&self, metric: Metric) -> Result<Self> {
        Ok(Self { population: self.population, ..Self::new(self.results, self.baseline, self.candidate, metric)? })
    }

    pub fn programs_of(&self, index: usize) -> &'a [u32] {
        &self.results.workloads[self.workloads[index]].programs
    }

    /// The share of the population that these workloads are. Repeats count once.
    pub fn fraction_of(&self, workloads: &[usize]) -> f64 {
        let all = &self.results.workloads;
        (workloads.chunk_by(|&a, &b| all[a].programs == all[b].programs).count() as f64 / self.population).min(1.0)
    }

    pub fn is_complete(&self) -> bool {
        self.fraction_of(&self.workloads) == 1.0
    }

    pub fn differences(&self) -> Vec<f64> {
        self.pairs.iter().map(|pair| pair.difference()).collect()
    }

    /// Of d(w).
    pub fn moments(&self) -> Moments {
        Moments::of(self.pairs.iter().map(|pair| pair.difference()))
    }

    /// Takes a value for each workload as a simple random sample of the population.
    pub fn as_sample<T>(&self, values: Vec<T>) -> [StratumSample<T>; 1] {
        [StratumSample { weight: 1.0, fraction: self.fraction_of(&self.workloads), predicted: 0.0, values }]
    }

    pub fn speedup(&self) -> Speedup {
        Speedup::of(self.metric, &self.as_sample(self.pairs.clone()))
    }

    /// Some designs, among them the baseline, on the workloads that all have run. Absent if there are none. After a
    /// sweep that stopped on the data, it also holds what only some of them have gone on to.
    pub fn sample_of(&self, designs: &[&Design]) -> Result<Option<Sample>> {
        let Self { results, baseline, .. } = *self;
        let common = results.common_workloads(designs);
        let Some(seed) = results.sequential_seed.filter(|_| !common.is_empty()) else {
            return (!common.is_empty()).then(|| self.sample_on(designs, &common)).transpose();
        };
        let drawn = |designs: &[&Design]| sequential::drawn_among(results, results.common_workloads(designs), seed);
        let longest = designs.iter().copied().max_by_key(|&design| drawn(&[design]).len()).unwrap_or(baseline);
        let sizes = Vec::from_iter(designs.iter().map(|&design| drawn(&[longest, design]).len()));
        let level = |size: usize| {
            let present = designs.iter().zip(&sizes).filter(|&(_, &own)| own >= size).map(|(&design, _)| design);
            let workloads = drawn(&Vec::from_iter(present));
            Ok(sequential::adjusted(self.sample_on(designs, &workloads)?, results, designs, &workloads))
        };
        sequential::nested(&sizes, level).map(Some)
    }

    /// A design that lacks one of the workloads gets no throughputs.
    fn sample_on(&self, designs: &[&Design], workloads: &[usize]) -> Result<Sample> {
        let Self { results, baseline, metric, .. } = *self;
        let has_all = |design: &Design| workloads.iter().all(|&workload| design.ipcs(workload).is_some());
        let of = |design: &&Design| {
            results.throughputs(design, baseline, metric, if has_all(design) { workloads } else { &[] })
        };
        Ok(Sample {
            throughputs: designs.iter().map(of).collect::<Result<_>>()?,
            baseline: designs
                .iter()
                .position(|&design| has_all(design) && (design.name == baseline.name || !has_all(baseline)))
                .unwrap_or(0),
            fraction: self.fraction_of(workloads),
            metric,
            audit: audit::of(results, designs, baseline, metric),
            longer: None,
        })
    }

    /// The speedup with its interval, from so many workloads. A sweep that stopped on the data watched the intervals
    /// of all its designs together, so those are the ones that hold.
    pub fn estimate(&self, level: f64) -> (Speedup, Interval, usize) {
        let is_peer = |design: &&Design| {
            self.results.has_stopped(design) || self.workloads.iter().all(|&workload| design.ipcs(workload).is_some())
        };
        let sequential = self.results.sequential_seed.and_then(|_| {
            let designs: Vec<&Design> = self.results.designs.iter().filter(is_peer).collect();
            let candidate = designs.iter().position(|design| design.name == self.candidate.name)?;
            let sample = self.sample_of(&designs).ok()??;
            Some((
                sample.speedup(candidate),
                sample.interval(candidate, level),
                sample.among([candidate, sample.baseline]).size(),
            ))
        });
        let speedup = self.speedup().corrected(self.error());
        sequential.unwrap_or_else(|| (speedup, speedup.interval(level), self.workloads.len()))
    }

    fn audit(&self) -> Audit {
        audit::of(self.results, &[self.baseline, self.candidate], self.baseline, self.metric)
    }

    /// What the detailed engine would add to the logarithm of the speedup.
    pub fn error(&self) -> Estimate {
        self.audit().error(0, 1)
    }

    /// The usual error in the speedup of one workload.
    pub fn workload_error(&self) -> f64 {
        self.audit().scatter(0, 1).filter(|&scatter| scatter > 0.0).unwrap_or(audit::UNMEASURED_ERROR)
    }

    /// The change in d(w) that a change in speedup of this share makes.
    pub fn difference_for(&self, share: f64) -> f64 {
        share / self.metric.relative_slope(Moments::of(self.pairs.iter().map(|pair| pair.baseline)).mean)
    }

    /// For each program, the geometric mean of its IPC under the candidate over that under the baseline.
    pub fn program_speedups(&self) -> Vec<(&'a str, f64)> {
        let programs = self.results.programs.iter().zip(self.results.paired_ipcs(self.baseline, self.candidate));
        programs.filter_map(|(name, ipcs)| ipcs.map(|[before, after]| (name.as_str(), after / before))).collect()
    }

    /// Each workload's speedup, from the worst to the best.
    pub fn sorted_speedups(&self) -> Vec<f64> {
        let mut speedups: Vec<f64> = self
            .pairs
            .iter()
            .map(|pair| self.metric.natural(pair.candidate) / self.metric.natural(pair.baseline))
            .collect();
        speedups.sort_by(f64::total_cmp);
        speedups
    }
}
