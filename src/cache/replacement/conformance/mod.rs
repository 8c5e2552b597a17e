//! What every policy in the registry must do, and what the classic ones are known for.

mod naive;

use super::{AnyPolicy, Geometry, Ways};
use crate::base::CoreId;
use crate::cache::{Access, AccessKind, TagArray, belady};
use crate::testing::NaiveCache;
use naive::Naive;
use proptest::prelude::*;

const SETS: u32 = 256;
const WAYS: u32 = 16;
const LINES: u32 = SETS * WAYS;

fn cache(policy: &str, sets: u32, ways: u32) -> TagArray<u32> {
    TagArray::new(Geometry::new((sets * ways) as usize, ways, 1), policy)
}

fn hits(cache: &mut TagArray<u32>, line: u32) -> bool {
    serves(cache, &Access::load(line.into(), 0x400000))
}

fn serves(cache: &mut TagArray<u32>, access: &Access) -> bool {
    let (access, line) = (*access, access.line as u32);
    let found = cache.find(line);
    match found {
        Some(slot) => cache.touch(slot, &access),
        None => _ = cache.insert_within(None, line, &access),
    }
    found.is_some()
}

fn may_bypass(policy: &str) -> bool {
    AnyPolicy::ALL.iter().any(|known| known.name == policy && known.source.contains("BYPASS"))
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

#[test]
fn write_backs_do_not_vote_in_a_duel() {
    let mut cache = TagArray::<u64>::new(Geometry::new(4096, 4, 1), "drrip");
    let before = cache.selector();
    // Set 0 is a leader.
    for line in (0..100).map(|number| 1024 * number) {
        cache.insert(line, &Access { kind: AccessKind::WriteBack, ..Access::load(line, 0) });
    }
    assert_eq!(cache.selector(), before);
    cache.insert(1 << 20, &Access::load(1 << 20, 0));
    assert!(cache.selector() > before);
}

/// Two cores take turns at scanning and at random lines, and one access in eight is a write-back.
fn misses_with_write_backs(policy: &str, sets: u64) -> usize {
    let mut cache = TagArray::<u32>::new(Geometry { sets: sets as usize, ways: 4, cores: 2, seed: 1 }, policy);
    let (mut noise, mut misses) = (1u64, 0);
    for step in 0..60_000 {
        noise = noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let line = if step / 10_000 % 2 == 1 { (noise >> 33) % (5 * sets) } else { step % (6 * sets) };
        let kind = if noise >> 61 == 0 { AccessKind::WriteBack } else { AccessKind::Load };
        let access = Access { line, core: CoreId((noise >> 32 & 1) as u16), kind, ..Access::default() };
        match cache.find(line as u32).filter(|_| kind == AccessKind::WriteBack) {
            Some(slot) => cache.touch_by_write_back(slot, &access),
            None => misses += usize::from(!serves(&mut cache, &access)),
        }
    }
    misses
}

/// The counts are those of the modules of DPC-4's ChampSim, compiled and called as its cache calls them.
#[test]
fn the_policies_that_stand_for_champsims_miss_as_often_as_its_modules() {
    let misses = |policy: &str| [32, 64, 256, 1024].map(|sets| misses_with_write_backs(policy, sets));
    assert_eq!(misses("lru"), [35_914, 35_886, 34_867, 33_031]);
    assert_eq!(misses("dpc4-drrip"), [24_776, 22_848, 22_510, 25_122]);
}

#[test]
fn the_manual_shows_the_example_policy_as_it_is() {
    assert!(include_str!("../../../../docs/policies.md").contains(include_str!("../lfu.rs")));
}

#[test]
fn predictors_keep_a_reused_set_through_the_scans_of_another_instruction() {
    let reused_hit_rate = |policy: &str| {
        let (mut cache, mut hit_count) = (cache(policy, SETS, WAYS), 0);
        let mut read = |ip: u64, line: u32| serves(&mut cache, &Access::load(line.into(), ip));
        for round in 0..40 {
            hit_count = scan(LINES / 2, 2).map(|line| read(1, line)).take(LINES as usize).filter(|&hit| hit).count();
            (0..3 * LINES).for_each(|line| _ = read(2, (3 * round + 1) * LINES + line));
        }
        hit_count as f64 / f64::from(LINES)
    };
    assert_eq!(["lru", "ship", "hawkeye"].map(reused_hit_rate), [0.5, 1.0, 1.0]);
}

/// Loads by two cores and a few instructions, some of which reuse their lines more than others.
fn accesses() -> impl Strategy<Value = Vec<Access>> {
    let access =
        |(line, ip, core): (u64, u64, u16)| Access { core: CoreId(core), ..Access::load(line % (60 * ip * ip), ip) };
    prop::collection::vec((0..10_000u64, 1..5u64, 0..naive::CORES as u16).prop_map(access), 4000)
}

fn shared_cache(policy: &str) -> TagArray<u32> {
    TagArray::new(Geometry { sets: naive::SETS, ways: naive::WAYS, cores: naive::CORES, seed: 1 }, policy)
}

proptest! {
    #![proptest_config(crate::testing::seeded(12))]

    #[test]
    fn each_published_policy_agrees_with_its_naive_version(accesses in accesses()) {
        for policy in naive::POLICIES {
            let (mut ours, mut naive) = (shared_cache(policy), Naive::new(policy));
            prop_assert_eq!(accesses.iter().position(|access| serves(&mut ours, access) != naive.hits(access)), None, "{}", policy);
        }
    }

    #[test]
    fn no_policy_beats_belady(accesses in accesses()) {
        let lines: Vec<u32> = accesses.iter().map(|access| access.line as u32).collect();
        for policy in AnyPolicy::NAMES {
            let mut cache = shared_cache(policy);
            let misses = accesses.iter().filter(|access| !serves(&mut cache, access)).count() as u64;
            prop_assert!(misses >= belady::fewest_misses(&lines, naive::SETS, naive::WAYS), "{}", policy);
        }
    }

    #[test]
    fn every_policy_stays_within_the_allowed_ways(accesses in accesses()) {
        for policy in AnyPolicy::NAMES {
            let mut cache = shared_cache(policy);
            for access in &accesses {
                let (line, allowed) = (access.line as u32, [Ways::new(0..3), Ways::new(3..8)][access.core.index()]);
                match cache.find(line) {
                    Some(slot) => cache.touch(slot, access),
                    None => prop_assert!(cache.insert_within(Some(allowed), line, access).is_none_or(|(slot, _)| allowed.range().contains(&(slot.index % naive::WAYS))), "{}", policy),
                }
            }
        }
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
                prop_assert!(first.find(line).is_some() || may_bypass(policy), "{}", policy);
            }
        }
    }
}
