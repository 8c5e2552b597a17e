//! A sample of workloads that grows until every design's speedup is known well enough.
//!
//! What is known of all workloads serves as control variates: their programs, and the solo runs of those. A rule that
//! looks at the data tends to stop when the spread happens to look small. So it starts no lower than `FIRST_SIZE`,
//! looks only each time the sample has grown by a tenth, takes the spread from leave-one-out residuals, and widens it.

use super::results::{Design, Results, Solo};
use crate::stats::Generator;
use crate::stats::control::{Regression, Variate};
use crate::stats::moments::Moments;
use crate::stats::population::{Population, Workload};
use crate::stats::ranking::Sample;
use rand::SeedableRng;

pub const LEVEL: f64 = 0.95;
pub const FIRST_SIZE: usize = 30;

pub fn next_size(size: usize) -> usize {
    size + size / 10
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
    let draw = results.population().draw_distinct(workloads.len(), &mut Generator::seed_from_u64(seed));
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

/// How far the widest interval reaches from its estimate.
pub fn margin(sample: &Sample) -> f64 {
    sample.intervals(LEVEL).map(|interval| interval.high - interval.estimate).fold(0.0, f64::max)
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
            ..self.sample
        };
        let solos: Vec<Variate> =
            self.solo_figures.iter().map(|figure| self.summed(|program| figure[program])).collect();
        let shares: Vec<Variate> =
            (1..programs.min(size)).map(|own| self.summed(|program| f64::from(program == own))).collect();
        let adjust = |variates: &Vec<Variate>| {
            let regression = Regression::on(variates, size).filter(|_| (size as f64) < self.population.size())?;
            Some(sample(self.sample.throughputs.iter().map(|values| regression.adjust(values)).collect()))
        };
        let narrower = |best: Sample, other: Sample| if margin(&other) < margin(&best) { other } else { best };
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

    /// Returns the share of the intervals that hold the population's value, and the mean size of the sample.
    fn replay(population: Population, all: &[BTreeMap<Workload, f64>], solo_figures: &[Vec<f64>]) -> (f64, f64) {
        const REPLAYS: u64 = 1000;
        let truths: Vec<f64> =
            all.iter().map(|design| design.values().sum::<f64>() / all[0].values().sum::<f64>()).collect();
        let (mut held, mut sizes) = (0, 0);
        for seed in 0..REPLAYS {
            let drawn = population.draw_distinct(all[0].len() / 2, &mut Generator::seed_from_u64(seed));
            let sample_of = |size: usize| {
                let workloads = &drawn[..size];
                let throughputs =
                    all.iter().map(|design| workloads.iter().map(|workload| design[workload]).collect()).collect();
                let sample = Sample {
                    throughputs,
                    baseline: 0,
                    fraction: size as f64 / population.size(),
                    metric: Metric::Wsu,
                    audit: Default::default(),
                };
                Evidence { workloads, sample, solo_figures, population }.adjusted()
            };
            let mut samples = std::iter::successors(Some(FIRST_SIZE), |&size| Some(next_size(size))).map(sample_of);
            let last = samples.find(|sample| margin(sample) <= 0.005).unwrap();
            held += last
                .intervals(LEVEL)
                .zip(&truths)
                .skip(1)
                .filter(|(interval, truth)| (interval.low..=interval.high).contains(truth))
                .count();
            sizes += last.throughputs[0].len();
        }
        (held as f64 / (REPLAYS * (all.len() as u64 - 1)) as f64, sizes as f64 / REPLAYS as f64)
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
        let (coverage, size) = replay(population, &[design(0.0), design(0.5)], &[(0..12).map(aggressive).collect()]);
        assert!(coverage >= 0.93 && size < 100.0, "{coverage} with {size} workloads");
    }

    #[test]
    #[ignore = "needs a study of a whole population, in BADCO_POPULATION"]
    fn replays_of_a_stored_population_keep_the_coverage() {
        let Some(folder) = std::env::var_os("BADCO_POPULATION") else { panic!("BADCO_POPULATION is not set") };
        let results = results::load(&[folder.into()], &[], None).unwrap();
        let Comparison { baseline, workloads, .. } = Comparison::choose(&results, None, None, Metric::Wsu).unwrap();
        let of = |design| {
            let throughputs = results.throughputs(design, baseline, Metric::Wsu, &workloads).unwrap();
            results.workloads.iter().map(|workload| workload.programs.clone()).zip(throughputs).collect()
        };
        let solos = results.designs.iter().map(|design| design.solos.values().copied().collect());
        let all: Vec<_> = results.designs.iter().map(of).collect();
        let (coverage, size) = replay(results.population(), &all, &solo_figures(&solos.collect::<Vec<_>>()));
        println!("coverage {coverage}, with {size} workloads on average");
        assert!(coverage >= 0.93);
    }
}
