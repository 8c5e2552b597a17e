//! Systematic samples that no period in the population can lock in with.

use super::Generator;
use rand::RngExt;

/// Cuts the population into `size` equal periods and takes one member of each. With the same offset
/// in every period, a program that repeats at that period would show one face only; so each draws its own.
pub fn draw(population: u64, size: u64, generator: &mut Generator) -> impl Iterator<Item = u64> {
    let size = size.min(population);
    let start = move |period: u64| (u128::from(period) * u128::from(population) / u128::from(size)) as u64;
    (0..size).map(move |period| generator.random_range(start(period)..start(period + 1)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn every_period_gives_one_member_and_every_offset_is_as_likely() {
        let sample: Vec<u64> = draw(100_000, 10_000, &mut Generator::seed_from_u64(1)).collect();
        assert!(sample.iter().map(|member| member / 10).eq(0..10_000));
        for offset in 0..10 {
            // Binomial, with a mean of 1,000 and a deviation of 30.
            assert!(sample.iter().filter(|&member| member % 10 == offset).count().abs_diff(1000) < 100);
        }
    }
}
