//! Compares many designs at once, on one random sample of workloads.

use super::Generator;
use super::audit::Audit;
use super::control::dot;
use super::estimate::{Estimate, Interval, Pair, Speedup, StratumSample};
use super::metrics::Metric;
use super::moments::Moments;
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
    pub audit: Audit,
    /// These workloads and more, if some designs have gone on. The rest have no throughputs there, and its own baseline has.
    pub longer: Option<Box<Sample>>,
}

impl Sample {
    pub fn size(&self) -> usize {
        self.throughputs[self.baseline].len()
    }

    /// The longest that has both designs.
    pub fn among(&self, designs: [usize; 2]) -> &Self {
        let has_both = |longer: &&Self| designs.iter().all(|&design| !longer.throughputs[design].is_empty());
        self.longer.as_deref().filter(has_both).map_or(self, |longer| longer.among(designs))
    }

    pub fn longest(&self) -> &Self {
        self.longer.as_deref().map_or(self, Self::longest)
    }

    pub fn speedup(&self, design: usize) -> Speedup {
        self.speedup_over(self.baseline, design)
    }

    pub fn speedup_over(&self, other: usize, design: usize) -> Speedup {
        let Self { throughputs, fraction, .. } = self.among([design, other]);
        let pairs = throughputs[other].iter().zip(&throughputs[design]);
        let values = pairs.map(|(&baseline, &candidate)| Pair { baseline, candidate }).collect();
        let sample = StratumSample { weight: 1.0, fraction: *fraction, predicted: 0.0, values };
        Speedup::of(self.metric, &[sample]).corrected(self.audit.error(other, design))
    }

    /// On the scale of the baseline's over all its workloads.
    pub fn throughput(&self, design: usize) -> f64 {
        let [own, baseline] = [design, self.baseline].map(|design| self.speedup(design).throughputs);
        own.candidate * (baseline.baseline / own.baseline)
    }

    /// Those of all designs hold together at this level.
    pub fn interval(&self, design: usize, level: f64) -> Interval {
        self.speedup(design).interval(self.level_of_each(level))
    }

    pub fn level_of_each(&self, level: f64) -> f64 {
        1.0 - (1.0 - level) / (self.throughputs.len() - 1) as f64
    }

    /// The designs, best first.
    pub fn rank(&self, generator: &mut Generator) -> Vec<Standing> {
        let reference = self.longest().baseline;
        let leads: Vec<f64> = (0..self.throughputs.len()).map(|design| self.lead(design, reference).mean).collect();
        let mut order: Vec<usize> = (0..leads.len()).collect();
        order.sort_by(|&a, &b| leads[b].total_cmp(&leads[a]));
        let in_reach = |&design: &usize| {
            let gap = self.lead(design, order[0]);
            gap.mean + OUT_OF_REACH * gap.standard_error >= 0.0
        };
        let contenders: Vec<usize> = order.iter().copied().filter(in_reach).take(MAX_CONTENDERS).collect();
        let chances = self.chances_to_lead(&contenders, generator);
        let pairs = (order.len() * (order.len() - 1) / 2).max(1) as f64;
        let standing = |&design: &usize| Standing {
            design,
            probability_best: contenders.iter().position(|&other| other == design).map_or(0.0, |place| chances[place]),
            p_value: (pairs * self.lead(design, order[0]).p_value(0.0)).min(1.0),
        };
        order.iter().map(standing).collect()
    }

    /// By how much a design is ahead of another in the population, on the linear scale.
    fn lead(&self, design: usize, other: usize) -> Estimate {
        let Self { throughputs, fraction, .. } = self.among([design, other]);
        let values = throughputs[design].iter().zip(&throughputs[other]).map(|(own, other)| own - other);
        let sample = StratumSample { weight: 1.0, fraction: *fraction, predicted: 0.0, values: values.collect() };
        let slope = self.metric.relative_slope(Moments::of(self.throughputs[self.baseline].iter().copied()).mean);
        Estimate::of(&[sample]).plus(self.audit.error(other, design).times(slope.recip()))
    }

    /// Draws their leads over the first from the joint normal distribution that the sample and the audit give them.
    fn chances_to_lead(&self, designs: &[usize], generator: &mut Generator) -> Vec<f64> {
        let means: Vec<f64> = designs.iter().map(|&design| self.lead(design, designs[0]).mean).collect();
        let variance = |a: usize, b: usize| self.lead(designs[a], designs[b]).standard_error.powi(2);
        let own: Vec<f64> = (0..designs.len()).map(|place| variance(place, 0)).collect();
        // A single workload shows no spread, so any of them may be the best.
        if !own.iter().all(|variance| variance.is_finite()) {
            return vec![(designs.len() as f64).recip(); designs.len()];
        }
        let factor = cholesky(designs.len(), |a, b| (own[a] + own[b] - variance(a, b)) / 2.0);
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

    fn rank(designs: &[Vec<f64>], fraction: f64, generator: &mut Generator) -> Vec<Standing> {
        let audit = Audit::default();
        Sample { throughputs: designs.to_vec(), baseline: 0, fraction, metric: Metric::Gsu, audit, longer: None }
            .rank(generator)
    }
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
