//! The L1s and the front end: their figures, their prefetchers, and the model in which the L1D runs.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, number};
use crate::synthetic::{Op, alu, branch, line, load, trace};
use serde_json::Value;

fn core_of(ops: impl IntoIterator<Item = Op>, options: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("loop.champsimtrace", trace(ops));
    sandbox.json(&format!("run loop.champsimtrace {NO_PREFETCH} {options}"))["cores"][0].take()
}

/// Each load waits for the one before, and for some work.
fn chase(lines: impl Iterator<Item = u64>) -> impl Iterator<Item = Op> {
    lines.flat_map(|index| [load(1, 1, line(index))].into_iter().chain([alu(1, 1); 30]))
}

#[test]
fn every_engine_counts_a_miss_for_each_line_and_each_page() {
    for options in ["--engine detailed", "--method graph", "--method live"] {
        let core = core_of(chase((0..8192).map(|index| index / 2)), options);
        let counts =
            [&core["l1d"]["accesses"], &core["l1d"]["misses"], &core["dtlb"]["misses"], &core["l1i"]["misses"]];
        assert_eq!(counts, [8192, 4096, 64, 1], "{options}");
        assert_eq!(core_of(chase(0..40_000), &format!("{options} --set paging.size=2MiB"))["dtlb"]["misses"], 2);
    }
}

#[test]
fn a_prefetch_leaves_its_page_only_if_it_may_walk() {
    for engine in ["model", "detailed"] {
        let misses = |options: &str| {
            number(
                &core_of(chase(0..6400), &format!("--engine {engine} --set l1d.prefetch=next-line {options}"))["l1d"]["misses"],
            )
        };
        assert_eq!([misses(""), misses("--set prefetch.train=accesses")], [100.0; 2]);
        assert!(
            misses(
                "--set prefetch.train=accesses --set prefetch.tlb_miss=walk --set dram.latency=0 --set llc.latency=1"
            ) < 20.0
        );
    }
}

#[test]
fn a_prefetch_from_above_makes_none_below_useful() {
    let scattered = (0..5000u64).map(|index| index * index * 4 % 1_000_003 * 4);
    let core = core_of(chase(scattered), "--set l1d.prefetch=next-line --set l2.prefetch=next-line");
    assert!(number(&core["l2"]["prefetch"]["issued"]) > 4000.0);
    assert_eq!(core["l2"]["prefetch"]["used"], 0);
}

#[test]
fn berti_learns_a_timely_delta_from_strides_that_never_repeat() {
    let lines =
        || [1, 2].into_iter().cycle().scan(0, |line, step| Some(std::mem::replace(line, *line + step))).take(8000);
    // The usual bus is so slow that the queues push back, and that would be measured too.
    let options = "--set bus.clock=3000 --set prefetch.train=accesses --set prefetch.tlb_miss=walk --set l1d.prefetch=";
    let [berti, stride] = ["berti", "ip-stride"].map(|name| core_of(chase(lines()), &format!("{options}{name}")));
    let prefetch = &berti["l1d"]["prefetch"];
    assert!(number(&prefetch["coverage"]) > 0.95 && number(&prefetch["accuracy"]) > 0.95, "{prefetch}");
    assert!(number(&prefetch["lateness"]) < 0.5 && number(&berti["ipc"]) > 3.0 * number(&stride["ipc"]), "{berti}");
}

#[test]
fn ipcp_tells_its_three_classes_apart() {
    for (deltas, class) in [(&[3i64][..], "constant"), (&[3, 3, 4], "complex"), (&[2, -1, 3, -1, 2], "stream")] {
        let lines =
            deltas.iter().cycle().scan(0u64, |line, &step| Some(std::mem::replace(line, line.strict_add_signed(step))));
        let l1d = core_of(chase(lines.take(6000)), "--set l1d.prefetch=ipcp")["l1d"].take();
        let by_class = l1d["ipcp"].as_object().unwrap();
        assert_eq!(by_class.iter().max_by_key(|(_, count)| count.as_u64()).unwrap().0, class, "{l1d}");
        assert!(number(&l1d["prefetch"]["coverage"]) > 0.7, "{l1d}");
    }
}

#[test]
fn mockingjay_keeps_part_of_a_loop_that_thrashes_lru_and_stays_above_beladys_bound() {
    let sandbox = Sandbox::new();
    sandbox.write("loop.champsimtrace", trace((0..20 * 6144).map(|index| load(1, 2, line(index % 6144)))));
    let run = format!(
        "run loop.champsimtrace {NO_PREFETCH} --set l2.size=0 --set llc.size=256KiB --belady --set llc.policy="
    );
    let [lru, own] =
        ["lru", "mockingjay"].map(|policy| sandbox.json(&format!("{run}{policy}"))["total"]["belady"].take());
    assert!(
        number(&own["fewest_misses"]) <= number(&own["misses"])
            && number(&own["misses"]) < 0.6 * number(&lru["misses"]),
        "{own} {lru}"
    );
}

#[test]
fn only_a_predictor_with_a_history_learns_a_pattern() {
    for (predictor, per_period) in [
        ("bimodal", 1.0),
        ("gshare", 0.0),
        ("perceptron", 0.0),
        ("hashed-perceptron", 0.0),
        ("tage", 0.0),
        ("perfect", 0.0),
    ] {
        let core =
            core_of((0..40_000).map(|index| branch(index % 4 != 0)), &format!("--set branch.predictor={predictor}"));
        assert!((number(&core["branch"]["mpki"]) / 250.0 - per_period).abs() < 0.01, "{predictor}: {}", core["branch"]);
    }
}

#[test]
fn a_fetch_queue_overlaps_the_misses_of_straight_code() {
    let code = || (0..64_000).map(|index| alu(1 + (index % 8) as u8, 0).in_code_line(index / 16));
    let ipc = |queue: u32| {
        number(&core_of(code(), &format!("--engine detailed --set core.fetch_queue={queue} --set l1i.mshrs=8"))["ipc"])
    };
    // The queue holds three lines, and reaches into a fourth once fetch has begun the first.
    assert!((3.0..4.0).contains(&(ipc(48) / ipc(0))));
}

#[test]
fn a_page_fault_and_a_lack_of_registers_cost_what_they_should() {
    let cycles = |options: &str| {
        number(&core_of(chase((0..500).map(|page| 64 * page)), &format!("--engine detailed {options}"))["cycles"])
    };
    assert_near(cycles("--set paging.fault_latency=300") - cycles(""), 500.0 * 300.0, 0.01);
    let apart = || (0..20_000).map(|index| if index % 10 == 0 { load(1, 2, line(index / 10)) } else { alu(3, 0) });
    let ipc = |option: &str| number(&core_of(apart(), &format!("--set {option}=20"))["ipc"]);
    assert_near(ipc("core.registers"), ipc("core.rob"), 0.01);
}

#[test]
fn one_live_model_serves_every_prefetcher_and_parameter_and_the_table_has_their_counters() {
    let sandbox = Sandbox::new();
    let designs = "--machine modern --instructions 250k --vary l1d.prefetch=none,ip-stride,spp,berti,ipcp";
    sandbox.ok(&format!("sweep @sort --cores 1 {designs} --vary l1d.ip-stride.degree=1,4 --audit 0 -o study"));
    assert_eq!(sandbox.list("cache").iter().filter(|name| name.ends_with(".badco")).count(), 1);
    let table = String::from_utf8(sandbox.read("study/results.csv")).unwrap();
    assert!(
        ["l1d.prefetch.accuracy", "l1d.berti.to_next_level", "branch.mpki"].iter().all(|column| table.contains(column))
    );
    let validation = sandbox.json(&format!("validate @sort @sqlite {designs} --set l2.prefetch=none --repeats 1"));
    assert!(
        number(&validation["methods"][0]["speedup_error"]["worst"]) < 0.03,
        "{}",
        validation["methods"][0]["speedup_error"]
    );
    sandbox.refuses("run @gcc --set l2.ip-stride.degre=4", &["did you mean `degree`"]);
}
