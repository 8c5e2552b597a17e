//! A sample of workloads that grows until every design's speedup is known well enough. Each design stops by itself.
//!
//! What is known of all workloads serves as control variates: their programs, and the solo runs of those. A rule that
//! looks at the data tends to stop when the spread happens to look small. So it starts no lower than `FIRST_SIZE`,
//! looks only each time the sample has grown by a tenth, takes the spread from leave-one-out residuals, and widens it.

use super::results::{Design, Results, Solo};
use crate::base::Result;
use crate::stats::Generator;
use crate::stats::control::{Regression, Variate};
use crate::stats::moments::Moments;
use crate::stats::population::{Population, Workload};
use crate::stats::ranking::Sample;
use itertools::Itertools;
use rand::SeedableRng;

pub const LEVEL: f64 = 0.95;
pub const FIRST_SIZE: usize = 30;
/// A gap is clear once it is so many times its margin. At one, a design would often stop on a lucky look.
const CLEAR: f64 = 1.5;

fn next_size(size: usize) -> usize {
    size + size / 10
}

/// What a sweep wants to know of each design.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    /// Of its interval against the baseline.
    pub margin: f64,
    /// Whether it is also enough to know its place: beside the baseline, and beside the best.
    pub settles_for_places: bool,
}

impl Goal {
    /// Those that need more workloads.
    pub fn open_designs(self, sample: &Sample) -> Vec<usize> {
        let designs = 0..sample.throughputs.len();
        if !self.settles_for_places {
            return designs.filter(|&design| margin_of(sample, design) > self.margin).collect();
        }
        let gain = |design: usize| sample.speedup(design).logarithm.mean;
        let best = designs.clone().max_by(|&a, &b| gain(a).total_cmp(&gain(b))).unwrap_or(sample.baseline);
        let pairs = designs.flat_map(|design| [[design, sample.baseline], [design, best]]);
        let is_open =
            |&[design, other]: &[usize; 2]| design != other && !self.is_settled(sample, design, other, other == best);
        pairs.filter(is_open).flatten().unique().collect()
    }

    /// Whether the gap between two designs is known to within the margin, or else is clear.
    fn is_settled(self, sample: &Sample, design: usize, other: usize, must_trail: bool) -> bool {
        let (speedup, own) = (sample.speedup_over(other, design), sample.among([design, other]));
        let interval = speedup.interval(sample.level_of_each(LEVEL));
        let (gap, margin) = (interval.estimate - 1.0, interval.high - interval.estimate);
        let is_clear = CLEAR * margin < if must_trail { -gap } else { gap.abs() };
        // Designs that have been equal on every program so far may still differ on a rare one.
        let is_trusted = own.size() >= speedup.trustworthy_size() && own.throughputs[design] != own.throughputs[other];
        is_clear || (is_trusted || own.fraction >= 1.0) && margin <= self.margin
    }

    /// Gives the open designs, and the baseline, their next sizes. Returns whether any could grow.
    pub fn grow(self, sample: &Sample, sizes: &mut [usize], limit: usize) -> bool {
        let open = self.open_designs(sample);
        // Those that have stopped first catch up with the others.
        let least = open.iter().map(|&design| sizes[design]).filter(|&size| size < limit).min();
        let Some(next) = least.map(|size| next_size(size).min(limit)) else { return false };
        open.into_iter().chain([sample.baseline]).for_each(|design| sizes[design] = sizes[design].max(next));
        true
    }
}

/// The sample of each of these sizes within the next. There must be one.
pub fn nested(sizes: &[usize], of_size: impl Fn(usize) -> Result<Sample>) -> Result<Sample> {
    let mut longer = None;
    for size in sizes.iter().copied().sorted().rev().dedup() {
        longer = Some(Box::new(Sample { longer, ..of_size(size)? }));
    }
    Ok(*longer.expect("there is a size"))
}

/// The runs so far.
pub struct Evidence<'a> {
    pub workloads: &'a [Workload],
    pub sample: Sample,
    /// Each a figure of every program alone.
    pub solo_figures: &'a [Vec<f64>],
    pub population: Population,
}

/// From the solo runs by design and program: each design's speedups, and how much the programs load memory.
pub fn solo_figures(solos: &[Vec<Solo>]) -> Vec<Vec<f64>> {
    let speedups = solos[1..]
        .iter()
        .map(|design| design.iter().zip(&solos[0]).map(|(own, baseline)| own.ipc / baseline.ipc).collect());
    speedups.chain([solos[0].iter().map(|solo| solo.ipc * solo.llc_mpki.unwrap_or(0.0)).collect()]).collect()
}

/// Those of the workloads that form the start of the draw. A study that has gained programs also holds mixes of the
/// earlier ones alone, which would tilt the sample.
pub fn drawn_among(results: &Results, workloads: Vec<usize>, seed: u64) -> Vec<usize> {
    let find = |mix: &Workload| workloads.binary_search_by(|&at| results.workloads[at].programs.cmp(mix)).ok();
    let number = |name: &String| Some(vec![results.programs.iter().position(|own| own == name)? as u32]);
    let draw = match results.population() {
        Population { cores: 1, .. } => results.background.sequence.programs.iter().map_while(number).collect(),
        population => population.draw_distinct(workloads.len(), &mut Generator::seed_from_u64(seed)),
    };
    let mut drawn: Vec<usize> = draw.iter().map_while(find).map(|place| workloads[place]).collect();
    drawn.sort_unstable();
    if drawn.len() >= FIRST_SIZE { drawn } else { workloads }
}

/// The sample of these designs and workloads, as the sweep that stopped on them saw it.
pub fn adjusted(sample: Sample, results: &Results, designs: &[&Design], workloads: &[usize]) -> Sample {
    let population = results.population();
    let solos_of =
        |design: &&Design| (0..population.programs as u32).map(|program| design.solos.get(&program).copied()).collect();
    let solos: Option<Vec<Vec<Solo>>> = designs.iter().map(solos_of).collect();
    let solo_figures = &solos.as_deref().map(solo_figures).unwrap_or_default();
    let workloads = &Vec::from_iter(workloads.iter().map(|&at| results.workloads[at].programs.clone()));
    Evidence { workloads, sample, solo_figures, population }.adjusted()
}

/// How far its interval reaches from its estimate.
pub fn margin_of(sample: &Sample, design: usize) -> f64 {
    let interval = sample.interval(design, LEVEL);
    interval.high - interval.estimate
}

/// Of the designs that it has.
fn widest_margin(sample: &Sample) -> f64 {
    sample
        .throughputs
        .iter()
        .positions(|own| !own.is_empty())
        .map(|design| margin_of(sample, design))
        .fold(0.0, f64::max)
}

/// Around the same mean, with a variance that is one of its own standard errors higher.
fn widened(values: Vec<f64>) -> Vec<f64> {
    let Moments { mean, count, .. } = Moments::of(values.iter().copied());
    let factor = (1.0 + (2.0 / count as f64).sqrt()).sqrt();
    values.into_iter().map(|value| mean + factor * (value - mean)).collect()
}

impl Evidence<'_> {
    /// By whichever variates leave the narrowest intervals.
    pub fn adjusted(&self) -> Sample {
        let (size, programs) = (self.workloads.len(), self.population.programs);
        let sample = |values: Vec<Vec<f64>>| Sample {
            throughputs: values.into_iter().map(widened).collect(),
            audit: self.sample.audit.clone(),
            longer: None,
            ..self.sample
        };
        // On one core, nothing is known of a program that was not drawn.
        if self.population.cores == 1 {
            return sample(self.sample.throughputs.clone());
        }
        let solos: Vec<Variate> =
            self.solo_figures.iter().map(|figure| self.summed(|program| figure[program])).collect();
        let shares: Vec<Variate> =
            (1..programs.min(size)).map(|own| self.summed(|program| f64::from(program == own))).collect();
        let adjust = |variates: &Vec<Variate>| {
            let regression = Regression::on(variates, size).filter(|_| (size as f64) < self.population.size())?;
            Some(sample(
                self.sample
                    .throughputs
                    .iter()
                    .map(|values| if values.is_empty() { Vec::new() } else { regression.adjust(values) })
                    .collect(),
            ))
        };
        let narrower =
            |best: Sample, other: Sample| if widest_margin(&other) < widest_margin(&best) { other } else { best };
        [solos, shares].iter().filter_map(adjust).fold(sample(self.sample.throughputs.clone()), narrower)
    }

    /// A figure's sum over the programs of a workload. All programs are equally common in the population.
    fn summed(&self, figure: impl Fn(usize) -> f64) -> Variate {
        let Population { programs, cores } = self.population;
        Variate {
            sample: self
                .workloads
                .iter()
                .map(|workload| workload.iter().map(|&program| figure(program as usize)).sum())
                .collect(),
            population_mean: (0..programs).map(&figure).sum::<f64>() * cores as f64 / programs as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::metrics::Metric;
    use crate::study::comparison::Comparison;
    use crate::study::results;
    use std::collections::BTreeMap;

    /// Of replays: the share of the intervals that hold the population's value, the share of the best designs that are
    /// the population's, and each design's mean size. The throughputs are on the linear scale.
    fn replay(
        population: Population,
        all: &[BTreeMap<Workload, f64>],
        solo_figures: &[Vec<f64>],
    ) -> (f64, f64, Vec<f64>) {
        const REPLAYS: u64 = 500;
        let (metric, goal) =
            (Metric::usual(population.cores), Goal { margin: 0.005, settles_for_places: population.cores == 1 });
        let mean =
            |design: &BTreeMap<Workload, f64>| metric.natural(design.values().sum::<f64>() / design.len() as f64);
        let truths: Vec<f64> = all.iter().map(|design| mean(design) / mean(&all[0])).collect();
        let (mut held, mut right, mut total_sizes) = (0, 0, vec![0; all.len()]);
        for seed in 0..REPLAYS {
            let drawn = population.draw_distinct(all[0].len(), &mut Generator::seed_from_u64(seed));
            let sample_of = |sizes: &[usize]| {
                let level = |size: usize| {
                    let workloads = &drawn[..size];
                    let of = |(design, &own): (&BTreeMap<Workload, f64>, &usize)| {
                        workloads.iter().filter(|_| own >= size).map(|workload| design[workload]).collect()
                    };
                    let (throughputs, fraction) =
                        (all.iter().zip(sizes).map(of).collect(), size as f64 / population.size());
                    let sample =
                        Sample { throughputs, baseline: 0, fraction, metric, audit: Default::default(), longer: None };
                    Ok(Evidence { workloads, sample, solo_figures, population }.adjusted())
                };
                nested(sizes, level).unwrap()
            };
            let mut sizes = vec![FIRST_SIZE; all.len()];
            while goal.grow(&sample_of(&sizes), &mut sizes, drawn.len()) {}
            let sample = sample_of(&sizes);
            let intervals = Vec::from_iter((0..all.len()).map(|design| sample.interval(design, LEVEL)));
            held += intervals
                .iter()
                .zip(&truths)
                .skip(1)
                .filter(|&(own, &truth)| own.low - 1e-9 <= truth && truth <= own.high + 1e-9)
                .count();
            let best = intervals.iter().position_max_by(|a, b| a.estimate.total_cmp(&b.estimate));
            right += usize::from(best == truths.iter().position_max_by(|a, b| a.total_cmp(b)));
            total_sizes.iter_mut().zip(sizes).for_each(|(total, size)| *total += size);
        }
        let share = |count: usize| count as f64 / REPLAYS as f64;
        (share(held) / (all.len() - 1) as f64, share(right), total_sizes.into_iter().map(share).collect())
    }

    /// A third of the programs are sensitive. The last two designs are close to each other, and far ahead of the second.
    #[test]
    fn on_one_core_the_runs_go_to_the_close_designs() {
        let population = Population { programs: 600, cores: 1 };
        let design = |(strength, period): (f64, u32)| {
            let gain =
                |program: u32| f64::from(program.is_multiple_of(3)) * f64::from(program % 7 + program % period) / 50.0;
            population.all().map(|alone| (alone.clone(), strength * gain(alone[0]))).collect()
        };
        let (coverage, right, sizes) = replay(population, &[(0.0, 5), (0.3, 5), (1.0, 5), (1.0, 11)].map(design), &[]);
        assert!(coverage >= 0.93 && right >= 0.99, "{coverage}, {right}");
        assert!(sizes[1] < sizes[2] && sizes[2] < 300.0, "{sizes:?}");
    }

    #[test]
    fn on_one_core_designs_that_differ_on_a_rare_program_are_not_taken_for_equal() {
        let population = Population { programs: 100, cores: 1 };
        let design =
            |gain: f64| population.all().map(|alone| (alone.clone(), gain * f64::from(alone[0] < 4))).collect();
        assert_eq!(replay(population, &[0.0, 0.3].map(design), &[]).1, 1.0);
    }

    /// The gain is skewed and not a sum over the programs: it needs a sensitive program beside an aggressive one.
    #[test]
    fn stopping_on_the_data_keeps_the_coverage() {
        let population = Population { programs: 12, cores: 4 };
        let (sensitive, aggressive) =
            (|program: u32| 0.7f64.powi(program as i32), |program: u32| f64::from(program % 4) / 3.0);
        let mean = |workload: &Workload, figure: &dyn Fn(u32) -> f64| {
            workload.iter().map(|&program| figure(program)).sum::<f64>() / 4.0
        };
        let design = |strength: f64| {
            let throughput = |mix: &Workload| {
                (1.0 - 0.5 * mean(mix, &aggressive)) * (1.0 + strength * mean(mix, &sensitive) * mean(mix, &aggressive))
            };
            population.all().map(|mix| (mix.clone(), throughput(&mix))).collect()
        };
        let (coverage, _, sizes) =
            replay(population, &[design(0.0), design(0.5)], &[(0..12).map(aggressive).collect()]);
        assert!(coverage >= 0.93 && sizes[1] < 100.0, "{coverage} with {sizes:?} workloads");
    }

    #[test]
    #[ignore = "needs a study of a whole population, in BADCO_POPULATION"]
    fn replays_of_a_stored_population_keep_the_coverage() {
        let Some(folder) = std::env::var_os("BADCO_POPULATION") else { panic!("BADCO_POPULATION is not set") };
        let results = results::load(&[folder.into()], &[], None).unwrap();
        let Comparison { baseline, workloads, .. } =
            Comparison::choose(&results, None, None, results.usual_metric()).unwrap();
        let of = |design| {
            let throughputs = results.throughputs(design, baseline, results.usual_metric(), &workloads).unwrap();
            results.workloads.iter().map(|workload| workload.programs.clone()).zip(throughputs).collect()
        };
        let solos = results.designs.iter().map(|design| design.solos.values().copied().collect());
        let all: Vec<_> = results.designs.iter().map(of).collect();
        let (coverage, right, sizes) = replay(results.population(), &all, &solo_figures(&solos.collect::<Vec<_>>()));
        println!("coverage {coverage}, the right winner {right}, with {sizes:?} workloads on average");
        assert!(coverage >= 0.93);
    }
}
