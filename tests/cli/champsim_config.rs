//! ChampSim's configs of each age. The expected values are what its source makes of them.

use crate::support::{Sandbox, number};
use serde_json::{Value, json};

const MIB: u64 = 1 << 20;

fn case(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/cases/config/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn with(config: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("config.json", config);
    sandbox
}

/// The machine must have these values, under dotted keys.
#[track_caller]
fn gives(config: &str, expected: Value) {
    let machine = with(config).json("inspect config.json")["machine"].take();
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(machine.pointer(&format!("/{}", key.replace('.', "/"))), Some(value), "{key} of {config}");
    }
}

fn messages(config: &str) -> String {
    with(config).ok("inspect config.json").1
}

/// The lines of the first warning.
fn changes(config: &str) -> Vec<String> {
    let messages = messages(config);
    assert!(messages.starts_with("warning: config.json: not carried over, and changes the result:\n"), "{messages}");
    messages.lines().skip(1).map_while(|line| line.strip_prefix("  ")).map(str::to_owned).collect()
}

#[test]
fn old_timings_are_nanoseconds_and_old_banks_are_all_of_a_rank() {
    let ddr = |name: &str| with(&case(name)).json("inspect config.json")["machine"]["ddr"].take();
    // Only the newer releases refresh, and they turn the bus around in tRAS.
    let [old, mut new] = ["ns-timings", "ns-timings-right"].map(ddr);
    ["rfc", "refi", "rtrs"].into_iter().for_each(|key| new[key] = old[key].clone());
    assert_eq!(old, new);
    gives(&case("ns-timings"), json!({"ddr.cl": 24, "ddr.bank_groups": 1, "ddr.banks": 8, "ddr.ccd_l": 4}));
    gives(
        r#"{"physical_memory": {"tCAS": 13.75, "banks": 32}}"#,
        json!({"ddr.cl": 22, "ddr.rp": 20, "ddr.bank_groups": 2}),
    );
    gives(&case("dram-frequency"), json!({"ddr.rate": 800, "ddr.cl": 5}));
}

#[test]
fn timings_of_a_doubtful_age_are_said_to_be_read_as_clocks() {
    for memory in [r#"{"tCAS": 15}"#, r#"{"tCAS": 15, "data_rate": 3200, "rows": 65536}"#] {
        let config = format!(r#"{{"physical_memory": {memory}}}"#);
        gives(&config, json!({"ddr.cl": 15}));
        assert!(messages(&config).contains("read as clocks"));
    }
    assert!(!messages(&case("slow-rate")).contains("read as clocks"));
}

#[test]
fn unstated_timings_keep_their_time() {
    // A refresh takes tRAS times the root of 16 gigabits, and comes every 3 µs. A clock is 2.5 ns.
    gives(&case("slow-rate"), json!({"ddr.rfc": 4 * 13, "ddr.refi": 1200}));
    let run = with(&case("slow-rate"))
        .json("run @stream --instructions 300k --machine config.json --champsim 2024-12 --set paging.fault_latency=0");
    let ipc = number(&run["cores"][0]["ipc"]);
    assert!((0.24..0.28).contains(&ipc), "{ipc}");
}

#[test]
fn defaults_are_those_of_the_files_age() {
    // A level's latency is its hit's, the fill's of the level above, and one cycle.
    gives(&case("default-llc"), json!({"llc.size": 8 * MIB}));
    gives(
        "{}",
        json!({"l1d.size": 96 << 10, "l1d.mshrs": 24, "l2.latency": 4 + 3 + 1, "llc.latency": 7 + 5 + 1, "stlb.entries": 3072, "dtlb.entries": 64}),
    );
    gives(
        r#"{"num_cores": 2, "physical_memory": {"rows": 65536}}"#,
        json!({"l1d.size": 48 << 10, "l1d.mshrs": 32, "l2.mshrs": 64, "llc.mshrs": 128, "llc.latency": 19 + 1 + 1, "stlb.entries": 1536}),
    );
    gives(
        r#"{"num_cores": 2, "L1D": {"max_read": 4}}"#,
        json!({"l1d.mshrs": 16, "l2.mshrs": 32, "llc.size": 4 * MIB, "ports.load": 1, "branch.predictor": "champsim-bimodal"}),
    );
}

#[test]
fn cores_repeat_in_place() {
    gives(
        &case("core-order"),
        json!({"cores.0.core.rob": 32, "cores.1.core.rob": 32, "cores.2.core.rob": 400, "cores.3.core.rob": 400}),
    );
    assert!(messages(r#"{"ooo_cpu": [{}, {"rob_size": 9}]}"#).contains("uses the first 1 of 2"));
}

#[test]
fn a_cache_is_sized_by_any_of_its_keys() {
    gives(&case("odd-sets"), json!({"llc.size": 4 * MIB}));
    gives(r#"{"LLC": {"sets": 3072, "max_read": 1}}"#, json!({"llc.size": 2 * MIB}));
    gives(&case("size-key"), json!({"llc.size": 8 * MIB}));
    gives(
        r#"{"LLC": {"log2_sets": 10, "log2_ways": 3, "hit_latency": 30, "fill_latency": 4}}"#,
        json!({"llc.size": MIB / 2, "llc.latency": 30 + 5 + 1, "dram.controller_latency": 4 + 1}),
    );
    gives(
        r#"{"LLC": {"latency": 20, "hit_latency": 30}}"#,
        json!({"llc.latency": 30 + 5 + 1, "dram.controller_latency": 10 + 1}),
    );
}

#[test]
fn named_caches_and_lower_levels_are_followed() {
    let config = case("named-caches");
    gives(
        &config,
        json!({"cores.0.l1d.size": 4096, "cores.1.l1d.size": 24 << 10, "l2.size": MIB / 2, "l2.latency": 7 + 1 + 1, "llc.latency": 20 + 2 + 1}),
    );
    assert!(changes(&config)[0].contains("l2c is shared by 2 cores"));
    gives(r#"{"L2C": {"lower_level": "DRAM"}}"#, json!({"l2.size": 0, "llc.size": MIB / 2}));
    for lower in ["L3", "cpu0_L1D"] {
        with(&format!(r#"{{"L2C": {{"lower_level": "{lower}"}}}}"#))
            .refuses("inspect config.json", &[lower, "no cache"]);
    }
}

#[test]
fn a_part_of_a_config_is_read_and_a_list_of_several_is_refused() {
    gives(&case("prefetcher-only"), json!({"l1d.prefetch": "champsim-next-line", "core.rob": 352}));
    gives(&case("fragment"), json!({"l2.prefetch": "missing:ip_stride", "llc.prefetch": "champsim-next-line"}));
    gives(r#"[{"name": "small", "LLC": {"sets": 1024}}]"#, json!({"llc.size": MIB}));
    with(&case("list")).refuses("inspect config.json", &["list of 2 configs (small, large)", "a file of its own"]);
    with(&case("modules")).refuses("run @gcc --uncore config.json", &["ChampSim", "--machine"]);
}

#[test]
fn what_changes_the_result_comes_first_and_apart() {
    gives(&case("large-pages"), json!({"paging.size": 2 * MIB}));
    assert!(changes(r#"{"page_size": 65536}"#)[0].starts_with("page_size = 65536: pages are 4 KiB"));
    let config = r#"{"page_size": "4kB", "L2C": {"rq_size": 32, "wq_size": 2, "setz": 4}}"#;
    let (changes, messages) = (changes(config).join("\n"), messages(config));
    assert!(
        changes.contains("l2c.wq_size = 2") && !changes.contains("rq_size") && !changes.contains("page"),
        "{changes}"
    );
    assert!(messages.contains("l2c.setz") && messages.ends_with("little effect: l2c.rq_size\n"), "{messages}");
}

#[test]
fn one_of_its_words_does_not_make_our_file_its_own() {
    let sandbox = with(r#"{"base": "cmp4", "llc": {"replacement": "lru"}}"#);
    sandbox.write("config.toml", "[llc]\nsets = 2048");
    sandbox.refuses("inspect config.json", &["`llc.policy`"]);
    sandbox.refuses("inspect config.toml", &["`llc.size`"]);
    gives(r#"{"llc": {"ways": 8}}"#, json!({"llc.ways": 8, "core.rob": 128}));
}

#[test]
fn its_words_on_the_command_line_work_or_lead_to_ours() {
    let sandbox = Sandbox::new();
    for (setting, phrase) in [
        ("llc.replacement=lru", "`llc.policy`"),
        ("LLC.sets=2048", "`llc.size`, which is sets × ways"),
        ("L2C.prefetcher=no", "`l2.prefetch`"),
        ("rob_size=64", "`core.rob`"),
        ("physical_memory.tCAS=20", "`ddr.cl`"),
        ("l2.prefetch=stranger", "help: the choices are"),
        ("llc.stranger=1", "help: the keys of llc are"),
    ] {
        sandbox.refuses(&format!("run @gcc --set {setting}"), &[phrase]);
    }
    let run = sandbox.json("run @gcc --instructions 1k --set l2.prefetch=next_line+bop --set llc.policy=random");
    assert_eq!(
        [&run["machine"]["l2"]["prefetch"], &run["machine"]["llc"]["policy"]],
        ["champsim-next-line+best-offset", "rnd"]
    );
}
