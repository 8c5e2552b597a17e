//! The traces of other simulators and tracers, and files that only look like them.

use crate::support::{Sandbox, case, number};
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
