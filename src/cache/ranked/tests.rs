use super::*;
use crate::stats::Generator;
use crate::testing::machine;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use std::collections::BTreeSet;

const LINES: usize = 4096;

/// Beside each line it keeps the line itself.
struct Cache(RankedArray, Table<u32>);

impl Cache {
    fn new(ways: u32, cores: usize, settings: &[&str]) -> Self {
        let geometry = Geometry { cores, ..Geometry::new(LINES, ways, 1) };
        Self(RankedArray::new(&machine(settings).uncore.llc, geometry), Table::new(LINES, EMPTY))
    }

    /// Returns the victim.
    fn access(&mut self, core: u16, line: u32) -> Option<u32> {
        if let Some(index) = self.0.find(line) {
            assert_eq!(self.1[index], line);
            self.0.touch(index);
            return None;
        }
        let (index, victim) = self.0.insert(line, CoreId(core), &mut self.1);
        assert_eq!(std::mem::replace(&mut self.1[index], line), victim.unwrap_or(EMPTY));
        victim
    }
}

/// Each victim's rank among all lines, from 0 for the newest to 1, in rising order.
fn eviction_priorities(ways: u32, candidates: i32) -> Vec<f64> {
    let mut cache = Cache::new(ways, 1, &["llc.array=zcache", &format!("llc.candidates={candidates}")]);
    let (mut by_age, mut priorities) = (Vec::new(), Vec::new());
    for line in 0..30_000 {
        if let Some(victim) = cache.access(0, line) {
            let older = by_age.binary_search(&victim).unwrap();
            by_age.remove(older);
            priorities.extend((line > 10_000).then_some(1.0 - older as f64 / LINES as f64));
        }
        by_age.push(line);
    }
    priorities.sort_by(f64::total_cmp);
    priorities
}

/// With n independent candidates, the victim's rank is the largest of n uniform ones.
#[test]
fn eviction_priorities_of_one_step_follow_x_to_the_n() {
    for ways in [4, 16, 32] {
        let priorities = eviction_priorities(ways as u32, ways);
        let gap = |(rank, x): (usize, &f64)| (x.powi(ways) - rank as f64 / priorities.len() as f64).abs();
        let distance = priorities.iter().enumerate().map(gap).fold(0.0, f64::max);
        assert!(distance < 0.03, "{ways} ways: {distance}");
    }
}

/// A longer walk finds a slot as often as other lines could move to it, so old lines gather where
/// it seldom looks. The expected values are from a separate program with truly random hashes.
#[test]
fn a_longer_walk_is_worth_somewhat_fewer_independent_candidates() {
    for (ways, candidates, expected) in [(4, 16, 11.3), (4, 52, 22.0), (16, 64, 53.3)] {
        let priorities = eviction_priorities(ways, candidates);
        let mean = priorities.iter().sum::<f64>() / priorities.len() as f64;
        let worth = mean / (1.0 - mean);
        assert!((worth / expected - 1.0).abs() < 0.08, "{candidates} candidates: {worth}");
    }
}

#[test]
fn partitions_stay_within_five_percent_of_their_targets() {
    for (scheme, array) in [("futility", "zcache"), ("futility", "sets"), ("first", "sets")] {
        let settings = [&format!("llc.partition={scheme}"), &format!("llc.array={array}"), "llc.shares=4+2+1+1"];
        let (mut cache, mut generator) = (Cache::new(16, 4, &settings), Generator::seed_from_u64(1));
        let mut sums = [0; 4];
        for step in 0..300_000 {
            // The cores with the least shares insert the most.
            let core = [0, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3][generator.random_range(0..12)];
            cache.access(core, u32::from(core) << 20 | generator.random_range(0..LINES as u32 * (1 + u32::from(core))));
            sums.iter_mut()
                .zip(cache.0.judge.sizes().collect::<Vec<_>>())
                .for_each(|(sum, size)| *sum += size * u64::from(step >= 200_000));
        }
        for (sum, target) in sums.into_iter().zip([2048.0, 1024.0, 512.0, 512.0]) {
            assert!((sum as f64 / 1e5 / target - 1.0).abs() < 0.01, "{scheme} on {array}: {sums:?}");
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(10))]

    #[test]
    fn moving_lines_loses_none(lines in prop::collection::vec(0..20_000u32, 8000), ways in 0..4u32) {
        let (mut cache, mut held) = (Cache::new(1 << ways, 1, &["llc.array=zcache"]), BTreeSet::new());
        for line in lines {
            prop_assert!(cache.access(0, line).is_none_or(|victim| held.remove(&victim)));
            held.insert(line);
        }
        prop_assert!(held.iter().all(|&line| cache.0.find(line).is_some()));
        prop_assert_eq!(cache.0.judge.sizes().collect::<Vec<_>>(), [held.len() as u64]);
    }
}
