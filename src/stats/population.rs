//! The population of workloads: all multisets of K programs out of B.

use super::Generator;
use itertools::Itertools;
use rand::seq::{SliceRandom, index};

/// A program for each core, by number, in rising order.
pub type Workload = Vec<u32>;

#[derive(Debug, Clone, Copy)]
pub struct Population {
    pub programs: usize,
    pub cores: usize,
}

impl Population {
    /// (B + K - 1) choose K. Exact as far as a float is, and finite well past any integer type.
    pub fn size(self) -> f64 {
        let (n, k) = (self.programs + self.cores - 1, self.cores.min(self.programs - 1));
        (1..=k).fold(1.0, |size, i| (size * (n - k + i) as f64 / i as f64).round())
    }

    /// In lexicographic order.
    pub fn all(self) -> impl Iterator<Item = Workload> {
        std::iter::successors(Some(vec![0; self.cores]), move |previous: &Workload| {
            let position = previous.iter().rposition(|&program| (program as usize) < self.programs - 1)?;
            let mut next = previous.clone();
            next[position..].fill(previous[position] + 1);
            Some(next)
        })
    }

    /// A uniform draw. Drawing K programs one by one would favour workloads without repeats; but
    /// multisets correspond one to one with the K-subsets of B + K - 1 places.
    pub fn draw(self, generator: &mut Generator) -> Workload {
        let places = index::sample(generator, self.programs + self.cores - 1, self.cores).into_iter().sorted_unstable();
        places.enumerate().map(|(before, place)| (place - before) as u32).collect()
    }

    /// Distinct uniform draws, at most `size`. A larger count starts with the same ones.
    pub fn draw_distinct(self, count: usize, generator: &mut Generator) -> Vec<Workload> {
        std::iter::repeat_with(|| self.draw(generator))
            .unique()
            .take((count as f64).min(self.size()) as usize)
            .collect()
    }

    /// Draws in which all programs occur equally often, as nearly as their repeats allow (section 4.6.1).
    ///
    /// Dealing out a shuffled deck would be biased like drawing one by one. Here only the pattern of
    /// repeats is taken from uniform draws, and each place goes to a least-used program. That treats
    /// all programs alike, so every workload is still equally likely.
    pub fn draw_balanced(self, count: usize, generator: &mut Generator) -> Vec<Workload> {
        let mut places: Vec<(usize, usize)> = Vec::new();
        for pick in 0..count {
            places.extend(self.draw(generator).chunk_by(u32::eq).map(|copies| (copies.len(), pick)));
        }
        places.sort_by_key(|&(copies, _)| std::cmp::Reverse(copies));
        let (mut workloads, mut uses) = (vec![Workload::new(); count], vec![0; self.programs]);
        let mut order: Vec<u32> = (0..self.programs as u32).collect();
        for (number, (copies, pick)) in places.into_iter().enumerate() {
            if number % self.programs == 0 {
                order.shuffle(generator);
            }
            let unused = order.iter().filter(|program| !workloads[pick].contains(program));
            let program =
                *unused.min_by_key(|&&program| uses[program as usize]).expect("a pattern has at most B groups");
            uses[program as usize] += copies;
            workloads[pick].extend(std::iter::repeat_n(program, copies));
        }
        workloads.iter_mut().for_each(|workload| workload.sort_unstable());
        workloads
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    const SMALL: Population = Population { programs: 4, cores: 3 };

    fn assert_uniform(draws: Vec<Workload>) {
        let expected = draws.len() as f64 / SMALL.size();
        let count = |workload: Workload| draws.iter().filter(|&draw| *draw == workload).count() as f64;
        let chi_squared: f64 = SMALL.all().map(|workload| (count(workload) - expected).powi(2) / expected).sum();
        assert!(ChiSquared::new(SMALL.size() - 1.0).unwrap().cdf(chi_squared) < 0.999, "{chi_squared}");
    }

    #[test]
    fn sizes_are_those_of_the_thesis() {
        assert_eq!([2, 4, 8].map(|cores| Population { programs: 22, cores }.size()), [253.0, 12_650.0, 4_292_145.0]);
        let all: Vec<Workload> = Population { programs: 12, cores: 4 }.all().collect();
        assert!(all.len() == 1365 && all.is_sorted_by(|a, b| a < b) && all.iter().all(|workload| workload.is_sorted()));
    }

    #[test]
    fn plain_and_balanced_draws_are_uniform() {
        let mut generator = Generator::seed_from_u64(1);
        assert_uniform((0..40_000).map(|_| SMALL.draw(&mut generator)).collect());
        assert_uniform((0..8_000).flat_map(|_| SMALL.draw_balanced(5, &mut generator)).collect());
    }

    #[test]
    fn a_balanced_sample_uses_all_programs_equally() {
        let slots = Population { programs: 12, cores: 4 }.draw_balanced(30, &mut Generator::seed_from_u64(1)).concat();
        assert!((0..12).all(|program| slots.iter().filter(|&&slot| slot == program).count() == 10));
    }

    #[test]
    fn a_vast_population_is_drawn_from_without_enumeration() {
        let population = Population { programs: 22, cores: 64 };
        assert!(population.size() > u64::MAX as f64 && population.size().is_finite());
        let draw = |count: usize| population.draw_distinct(count, &mut Generator::seed_from_u64(1));
        assert_eq!(draw(1000)[..10], draw(10));
        assert_eq!(SMALL.draw_distinct(1000, &mut Generator::seed_from_u64(1)).len(), 20);
    }
}
