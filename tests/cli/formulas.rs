//! Small traces whose timing follows from the configuration, on every engine.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, number};
use crate::synthetic::*;
use rand::{RngExt, SeedableRng};

/// An address and the L1D; then the L2, the LLC, 64 bytes on an 8-byte bus at 800 MHz of 3 GHz, and DRAM.
const L1_HIT: f64 = 1.0 + 2.0;
const TRANSFER: f64 = 64.0 / 8.0 * 3000.0 / 800.0;
const MISS: f64 = 6.0 + 18.0 + TRANSFER + 200.0;

#[track_caller]
fn assert_cpi(ops: impl IntoIterator<Item = Op>, options: &str, expected: f64, tolerance: f64) {
    let sandbox = Sandbox::new();
    sandbox.write("test.champsimtrace", trace(ops));
    for engine in ["detailed", "model", "quick"] {
        let result = sandbox.json(&format!("run test.champsimtrace --engine {engine} {NO_PREFETCH} {options}"));

        assert_near(1.0 / number(&result["cores"][0]["ipc"]), expected, tolerance);
    }
}

#[test]
fn a_dependent_chain_takes_its_latency_per_link() {
    assert_cpi(vec![alu(1, 1); 100_000], "", 1.0, 0.01);
    assert_cpi(vec![alu(1, 1); 100_000], "--set latency.alu=3", 3.0, 0.005);
    assert_cpi(vec![load(1, 1, line(0)); 100_000], "", L1_HIT, 0.01);
}

#[test]
fn independent_work_runs_at_the_full_width() {
    for (core, width) in [("small", 3.0), ("medium", 3.0), ("big", 4.0)] {
        assert_cpi(vec![alu(1, 2); 400_000], &format!("--core {core}"), 1.0 / width, 0.01);
    }
    assert_cpi(vec![load(1, 2, line(0)); 400_000], "", 1.0 / 2.0, 0.01);
}

#[test]
fn a_load_takes_its_data_from_the_store_before_it() {
    // Every line misses, but the chain only sees a store's address and a forwarded load.
    let pairs = (0..20_000).flat_map(|step| [store(1, line(step / 4000)), load(1, 2, line(step / 4000))]);
    assert_cpi(pairs, "", (1.0 + L1_HIT) / 2.0, 0.02);
}

#[test]
fn a_pointer_chase_takes_the_full_miss_latency() {
    let chase = || (0..10_000).map(|step| load(1, 1, line(step)));
    assert_cpi(chase(), "", L1_HIT + MISS, 0.005);
    assert_cpi(chase(), "--set dram.latency=500", L1_HIT + MISS + 300.0, 0.005);
}

#[test]
fn independent_misses_overlap_as_far_as_the_rob_reaches() {
    // With a load every 32 µops, a ROB of 128 holds four.
    let spaced = || (0..8_000).flat_map(|step| [&[load(1, 2, line(step))][..], &[alu(3, 4); 31]].concat());
    let slow = "--set dram.latency=2000";
    assert_cpi(spaced(), slow, (L1_HIT + MISS + 1800.0) / 128.0, 0.02);
    assert_cpi(spaced(), &format!("{slow} --set core.rob=64"), (L1_HIT + MISS + 1800.0) / 64.0, 0.015);
}

#[test]
fn independent_misses_overlap_as_far_as_there_are_mshrs() {
    for (cache, mshrs) in [("l1d", 2), ("l1d", 4), ("l2", 3), ("llc", 2)] {
        // An LLC miss holds its MSHR from the start of its own lookup.
        let held = if cache == "llc" { MISS - 6.0 } else { MISS };
        let misses = (0..20_000).map(|step| load(1, 2, line(step)));
        assert_cpi(misses, &format!("--set {cache}.mshrs={mshrs}"), held / f64::from(mshrs), 0.005);
    }
}

#[test]
fn a_stream_runs_at_the_bandwidth_of_the_bus() {
    let reads = || (0..50_000).map(|step| load(1, 2, line(step)));
    assert_cpi(reads(), "", TRANSFER, 0.01);
    assert_cpi(reads(), "--uncore single-000", 4.0 * TRANSFER, 0.005);
    // Once the caches are full, each written line crosses the bus twice.
    let writes = (0..100_000).map(|step| store(1, line(step)));
    assert_cpi(writes, "--warmup 50k", 2.0 * TRANSFER, 0.005);
}

#[test]
fn a_misprediction_costs_the_depth_of_the_front_end() {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    let coin_flips: Vec<Op> = (0..100_000).map(|_| branch(random.random())).collect();
    for depth in [10.0, 30.0] {
        // Half of the branches are mispredicted. Of the others, the taken half ends its fetch cycle.
        let penalty = 2.0 + depth + 2.0;
        assert_cpi(coin_flips.clone(), &format!("--set core.frontend_depth={depth}"), penalty / 2.0 + 0.25, 0.002);
    }
}

#[test]
fn on_a_cyclic_scan_lru_always_misses_and_dip_and_drrip_keep_a_part() {
    const LLC_LINES: u64 = 8192;
    let sandbox = Sandbox::new();
    sandbox
        .write("scan.champsimtrace", trace((0..20 * LLC_LINES).map(|step| load(1, 2, line(step % (2 * LLC_LINES))))));
    let miss_rate = |policy: &str| {
        let machine = format!("--uncore cmp2 --set llc.size=512KiB --set llc.policy={policy} {NO_PREFETCH}");
        let llc =
            &sandbox.json(&format!("run scan.champsimtrace --warmup {} {machine}", 8 * LLC_LINES))["cores"][0]["llc"];
        number(&llc["misses"]) / number(&llc["accesses"])
    };
    assert_eq!(miss_rate("lru"), 1.0);
    // No policy can keep more than the half of the scan that fits.
    for policy in ["dip", "drrip"] {
        assert!((0.5..0.62).contains(&miss_rate(policy)), "{policy}");
    }
}
