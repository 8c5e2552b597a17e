//! DRAM, partitions, TLBs, unlike cores, and what a run can record about them.

use crate::ddr_checker::{Entry, check};
use crate::support::{NO_PREFETCH, Sandbox, assert_near, case, number};
use crate::synthetic::*;
use serde_json::Value;

fn command_log(sandbox: &Sandbox, machine: &str) -> (Vec<Entry>, Value) {
    let mut result = sandbox.json(&format!(
        "run @stream @minisat @sort --instructions 12k --set llc.size=64KiB --no-solo --dram-log log.csv {machine}"
    ));
    let log = csv::Reader::from_path(sandbox.path("log.csv")).unwrap().deserialize().map(Result::unwrap).collect();
    (log, result["machine"]["ddr"].take())
}

#[test]
fn real_runs_break_no_ddr_rule_and_the_checker_finds_planted_faults() {
    let sandbox = Sandbox::new();
    for standard in ["ddr4-2400", "ddr4-3200", "ddr5-4800"] {
        for options in [
            "",
            "--set dram.page_policy=closed --set dram.ranks=2",
            "--set dram.channels=2 --set dram.ranks=4 --set dram.write_queue=4",
        ] {
            let (log, ddr) = command_log(&sandbox, &format!("--set dram.standard={standard} {options}"));
            assert!(["ACT", "RD", "WR", "REF"].iter().all(|name| log.iter().any(|entry| entry.command == *name)));
            assert_eq!(check(&log, &ddr), Ok(()), "{standard} {options}");
        }
    }
    let (mut log, ddr) = command_log(&sandbox, "--set dram.standard=ddr4-3200");
    for timing in ["rcd", "rp", "ras", "rrd_l", "faw", "ccd_l", "wtr_l", "rtp", "wr", "rfc"] {
        let mut stricter = ddr.clone();
        stricter[timing] = (ddr[timing].as_u64().unwrap() + 1).into();
        assert!(check(&log, &stricter).is_err(), "{timing}");
    }
    log.iter_mut().find(|entry| entry.command == "RD").unwrap().clock -= 1;
    assert!(check(&log, &ddr).unwrap_err().starts_with("tRCD"));
}

#[test]
fn a_stream_gets_the_peak_bandwidth_less_refresh() {
    let sandbox = Sandbox::new();
    sandbox.write("stream", trace((0..300_000).map(|step| load(1, 2, line(step)))));
    let deep = "--core modern --set l1d.mshrs=128 --set l2.mshrs=128 --set llc.mshrs=128 --set walker.levels=1";
    for (standard, peak, refreshing) in
        [("ddr4-2400", 19.2, 420.0 / 9360.0), ("ddr4-3200", 25.6, 560.0 / 12480.0), ("ddr5-4800", 19.2, 708.0 / 9360.0)]
    {
        let memory = sandbox.json(&format!("run stream {deep} {NO_PREFETCH} --set dram.standard={standard}"))["total"]
            ["memory"]
            .take();
        assert_near(number(&memory["gigabytes_per_second"]), peak * (1.0 - refreshing), 0.03);
        assert!(number(&memory["row_hit_rate"]) > 0.95);
    }
}

#[test]
fn a_partition_protects_a_working_set_from_a_stream() {
    let sandbox = Sandbox::new();
    // Twelve of the LLC's sixteen ways hold the loop.
    sandbox.write("loop", trace((0..150_000).map(|step| load(1, 1, line(step % 3000)))));
    sandbox.write("stream", trace((0..150_000).map(|step| load(1, 2, line(step)))));
    let run = |partition: &str| {
        let machine = format!("--set llc.size=256KiB --set llc.partition_period=200k {NO_PREFETCH}");
        let mut result =
            sandbox.json(&format!("run loop stream --warmup 50k --no-solo {machine} --set llc.partition={partition}"));
        (number(&result["cores"][0]["llc"]["misses"]), result["total"]["llc_shares"].take())
    };
    assert!(run("none").0 > 90_000.0 && run("fixed").0 > 90_000.0);
    assert_eq!(run("fixed --set llc.shares=13+3"), (0.0, serde_json::json!([13, 3])));
    let (misses, shares) = run("utility");
    assert!(misses < 3000.0 && number(&shares[0]) >= 12.0, "{misses} {shares}");
    sandbox.refuses("run loop stream --set llc.partition=fixed --set llc.shares=16+1", &["llc.shares"]);
}

#[test]
fn belady_keeps_what_fits_of_a_scan_that_defeats_lru() {
    let sandbox = Sandbox::new();
    sandbox.write("scan", trace((0..10 * 4096).map(|step| load(1, 1, line(step % 4096)))));
    let bound = sandbox.json(&format!("run scan --belady --uncore cmp2 --set llc.size=128KiB {NO_PREFETCH}"))["total"]
        ["belady"]
        .take();
    assert_near(number(&bound["misses"]), 10.0 * 4096.0, 0.001);
    assert_near(number(&bound["fewest_misses"]), 4096.0 + 9.0 * 2048.0, 0.001);
}

#[test]
fn translation_costs_follow_the_tlbs_and_the_page_table() {
    let sandbox = Sandbox::new();
    // A chase through one line of each of 256 pages, which the L1D holds and a DTLB of 64 entries does not.
    sandbox.write("pages", trace((0..20_480).map(|step| load(1, 1, line(step % 256 * 64 + step % 64)))));
    for engine in ["model", "detailed"] {
        let run = |options: &str| {
            sandbox.json(&format!("run pages --engine {engine} --set dtlb.entries=64 {NO_PREFETCH} {options}"))["cores"]
                [0]
            .take()
        };
        assert_near(
            1.0 / number(&run("--warmup 1k --set stlb.entries=512 --set stlb.latency=9")["ipc"]),
            3.0 + 9.0,
            0.01,
        );
        // The upper levels are cached, and the one read of the table hits the L2 in six cycles.
        assert_near(1.0 / number(&run("--warmup 1k --set walker.levels=4")["ipc"]), 3.0 + 6.0, 0.005);
        let scattered = run("--warmup 1k --set walker.levels=4 --set walker.table=scattered");
        assert_near(number(&scattered["l2"]["walks"]["accesses"]), 2.0 * number(&scattered["instructions"]), 0.005);
    }
}

#[test]
fn code_and_data_share_one_second_level_tlb_under_its_own_policy() {
    let sandbox = Sandbox::new();
    // 24 pages of code and 24 of data, in turn: more than a first level of 4 holds, and than a second of 32.
    sandbox.write("pages", trace((0..4800).map(|step| load(1, 1, line(step % 24 * 65)).in_code_line(step % 24 * 65))));
    let walks = |entries: u32, policy: &str| {
        let first = "--set itlb.entries=4 --set dtlb.entries=4";
        let second = format!("--set stlb.entries={entries} --set stlb.ways={entries} --set stlb.policy={policy}");
        let run = sandbox.json(&format!(
            "run pages --engine detailed --warmup 1200 --instructions 2400 {NO_PREFETCH} {first} {second}"
        ));
        number(&run["cores"][0]["l2"]["walks"]["accesses"])
    };
    assert_eq!(walks(48, "lru"), 0.0);
    // Under LRU a cycle that does not fit misses unless fetch gets a turn ahead. A random victim leaves some of it.
    assert!(walks(32, "lru") > 0.9 * 4800.0);
    assert!(walks(32, "rnd") < 0.8 * 4800.0);
}

#[test]
fn an_inclusive_llc_takes_lines_from_a_program_that_lives_in_its_l1d() {
    let sandbox = Sandbox::new();
    sandbox.write("resident", trace((0..60_000).map(|step| load(1, 1, line(step % 64)))));
    sandbox.write("scan", trace((0..60_000).map(|step| load(1, 2, line(step)))));
    let options = format!(
        "resident scan --uncore single-001 {NO_PREFETCH} --set llc.size=64KiB --warmup 1k --instructions 20k --no-solo"
    );
    let misses = |inclusion: &str| {
        number(
            &sandbox.json(&format!("run {options} --engine detailed --set llc.inclusion={inclusion}"))["cores"][0]["l1d"]
                ["misses"],
        )
    };
    assert_eq!(misses("non-inclusive"), 0.0);
    // Its hits never reach the LLC, so its 64 lines go each time that the scan has gone through the LLC.
    assert!(misses("inclusive") >= 64.0);
    sandbox.refuses(&format!("run {options} --set llc.inclusion=inclusive --engine model"), &["llc.inclusion"]);
}

#[test]
fn a_cache_may_have_any_number_of_ways() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.json(&format!("inspect {}", case("config/many-ways.json")))["machine"]["llc"]["ways"], 128);
    // Fully associative and under LRU, it keeps a cycle of lines that fits, and none of one that does not.
    for (lines, misses) in [(1000, 0.0), (1100, 1100.0)] {
        sandbox.write("cycle", trace((0..3 * lines).map(|step| load(1, 1, line(step % lines)))));
        let machine = format!("--uncore cmp2 {NO_PREFETCH} --set llc.size=64KiB --set llc.ways=1024");
        let run = sandbox.json(&format!("run cycle {machine} --engine detailed --warmup {}", 2 * lines));
        assert_near(number(&run["cores"][0]["llc"]["misses"]), misses, 0.01);
    }
}

#[test]
fn each_program_can_have_its_own_core() {
    let sandbox = Sandbox::new();
    sandbox.write("wide", trace(vec![alu(1, 2); 300_000]));
    for engine in ["model", "detailed"] {
        let result = sandbox.result(&format!("run wide --cores 3 --core big,small --engine {engine}"));
        for (core, width) in [4.0, 3.0, 4.0].into_iter().enumerate() {
            assert_near(number(&result["cores"][core]["ipc"]), width, 0.02);
        }
        sandbox.write("result.json", result.to_string());
        assert_eq!(sandbox.result(&format!("run wide --cores 3 --machine result.json --engine {engine}")), result);
    }
    sandbox.refuses("sweep wide --cores 2 --core big,small -o study", &["identical cores"]);
}

#[test]
fn fused_instructions_take_one_slot() {
    let sandbox = Sandbox::new();
    // Adding from memory is two µops; the other three instructions are one each.
    sandbox.write("mixed", trace((0..100_000).flat_map(|_| [load(25, 2, line(0)), alu(3, 4), alu(3, 4), alu(3, 4)])));
    for (fusion, ipc) in [("none", 4.0 * 4.0 / 5.0), ("instruction", 4.0)] {
        for engine in ["model", "detailed"] {
            assert_near(
                number(
                    &sandbox.json(&format!("run mixed --engine {engine} --set core.fusion={fusion}"))["cores"][0]["ipc"],
                ),
                ipc,
                0.02,
            );
        }
    }
}

#[test]
fn intervals_show_each_cores_phases_and_are_plotted() {
    let sandbox = Sandbox::new();
    let chase = (0..1000).map(|step| load(1, 1, line(step)));
    sandbox.write("phases", trace(vec![alu(1, 1); 100_000].into_iter().chain(chase)));
    let result = sandbox.json(&format!("run phases --cores 2 --interval 50k {NO_PREFETCH}"));
    let figure =
        |interval: usize, place: &str| number(result["intervals"][interval]["cores"][1].pointer(place).unwrap());
    assert_near(figure(1, "/ipc"), 1.0, 0.001);
    assert!(figure(0, "/llc/misses") < 3.0 && figure(4, "/llc/misses") > 150.0);
    sandbox.write("run.json", result.to_string());
    sandbox.ok("report run.json -o run.html --svg plots");
    assert_eq!(sandbox.list("plots").len(), 4);
}

#[test]
fn a_change_to_an_l1_prefetcher_rebuilds_the_model_and_one_below_does_not() {
    let sandbox = Sandbox::new();
    let models_after = |setting: &str| {
        let result =
            sandbox.json(&format!("run @stream --instructions 100k --engine model {NO_PREFETCH} --set {setting}"));
        (sandbox.list("cache").iter().filter(|name| name.ends_with(".badco")).count(), result)
    };
    for prefetcher in ["l2.prefetch=best-offset", "l2.prefetch=spp"] {
        let (models, result) = models_after(prefetcher);
        let figures =
            ["accuracy", "coverage", "lateness"].map(|name| number(&result["cores"][0]["l2"]["prefetch"][name]));
        assert!(models == 1 && figures[0] > 0.8 && figures[1] > 0.5 && figures[2] <= 1.0, "{prefetcher}: {figures:?}");
    }
    assert_eq!(models_after("l1d.prefetch=spp").0, 2);
}
