//! What every policy in the registry must do, and what the classic ones are known for.

use super::{AnyPolicy, Geometry};
use crate::cache::{Access, AccessKind, TagArray};
use crate::testing::NaiveCache;
use proptest::prelude::*;

const SETS: u32 = 256;
const WAYS: u32 = 16;
const LINES: u32 = SETS * WAYS;

fn cache(policy: &str, sets: u32, ways: u32) -> TagArray<u32> {
    TagArray::new(Geometry::new((sets * ways) as usize, ways, 1), policy)
}

fn hits(cache: &mut TagArray<u32>, line: u32) -> bool {
    let access = Access { line: line.into(), ip: 0x400000, kind: AccessKind::Load };
    let found = cache.find(line);
    match found {
        Some(slot) => cache.touch(slot, &access),
        None => _ = cache.insert(line, &access),
    }
    found.is_some()
}

fn hit_rate(cache: &mut TagArray<u32>, lines: impl Iterator<Item = u32>) -> f64 {
    let outcomes: Vec<bool> = lines.map(|line| hits(cache, line)).collect();
    outcomes.iter().filter(|&&hit| hit).count() as f64 / outcomes.len() as f64
}

fn scan(lines: u32, passes: usize) -> impl Iterator<Item = u32> {
    (0..lines).cycle().take(lines as usize * passes)
}

/// Each stretch of new lines is used three times and never again: recency is all that matters.
fn moving_window(first: u32) -> impl Iterator<Item = u32> {
    (0..40).flat_map(move |window| scan(LINES / 2, 3).map(move |line| first + window * LINES / 2 + line))
}

#[test]
fn every_policy_keeps_a_working_set_that_fits() {
    for policy in AnyPolicy::NAMES {
        assert_eq!(hit_rate(&mut cache(policy, SETS, WAYS), scan(LINES, 4)), 0.75, "{policy}");
    }
}

#[test]
fn on_a_cyclic_scan_lru_always_misses_and_duelling_policies_keep_a_part() {
    let steady_rate = |policy: &str| {
        let mut cache = cache(policy, SETS, WAYS);
        hit_rate(&mut cache, scan(2 * LINES, 20));
        hit_rate(&mut cache, scan(2 * LINES, 20))
    };
    assert_eq!([steady_rate("lru"), steady_rate("fifo")], [0.0, 0.0]);
    // Bimodal insertion keeps ways - 1 of each set's 2 × ways lines, except in its rival's 32 leaders.
    let ideal = f64::from(WAYS - 1) / f64::from(2 * WAYS) * f64::from(SETS - 32) / f64::from(SETS);
    for policy in ["dip", "drrip"] {
        let rate = steady_rate(policy);
        assert!(rate > 0.9 * ideal && rate < 0.5, "{policy}: {rate} against {ideal}");
    }
}

#[test]
fn every_selector_moves_both_ways() {
    let duelling: Vec<_> =
        AnyPolicy::NAMES.iter().filter(|policy| cache(policy, SETS, WAYS).selector().is_some()).collect();
    assert!(duelling.contains(&&"dip") && duelling.contains(&&"drrip"));
    for policy in duelling {
        let mut cache = cache(policy, SETS, WAYS);
        hit_rate(&mut cache, scan(2 * LINES, 20));
        assert!(cache.selector() > Some(0.9), "{policy} did not turn bimodal");
        hit_rate(&mut cache, moving_window(2 * LINES));
        assert!(cache.selector() < Some(0.1), "{policy} did not turn back");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn lru_agrees_with_a_naive_cache(sets in 1..7u32, ways in 1..40u32, lines in prop::collection::vec(0..300u32, 2000)) {
        let (mut ours, mut naive) = (cache("lru", sets, ways), NaiveCache::new(sets, ways));
        for line in lines {
            prop_assert_eq!(hits(&mut ours, line), naive.read(line.into()).hit);
        }
    }

    #[test]
    fn every_policy_is_repeatable_and_holds_the_line_just_used(
        sets in 1..7u32, ways in 1..40u32, lines in prop::collection::vec(0..300u32, 500)
    ) {
        for policy in AnyPolicy::NAMES {
            let (mut first, mut second) = (cache(policy, sets, ways), cache(policy, sets, ways));
            for &line in &lines {
                prop_assert_eq!(hits(&mut first, line), hits(&mut second, line), "{}", policy);
                prop_assert!(first.find(line).is_some(), "{}", policy);
            }
        }
    }
}
