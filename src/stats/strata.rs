//! Ways to divide a population into strata, and a sample among them (thesis section 4.6.2).

use super::moments::Moments;
use itertools::Itertools;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

/// Beyond this many strata, more picks go to the existing ones.
const MAX_OPTIMAL_STRATA: usize = 128;
/// The places at which an optimal stratum may end: this many by rank, and as many by value.
const CUTS: usize = 512;

/// Workloads, by their number in the population.
pub type Stratum = Vec<usize>;

/// Workloads with the same number of programs from each class share a stratum (4.6.2.1).
pub fn by_class<'a>(workloads: impl Iterator<Item = &'a [u32]>, class_of: &[usize]) -> BTreeMap<Vec<usize>, Stratum> {
    let mut strata: BTreeMap<Vec<usize>, Stratum> = BTreeMap::new();
    for (number, programs) in workloads.enumerate() {
        let classes = programs.iter().map(|&program| class_of[program as usize]).sorted_unstable().collect();
        strata.entry(classes).or_default().push(number);
    }
    strata
}

/// A population in order of d(w), with running sums for the variance of any stretch of it.
pub struct Sorted {
    order: Vec<usize>,
    values: Vec<f64>,
    sums: Vec<(f64, f64)>,
}

impl Sorted {
    pub fn new(differences: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..differences.len()).collect();
        order.sort_by(|&a, &b| differences[a].total_cmp(&differences[b]));
        let mean = Moments::of(differences.iter().copied()).mean;
        let values: Vec<f64> = order.iter().map(|&workload| differences[workload] - mean).collect();
        let mut sums = vec![(0.0, 0.0)];
        for (before, value) in values.iter().enumerate() {
            sums.push((sums[before].0 + value, sums[before].1 + value * value));
        }
        Self { order, values, sums }
    }

    fn variance(&self, range: Range<usize>) -> f64 {
        let (n, (first, last)) = (range.len() as f64, (self.sums[range.start], self.sums[range.end]));
        ((last.1 - first.1) - (last.0 - first.0).powi(2) / n).max(0.0) / (n - 1.0).max(1.0)
    }

    fn split_at(&self, ends: impl IntoIterator<Item = usize>) -> Vec<Stratum> {
        let mut start = 0;
        ends.into_iter().map(|end| self.order[std::mem::replace(&mut start, end)..end].to_vec()).collect()
    }

    /// The thesis's rule (4.6.2.2): a stratum ends once it has `least_size` workloads and a
    /// standard deviation above `threshold`. The least size grows if there would be more than `limit`.
    pub fn greedy(&self, mut least_size: usize, threshold: f64, limit: usize) -> Vec<Stratum> {
        loop {
            let mut ends: Vec<usize> = Vec::new();
            for end in 1..=self.values.len() {
                let start = ends.last().copied().unwrap_or(0);
                let is_full = end - start >= least_size && self.variance(start..end).sqrt() > threshold;
                if is_full || end == self.values.len() {
                    ends.push(end);
                }
            }
            if ends.len() <= limit {
                return self.split_at(ends);
            }
            least_size += least_size.div_ceil(16);
        }
    }

    fn cuts(&self) -> Vec<usize> {
        let count = self.values.len();
        let (lowest, span) = (self.values[0], self.values[count - 1] - self.values[0]);
        let by_value =
            |step: usize| self.values.partition_point(|&value| value < lowest + span * step as f64 / CUTS as f64);
        (0..=CUTS).flat_map(|step| [step * count / CUTS, by_value(step)]).sorted_unstable().dedup().collect()
    }
}

/// The boundaries that minimise the variance of the estimate, for every number of strata.
///
/// Splitting a stratum of two picks into two of one lowers the variance, so the best design has one
/// pick in each. Dynamic programming then minimises Σ N (N - 1) (S² + noise²) over the strata. The
/// noise is the model's error in d(w): it keeps a stratum that the model finds uniform from growing
/// so large that one pick's real value decides the estimate.
pub struct Optimal {
    cuts: Vec<usize>,
    /// `starts[l][c]`: the cut at which the last of l + 1 strata starts, when they end at cut c.
    starts: Vec<Vec<usize>>,
}

impl Optimal {
    pub fn new(sorted: &Sorted, noise: f64) -> Self {
        Self::minimising(sorted, |size, variance| size * (size - 1.0) * (variance + noise * noise))
    }

    /// For any other sum over the strata, of a cost that follows from a stratum's size and variance.
    pub fn minimising(sorted: &Sorted, cost: impl Fn(f64, f64) -> f64) -> Self {
        let cuts = sorted.cuts();
        let cost =
            |start: usize, end: usize| cost((cuts[end] - cuts[start]) as f64, sorted.variance(cuts[start]..cuts[end]));
        let costs: Vec<Vec<f64>> =
            (0..cuts.len()).map(|end| (0..end).map(|start| cost(start, end)).collect()).collect();
        let mut best: Vec<f64> = (0..cuts.len()).map(|end| if end == 0 { 0.0 } else { f64::INFINITY }).collect();
        let mut starts = Vec::new();
        for _ in 0..MAX_OPTIMAL_STRATA.min(cuts.len() - 1) {
            let cheapest = |last: &Vec<f64>| {
                let totals = last.iter().zip(&best).map(|(last, before)| last + before).zip(0..);
                totals.fold((f64::INFINITY, 0), |least, total| if total.0 < least.0 { total } else { least })
            };
            let (totals, row): (Vec<f64>, Vec<usize>) = costs.iter().map(cheapest).unzip();
            best = totals;
            starts.push(row);
        }
        Self { cuts, starts }
    }

    pub fn strata(&self, sorted: &Sorted, picks: usize) -> Vec<Stratum> {
        let mut cut = self.cuts.len() - 1;
        let step_back = |row: &Vec<usize>| {
            let end = self.cuts[cut];
            cut = row[cut];
            end
        };
        let ends: Vec<usize> = self.starts[..picks.min(self.starts.len())].iter().rev().map(step_back).collect();
        sorted.split_at(ends.into_iter().rev())
    }
}

/// Neyman's allocation in whole numbers: one pick for each `(size, variance)`, and each further one
/// where it lowers the variance most. With equal variances it is proportional.
pub fn allocate(strata: &[(usize, f64)], picks: usize) -> Vec<usize> {
    let mut shares = vec![1; strata.len()];
    // Floats that are not negative sort as their bits do.
    let gain = |index: usize, share: usize| {
        let (size, variance) = strata[index];
        (share < size).then(|| (((size as f64).powi(2) * variance / (share * (share + 1)) as f64).to_bits(), index))
    };
    let mut gains: BinaryHeap<_> = (0..strata.len()).filter_map(|index| gain(index, 1)).collect();
    for _ in strata.len()..picks {
        let Some((_, index)) = gains.pop() else { break };
        shares[index] += 1;
        gains.extend(gain(index, shares[index]));
    }
    shares
}

/// The sample that each `(size, deviation)` needs by Neyman's allocation, for the mean to have this variance.
pub fn neyman_sizes(strata: &[(u64, f64)], variance: f64, least: u64) -> Vec<u64> {
    let population: f64 = strata.iter().map(|&(size, _)| size as f64).sum();
    let share = |&(size, deviation): &(u64, f64)| size as f64 / population * deviation;
    let scale = strata.iter().map(share).sum::<f64>() / variance;
    strata.iter().map(|stratum| ((scale * share(stratum)).ceil() as u64).max(least).min(stratum.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::population::Population;
    use proptest::prelude::*;

    #[test]
    fn the_thesis_classes_give_fifteen_strata() {
        let class_of: Vec<usize> =
            [(0, 11), (1, 5), (2, 6)].into_iter().flat_map(|(class, size)| vec![class; size]).collect();
        let workloads: Vec<_> = Population { programs: 22, cores: 4 }.all().collect();
        let strata = by_class(workloads.iter().map(Vec::as_slice), &class_of);
        assert_eq!((strata.len(), strata.values().map(Vec::len).sum()), (15, 12_650));
        // Two of 11 with repeats, one of 5 and one of 6.
        assert_eq!(strata[&vec![0, 0, 1, 2]].len(), 66 * 5 * 6);
    }

    #[test]
    fn the_greedy_rule_needs_both_size_and_spread() {
        let values = [0.0, 0.0, 0.0, 0.0, 0.0, 5.0, 10.0, 20.0, 30.0, 40.0];
        let sizes = |limit: usize| Sorted::new(&values).greedy(3, 1.0, limit).iter().map(Vec::len).collect::<Vec<_>>();
        assert_eq!((sizes(10), sizes(2)), (vec![6, 3, 1], vec![6, 4]));
    }

    #[test]
    fn allocation_follows_size_times_deviation_up_to_a_census() {
        assert_eq!(allocate(&[(800, 1.0), (200, 1.0)], 50), [40, 10]);
        assert_eq!(allocate(&[(500, 1.0), (500, 9.0), (3, 1e9)], 43), [10, 30, 3]);
    }

    #[test]
    fn a_sample_is_as_large_as_neymans_formula_says() {
        // (Σ W S)² / V = 2² / 0.01, shared as 1 to 3.
        assert_eq!(neyman_sizes(&[(5000, 1.0), (5000, 3.0)], 0.01, 30), [100, 300]);
        assert_eq!(neyman_sizes(&[(5000, 0.0), (20, 3.0)], 0.01, 30), [30, 20]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn optimal_boundaries_equal_an_exhaustive_search(values in prop::collection::vec(-1.0..1.0f64, 3..25), noise in 0.0..0.3f64) {
            let sorted = Sorted::new(&values);
            let cost = |strata: Vec<Stratum>| -> f64 {
                let each = strata.iter().map(|stratum| Moments::of(stratum.iter().map(|&workload| values[workload])));
                each.map(|own| (own.count * (own.count - 1)) as f64 * (own.variance + noise * noise)).sum()
            };
            let count = values.len();
            let every_split = (1..count).flat_map(|a| (a + 1..count).map(move |b| [a, b, count]));
            let least = every_split.map(|ends| cost(sorted.split_at(ends))).fold(f64::INFINITY, f64::min);
            prop_assert!((cost(Optimal::new(&sorted, noise).strata(&sorted, 3)) - least).abs() < 1e-9);
        }
    }
}
