//! Energy: against sums by hand, and the same in every command.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, fixture, number};
use crate::synthetic::*;
use serde_json::Value;

const PRICES: &str = "
    [core]\n instruction = 100\n leakage = 900\n itlb = 2\n dtlb = 3
    [l1]\n kibibytes = 32\n read = 5\n write = 7\n leakage = 10
    [l2]\n kibibytes = 64\n exponent = 0.5\n read = 11\n write = 13\n leakage = 20
    [llc]\n kibibytes = 1024\n exponent = 1\n read = 17\n write = 19\n leakage = 30
    [network]\n byte_hop = 0.5\n leakage = 40
    [dram]\n activation = 2300\n read = 2900\n write = 3100\n leakage = 500";

fn with_a_chase() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("prices.toml", PRICES);
    sandbox.write("chase", trace((0..512).map(|step| load(1, 1, line(step)))));
    sandbox
}

fn epi(figures: &Value) -> f64 {
    number(&figures["energy"]["nanojoules_per_instruction"])
}

#[test]
fn a_small_loop_takes_the_sum_of_its_events() {
    let sandbox = with_a_chase();
    // Every load misses everywhere, and so does the one line of code. Nine pages have their entries in two lines.
    let (loads, lines, walks, table_lines) = (512.0, 513.0, 9.0, 2.0);
    let core = loads * 100.0;
    let l1 = 2.0 + loads * 3.0 + lines * (5.0 + 7.0);
    // The L2 has four times the size of its prices, and the LLC twice.
    let l2 = 2.0 * ((lines + walks) * 11.0 + (lines + table_lines) * 13.0);
    let below = (lines + table_lines) * (2.0 * (17.0 + 19.0) + 64.0 * 0.5 + 2300.0 + 2900.0);
    let milliwatts = 900.0 + 2.0 * 10.0 + 4.0 * 20.0 + 2.0 * 30.0 + 500.0;
    for engine in ["detailed", "model", "quick"] {
        let run =
            sandbox.json(&format!("run chase --engine {engine} {NO_PREFETCH} --energy prices.toml"))["cores"][0].take();
        let nanoseconds = number(&run["cycles"]) / 3.0;
        let expected = (core + l1 + l2 + below + milliwatts * nanoseconds) / 1e3 / loads;
        // A model's window may end before its last load has come back.
        let tolerance = if engine == "detailed" { 1e-12 } else { 0.002 };
        assert_near(epi(&run), expected, tolerance);
        assert_near(number(&run["energy"]["energy_delay_product"]), expected * nanoseconds / loads, tolerance);
    }
}

#[test]
fn the_network_takes_energy_by_the_links_that_are_crossed() {
    let sandbox = with_a_chase();
    for engine in ["model", "quick"] {
        let network = |organisation: &str| {
            let machine = format!("--uncore mesh16 {NO_PREFETCH} --set llc.organisation={organisation}");
            let run = sandbox.json(&format!("run chase --engine {engine} {machine} --energy prices.toml"));
            number(&run["total"]["energy"]["network"])
        };
        // From the middle of 4 × 4, a bank is two hops away on average. A request and its line are four flits.
        assert_near(network("shared"), 515.0 / 512.0 * 2.0 * 4.0 * 32.0 * 0.5 / 1e3, 0.01);
        assert_eq!(network("private"), 0.0);
    }
}

#[test]
fn a_study_has_the_energy_of_its_runs_and_can_be_priced_anew() {
    let (sandbox, window) = (with_a_chase(), "--instructions 50k");
    let of_design = |latency: u32, prices: &str| {
        let total = |mix: &str| {
            epi(&sandbox.json(&format!("run {mix} {window} --set dram.latency={latency} {prices}"))["total"])
        };
        ["@gcc @gcc", "@gcc @xz", "@xz @xz"].map(total).iter().sum::<f64>() / 3.0
    };
    let sweep = format!("sweep @gcc @xz --cores 2 {window} --vary dram.latency=100,400 -o study");
    assert_near(number(&sandbox.json(&sweep)["energy"][1]["nanojoules_per_instruction"]), of_design(400, ""), 1e-9);
    let ratio = |results: &str| {
        number(
            &sandbox.json(&format!("confidence {results}"))["energy"]["nanojoules_per_instruction"]["ratio"]["estimate"],
        )
    };
    let expected = of_design(400, "--energy prices.toml") / of_design(100, "--energy prices.toml");
    assert_near(ratio("study --energy prices.toml"), expected, 1e-9);
    assert_eq!(sandbox.json(&format!("{sweep} --energy prices.toml"))["new_runs"], 0);
    ["study", "study/results.csv"].iter().for_each(|results| assert_near(ratio(results), expected, 1e-9));
    assert!(sandbox.json(&format!("confidence {}", fixture("v1/study")))["energy"].is_null());
}

#[test]
fn the_interval_of_a_sample_holds_the_energy_of_the_full_run() {
    let sandbox = Sandbox::new();
    let (estimate, full) = (
        sandbox.json("estimate @sqlite --units 200 --error 30% --verify"),
        sandbox.json("run @sqlite --engine detailed")["total"].take(),
    );
    assert_near(number(&estimate["verification"]["epi"]), epi(&full), 1e-6);
    assert!(number(&estimate["verification"]["of_epi"]["coverage"]) > 0.9, "{}", estimate["verification"]);
    for (field, truth) in
        [("epi", epi(&full)), ("energy_delay_product", number(&full["energy"]["energy_delay_product"]))]
    {
        assert!((number(&estimate[field]["low"])..number(&estimate[field]["high"])).contains(&truth), "{field}");
    }
}

#[test]
fn the_listed_energies_read_back_and_wrong_ones_are_named() {
    let sandbox = with_a_chase();
    sandbox.write("all.toml", sandbox.ok("list energies").0);
    sandbox.write("all.json", sandbox.ok("list energies --json").0);
    for file in ["all.toml", "all.json"] {
        assert_eq!(sandbox.result(&format!("run chase --energy {file}")), sandbox.result("run chase"));
    }
    for (text, phrase) in
        [("llc.raed = 1", "`llc.read`"), ("llc.read = -1", "from 0"), ("llc.read = '3 nJ'", "no unit")]
    {
        sandbox.write("bad.toml", text);
        sandbox.refuses("run chase --energy bad.toml", &["bad.toml", phrase]);
    }
}
