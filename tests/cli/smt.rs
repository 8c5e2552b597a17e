//! Several contexts in one core, and the rule of a fixed number of instructions.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, number};
use crate::synthetic::*;
use serde_json::Value;

const SMT: &str = "--engine detailed --uncore single-001 --set core.threads=2";

fn ipcs(result: &Value) -> Vec<f64> {
    result["cores"].as_array().unwrap().iter().map(|core| number(&core["ipc"])).collect()
}

#[test]
fn with_the_other_contexts_idle_it_is_the_plain_core() {
    let sandbox = Sandbox::new();
    for machine in ["@gcc --core big", "@minisat --machine modern --set l1d.prefetch=berti", "@xz --core inorder"] {
        let run = |smt: &str| {
            sandbox.json(&format!("run {machine} --engine detailed --instructions 100k {smt}"))["cores"].take()
        };
        let plain = run("");
        assert_eq!(run("--set core.threads=2"), plain, "{machine}");
        assert_eq!(run("--set core.threads=4 --set core.fetch_policy=stall"), plain, "{machine}");
    }
}

#[test]
fn contexts_share_the_width_and_fill_each_others_gaps() {
    let sandbox = Sandbox::new();
    sandbox.write("wide", trace(vec![alu(1, 2); 100_000]));
    sandbox.write("chain", trace(vec![alu(1, 1); 100_000]));
    let assert_ipcs = |arguments: &str, expected: &[f64]| {
        let found = ipcs(&sandbox.json(&format!("run {SMT} {arguments} --no-solo --warmup 10k")));
        assert_eq!(found.len(), expected.len());
        found.iter().zip(expected).for_each(|(&ipc, &expected)| assert_near(ipc, expected, 0.02));
    };
    assert_ipcs("wide wide", &[2.0, 2.0]);
    assert_ipcs("wide --cores 4 --set core.threads=4", &[1.0; 4]);
    assert_ipcs("chain chain", &[1.0, 1.0]);
    // The third program has the second core to itself.
    assert_ipcs("wide wide chain", &[2.0, 2.0, 1.0]);
}

#[test]
fn contexts_share_the_caches_but_not_their_lines() {
    let sandbox = Sandbox::new();
    let misses = |lines: u64, cache: &str, programs: &str| {
        sandbox.write("loop", trace((0..60_000).map(|step| load(1, 1, line(step % lines)))));
        let core = sandbox.json(&format!("run {programs} {SMT} {NO_PREFETCH} --no-solo"))["cores"][0].take();
        number(&core[cache]["misses"]) / 60_000.0
    };
    // One loop takes three quarters of the cache, so under LRU two of them never hit.
    for (lines, cache) in [(384, "l1d"), (3072, "l2")] {
        assert_near(misses(lines, cache, "loop"), lines as f64 / 60_000.0, 0.001);
        assert!(misses(lines, cache, "loop loop") > 0.95, "{cache}");
    }
}

#[test]
fn programs_that_stall_are_each_slower_and_together_faster() {
    let sandbox = Sandbox::new();
    for policy in ["icount", "stall"] {
        let run = sandbox.json(&format!("run @gcc @sqlite {SMT} --instructions 300k --set core.fetch_policy={policy}"));
        let speedups = [0, 1].map(|context| number(&run["cores"][context]["speedup"]));
        assert!(speedups.iter().all(|&speedup| speedup < 1.0) && speedups[0] + speedups[1] > 1.0, "{speedups:?}");
    }
}

#[test]
fn stall_keeps_a_context_that_waits_for_memory_from_filling_the_rob() {
    let sandbox = Sandbox::new();
    sandbox.write("wide", trace(vec![alu(1, 2); 400_000]));
    let chase = (0..1000).flat_map(|step| [load(1, 1, line(step))].into_iter().chain([alu(2, 3); 600]));
    sandbox.write("chase", trace(chase));
    let wide = |policy: &str| {
        // The warm-up leaves out the first instruction's misses.
        let machine = "--set core.rob=512 --set dram.latency=5000 --warmup 100";
        ipcs(&sandbox.json(&format!(
            "run wide chase {SMT} {NO_PREFETCH} {machine} --stop first --set core.fetch_policy={policy}"
        )))[0]
    };
    // Each miss takes 5,054 cycles, and its 600 instructions 300 more at half the width. The rest is the other's.
    assert_near(wide("stall"), 4.0 - 600.0 / (5054.0 + 300.0), 0.04);
    assert!(wide("icount") < 0.6 * wide("stall"));
}

#[test]
fn a_context_starts_again_as_a_new_process() {
    let sandbox = Sandbox::new();
    sandbox.write("short", trace((0..100).map(|step| load(1, 1, line(step)))));
    sandbox.write("long", trace(vec![alu(1, 1); 300_000]));
    let short = sandbox.json(&format!("run short long {SMT} {NO_PREFETCH} --stop last"))["cores"][0].take();
    assert!(number(&short["restarts"]) >= 5.0);
    assert_near(number(&short["llc"]["misses"]), number(&short["instructions"]), 0.02);
}

#[test]
fn only_the_detailed_engine_has_contexts() {
    let sandbox = Sandbox::new();
    let on_models = ["run @gcc --engine model", "run @gcc --engine quick", "build @gcc -o .", "capture @gcc -o ."];
    for command in on_models.into_iter().chain(["explore @gcc @xz", "estimate @gcc"]) {
        sandbox.refuses(&format!("{command} --set core.threads=2"), &["core.threads", "--engine detailed"]);
    }
    sandbox.refuses("estimate @gcc --vary core.threads=1,2,4", &["core.threads"]);
    assert_eq!(sandbox.json("run @gcc @xz --instructions 5k --set core.threads=2")["engine"], "detailed");
    sandbox.refuses(&format!("run @gcc {SMT} --set core.threads=3"), &["1, 2 or 4"]);
    sandbox.refuses("run @gcc --uncore mesh16 --set core.threads=2", &["mesh"]);
}

#[test]
fn a_fixed_number_of_instructions_is_that_of_all_programs_together() {
    let sandbox = Sandbox::new();
    sandbox.write("wide", trace(vec![alu(1, 2); 100_000]));
    sandbox.write("chain", trace(vec![alu(1, 1); 100_000]));
    for engine in ["detailed", "model", "quick"] {
        for (rule, total) in [("--threshold 50k", 100_000.0), ("--stop instructions --instructions 40k", 80_000.0)] {
            let run = sandbox.json(&format!("run wide chain --engine {engine} {rule} --no-solo"));
            assert_near(number(&run["total"]["instructions"]), total, 1e-4);
            // They run at four instructions a cycle and at one.
            assert_near(number(&run["cores"][1]["instructions"]), total / 5.0, 0.03);
        }
    }
    sandbox
        .ok(&format!("sweep wide chain --cores 2 {SMT} --vary core.fetch_policy=icount,stall --threshold 9k -o study"));
    sandbox.refuses("run wide --stop first --threshold 1k", &["--stop instructions"]);
}
