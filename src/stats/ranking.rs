//! Compares many designs at once, on one random sample of workloads.

use super::Generator;
use super::control::dot;
use super::estimate::{Estimate, Interval, Pair, Speedup, StratumSample};
use super::metrics::Metric;
use rand::RngExt;
use rand_distr::StandardNormal;

const DRAWS: usize = 20_000;
/// A design this many standard errors behind the leader is never best.
const OUT_OF_REACH: f64 = 6.0;
const MAX_CONTENDERS: usize = 100;

#[derive(Debug, Clone, Copy)]
pub struct Standing {
    pub design: usize,
    pub probability_best: f64,
    /// Of the hypothesis that it equals the leader. It is multiplied by the number of pairs of
    /// designs (Bonferroni), as the leader was chosen by looking at the data.
    pub p_value: f64,
}

/// Workloads that were drawn at random, under two designs or more.
pub struct Sample {
    /// By design and workload, on the metric's linear scale.
    pub throughputs: Vec<Vec<f64>>,
    pub baseline: usize,
    /// Of the population.
    pub fraction: f64,
    pub metric: Metric,
}

impl Sample {
    pub fn speedup(&self, design: usize) -> Speedup {
        let pairs = self.throughputs[self.baseline].iter().zip(&self.throughputs[design]);
        let values = pairs.map(|(&baseline, &candidate)| Pair { baseline, candidate }).collect();
        Speedup::of(self.metric, &[StratumSample { weight: 1.0, fraction: self.fraction, predicted: 0.0, values }])
    }

    /// Those of all designs hold together at this level.
    pub fn interval(&self, design: usize, level: f64) -> Interval {
        self.speedup(design).interval(1.0 - (1.0 - level) / (self.throughputs.len() - 1) as f64)
    }

    pub fn intervals(&self, level: f64) -> impl Iterator<Item = Interval> {
        (0..self.throughputs.len()).map(move |design| self.interval(design, level))
    }
}

/// `designs[d][w]` is a throughput on the linear scale, and `fraction` the share of the population
/// in the sample. Returns the designs, best first.
pub fn rank(designs: &[Vec<f64>], fraction: f64, generator: &mut Generator) -> Vec<Standing> {
    let sums: Vec<f64> = designs.iter().map(|values| values.iter().sum()).collect();
    let mut order: Vec<usize> = (0..designs.len()).collect();
    order.sort_by(|&a, &b| sums[b].total_cmp(&sums[a]));
    let behind = |&design: &usize| {
        let values = designs[design].iter().zip(&designs[order[0]]).map(|(own, leader)| own - leader).collect();
        [StratumSample { weight: 1.0, fraction, predicted: 0.0, values }]
    };
    let gaps: Vec<Estimate> = order.iter().map(|design| Estimate::of(&behind(design))).collect();
    let in_reach = |&place: &usize| gaps[place].mean + OUT_OF_REACH * gaps[place].standard_error >= 0.0;
    let contenders: Vec<usize> = (0..order.len()).filter(in_reach).take(MAX_CONTENDERS).collect();
    let samples = contenders.iter().map(|&place| behind(&order[place])).map(|[sample]| sample.values).collect();
    let chances = chances_to_lead(samples, fraction, generator);
    let pairs = (designs.len() * (designs.len() - 1) / 2).max(1) as f64;
    let standing = |(place, &design): (usize, &usize)| Standing {
        design,
        probability_best: contenders
            .iter()
            .position(|&contender| contender == place)
            .map_or(0.0, |index| chances[index]),
        p_value: (pairs * gaps[place].p_value(0.0)).min(1.0),
    };
    order.iter().enumerate().map(standing).collect()
}

/// Draws population means from the joint normal distribution that the sample gives them.
fn chances_to_lead(mut samples: Vec<Vec<f64>>, fraction: f64, generator: &mut Generator) -> Vec<f64> {
    let count = samples[0].len() as f64;
    let centre = |values: &mut Vec<f64>| {
        let mean = values.iter().sum::<f64>() / count;
        values.iter_mut().for_each(|value| *value -= mean);
        mean
    };
    let means: Vec<f64> = samples.iter_mut().map(centre).collect();
    let scale = (1.0 - fraction) / (count * (count - 1.0).max(1.0));
    let factor = cholesky(samples.len(), |a, b| scale * dot(&samples[a], &samples[b]));
    let mut wins = vec![0.0; means.len()];
    for _ in 0..DRAWS {
        let noise: Vec<f64> = means.iter().map(|_| generator.sample(StandardNormal)).collect();
        let drawn: Vec<f64> = means.iter().zip(&factor).map(|(mean, row)| mean + dot(row, &noise)).collect();
        let best = drawn.iter().copied().fold(f64::MIN, f64::max);
        let leaders: Vec<usize> = (0..drawn.len()).filter(|&index| drawn[index] >= best - 1e-12).collect();
        leaders.iter().for_each(|&leader| wins[leader] += 1.0 / leaders.len() as f64);
    }
    wins.into_iter().map(|wins| wins / DRAWS as f64).collect()
}

/// The lower triangle of a covariance matrix's factor. Equal designs make the matrix singular,
/// which the usual routines refuse; here such a column is zero.
fn cholesky(size: usize, covariance: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for index in 0..size {
        let mut row = Vec::new();
        for (column, above) in rows.iter().enumerate() {
            let rest = covariance(index, column) - dot(&row, above);
            row.push(if above[column] > 0.0 { rest / above[column] } else { 0.0 });
        }
        let (variance, explained) = (covariance(index, index), dot(&row, &row));
        row.push(if variance - explained > 1e-10 * variance { (variance - explained).sqrt() } else { 0.0 });
        rows.push(row);
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn the_chance_of_the_better_of_two_is_the_normal_probability() {
        // The differences have mean 1 and standard error 1, and Φ(1) = 0.8413.
        let designs = [vec![5.0, 7.0], vec![5.0, 9.0], vec![-50.0, -48.0]];
        let standings = rank(&designs, 0.0, &mut Generator::seed_from_u64(1));
        assert_eq!(standings.iter().map(|standing| standing.design).collect::<Vec<_>>(), [1, 0, 2]);
        assert!((standings[0].probability_best - 0.8413).abs() < 0.01 && standings[2].probability_best == 0.0);
    }

    #[test]
    fn equal_designs_share_their_chance() {
        let designs = [vec![1.0, 2.0, 4.0], vec![1.0, 2.0, 4.0], vec![0.0, 1.0, 3.0]];
        let standings = rank(&designs, 0.0, &mut Generator::seed_from_u64(1));
        assert_eq!(
            standings.iter().map(|s| (s.probability_best, s.p_value)).collect::<Vec<_>>(),
            [(0.5, 1.0), (0.5, 1.0), (0.0, 0.0)]
        );
    }

    #[test]
    fn among_many_equal_designs_a_false_winner_is_rare() {
        let mut generator = Generator::seed_from_u64(1);
        let separates_any = |_: &u32| {
            let designs: Vec<Vec<f64>> = (0..8).map(|_| (0..40).map(|_| generator.random()).collect()).collect();
            rank(&designs, 0.0, &mut generator).iter().any(|standing| standing.p_value < 0.05)
        };
        assert!((0..100).filter(separates_any).count() <= 8);
    }
}
