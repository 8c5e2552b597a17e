//! The traces of other simulators and tracers, and files that only look like them.

use crate::support::{Sandbox, assert_near, case, fixture, number};
use crate::synthetic::{adds_to, line};
use rand::{RngExt, SeedableRng};

#[test]
fn ramulator_traces_are_read_in_every_form() {
    let sandbox = Sandbox::new();
    sandbox.write("memory", "0x12345680 R\n0x4cbd56c0 W\n0x35d46f00 R\n");
    sandbox.write("writes", "ST 0x12345680\r\nST 4096 # the last\r\n");
    for (trace, expected) in [
        (case("traces/ram-comment.txt"), [11, 1, 0]),
        (case("traces/ram-cr.txt"), [32, 2, 0]),
        (case("traces/read-write.trace"), [33, 8, 4]),
        ("memory".to_owned(), [3, 2, 1]),
        ("writes".to_owned(), [2, 0, 2]),
    ] {
        let facts = sandbox.json(&format!("inspect {trace}"));
        assert_eq!(["instructions", "loads", "stores"].map(|name| facts[name].as_u64().unwrap()), expected, "{trace}");
        assert_eq!(sandbox.json(&format!("run {trace}"))["cores"][0]["instructions"], expected[0], "{trace}");
    }
}

#[test]
fn a_table_of_numbers_and_wide_records_are_named_for_what_they_are() {
    let sandbox = Sandbox::new();
    sandbox.refuses(&format!("run {}", case("traces/table.txt")), &["table.txt", "table of small numbers"]);
    sandbox.write("series", String::from_iter((0..20).map(|row| format!("{row} {}\n", 100_000 * row))));
    assert!(sandbox.ok("inspect series").1.contains("may be another table"));
    sandbox.refuses(&format!("inspect {}", case("traces/wide-records.gz")), &["1,112 bytes", "modified tracer"]);
}

/// `ldp x19, x20, [x19]` along a list of scattered nodes. CBP2025 says that it is no base update.
fn pair_chase(is_cbp: bool) -> Vec<u8> {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    let nodes: Vec<u64> = (0..1000).map(|_| 0x1000_0000 + 64 * random.random_range(0..1 << 20)).collect();
    let size: &[u8] = if is_cbp { &[16, 0] } else { &[8] };
    let record = |step: &[u64]| {
        let [ip, address, next, data] = [0x1000, step[0], step[1], 5].map(u64::to_le_bytes);
        [&ip[..], &[1], &address, size, &[1, 19, 2, 19, 20], &next, &data].concat()
    };
    nodes.windows(2).flat_map(record).collect()
}

#[test]
fn a_pointer_chase_by_load_pairs_is_serial_in_both_arm_formats() {
    let sandbox = Sandbox::new();
    let [cbp, cvp] = [true, false].map(|is_cbp| {
        sandbox.write("chase", pair_chase(is_cbp));
        assert_eq!(sandbox.json("inspect chase")["format"], if is_cbp { "cbp2025" } else { "cvp1" });
        number(&sandbox.json("run chase --engine detailed --set dram.latency=200")["cores"][0]["ipc"])
    });
    assert!(cvp == cbp && cvp < 1.0 / 200.0, "{cvp} {cbp}");
}

/// A load that misses, `cmp`, and a `b.ne` that goes either way with no pattern. Only CBP2025 names the flags.
fn compares(is_cbp: bool, turns: u64) -> Vec<u8> {
    let (size, written, read): (&[u8], &[u8], &[u8]) =
        if is_cbp { (&[8, 0], &[1, 64, 0, 0, 0, 0, 0, 0, 0, 0], &[1, 64]) } else { (&[8], &[0], &[0]) };
    let turn = |turn: u64| {
        let [load, compare, branch, address] = [0x1000, 0x1004, 0x1008, line(67 * turn)].map(u64::to_le_bytes);
        let direction = if turn.pow(3) % 1009 < 504 { [&[1][..], &load].concat() } else { vec![0] };
        let load = [&load[..], &[1], &address, size, &[1, 2, 1, 1], &[7; 8]].concat();
        [&load[..], &compare, &[0, 1, 1], written, &branch, &[3], &direction, read, &[0]].concat()
    };
    (0..turns).flat_map(turn).collect()
}

#[test]
fn a_branch_of_cvp_1_waits_for_its_compare() {
    let sandbox = Sandbox::new();
    let cycles = |trace: &str| sandbox.json(&format!("run {trace} --engine detailed"))["cores"][0]["cycles"].take();
    sandbox.write("cbp", compares(true, 200));
    sandbox.write("cvp", compares(false, 200));
    // The last is the second, as `convert` stored it in format version 1.
    assert_eq!([cycles("cvp"), cycles(&case("traces/cvp-1.trace"))], [cycles("cbp"), cycles("cbp")]);
}

#[test]
fn googles_names_of_drmemtrace_files_make_one_parallel_program() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("work/trace")).unwrap();
    for thread in [7, 8] {
        sandbox.write(&format!("work/trace/1636203198.{thread}.memtrace.zip"), adds_to((0..100).map(line)));
    }
    for folder in ["work", "work/trace"] {
        let run = sandbox.json(&format!("run {folder} --cores 2"));
        assert!(run["total"]["instructions"] == 200 && number(&run["coherence"]["transfers"]) > 0.0, "{run}");
    }
}

#[test]
fn simpoints_files_may_have_any_names() {
    let sandbox = Sandbox::new();
    let cut = |options: &str| format!("regions @gcc --length 5k --warmup 1k -o out --simpoints {options}");
    for (points, weights) in [("picks.out", "picks.weight"), ("simpts_a", "weights_a"), ("b.txt", "b.txt.weights")] {
        sandbox.write(points, "2 0\n7 1\n");
        sandbox.write(weights, "0.25 0\n0.75 1\n");
        let regions = sandbox.json(&cut(points))["regions"].take();
        let each = [0, 1].map(|region| ["start", "weight"].map(|key| number(&regions[region][key])));
        assert_eq!(each, [[10_000.0, 0.25], [35_000.0, 0.75]], "{points}");
    }
    sandbox.write("other.out", "3 0\n4 1\n");
    sandbox.refuses(&cut("other.out"), &["other.out", "--weights"]);
    sandbox.ok(&cut("other.out --weights picks.weight"));
    std::fs::remove_file(sandbox.path("out/gcc.regions")).unwrap();
    sandbox.refuses(&cut("picks.out"), &["gcc-0.trace", "would replace"]);
}

#[test]
fn a_trace_of_accesses_passes_through_the_l1d() {
    let sandbox = Sandbox::new();
    sandbox.write("accesses", String::from_iter((0..3200).map(|step| format!("2 {:#x} R\n", line(step % 64)))));
    for engine in ["model", "detailed"] {
        let misses = |size: &str| {
            let options = format!("--engine {engine} --set l1d.prefetch=none --set l1d.size={size}");
            sandbox.json(&format!("run accesses {options}"))["cores"][0]["l1d"]["misses"].take()
        };
        // A loop over 4 KiB misses once in a cache that holds it, and always under LRU in one that does not.
        assert_eq!([misses("32KiB"), misses("1KiB")], [64, 3200], "{engine}");
    }
}

#[test]
fn a_trace_of_memory_requests_goes_to_memory_at_its_own_addresses() {
    let sandbox = Sandbox::new();
    let run = |stride: u64, options: &str| {
        let request = |step: u64| format!("{:#x} {}\n", stride * (step % 32), if step % 4 == 3 { "W" } else { "R" });
        sandbox.write("requests", String::from_iter((0..2000).map(request)));
        sandbox.json(&format!("run requests {options}"))["cores"][0]["memory"].take()
    };
    for options in ["", "--set dram.standard=ddr4-2400", "--set dram.standard=ddr4-2400 --engine quick"] {
        let memory = run(64, options);
        assert_eq!([&memory["reads"], &memory["writes"]], [1500, 500], "{options}");
    }
    // Lines that are 16 MiB apart lie in other rows. Pages would have brought them together.
    let row_hits = |stride: u64| number(&run(stride, "--set dram.standard=ddr4-2400")["row_hit_rate"]);
    assert!(row_hits(64) > 0.98 && row_hits(1 << 24) < 0.7, "{} {}", row_hits(64), row_hits(1 << 24));
}

#[test]
fn dramsim3s_requests_go_at_their_clocks() {
    let sandbox = Sandbox::new();
    let request =
        |step: u64| format!("{:#X} {} {}\n", line(65 * step), ["READ", "WRITE"][step as usize % 2], 1000 * step);
    sandbox.write("requests", String::from_iter((0..=100).map(request)));
    let facts = sandbox.json("inspect requests");
    assert!(facts["format"] == "dramsim3" && facts["loads"] == 51 && facts["stores"] == 50, "{facts}");
    // The fixture is the model of this trace.
    for (program, rate) in [("requests".to_owned(), 2400.0), (fixture("v3/requests.badco"), 3200.0)] {
        let run = sandbox.json(&format!("run {program} --set dram.standard=ddr4-{rate}"));
        let cycles_per_clock = number(&run["machine"]["core"]["clock"]) / (rate / 2.0);
        assert_near(number(&run["cores"][0]["cycles"]), 100_000.0 * cycles_per_clock, 0.005);
    }
    sandbox.write("late", "0x40 READ 0\n0x80 READ 99999999999\n");
    sandbox.refuses("run late", &["line 2", "clocks of memory"]);
}
