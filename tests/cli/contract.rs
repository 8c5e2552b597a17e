//! What a module may rely on, on any machine: it hears of every line that comes or goes, and what is accepted is filled.

use crate::support::{NO_PREFETCH, Sandbox, case, module, number};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;

const MACHINES: u64 = 40;

/// One of each is drawn. The caches are small, so that lines come and go, and the windows differ in speed, so that
/// programs start again.
const CHOICES: &[&[&str]] = &[
    &["--engine detailed", "--engine model", "--engine quick", ""],
    &["--warmup 0", "--warmup 10k"],
    &["--set l1d.size=2KiB --set l1d.ways=2", "--set l1d.size=8KiB --set l1d.ways=8"],
    &["--set l1d.mshrs=2", "--set l1d.mshrs=16"],
    &["--set l1d.prefetch_queue=2", "--set l1d.prefetch_queue=32", ""],
    &["--set l2.size=8KiB --set l2.mshrs=4", "--set l2.size=32KiB"],
    &["--set llc.size=16KiB --set llc.mshrs=8", "--set llc.size=64KiB"],
    &["--set llc.inclusion=inclusive", "--set llc.inclusion=exclusive", "", ""],
    &["--set prefetch.tlb_miss=walk", "--set prefetch.addresses=physical", ""],
    &["--set dram.standard=ddr4-3200", ""],
];

fn log_of(sandbox: &Sandbox, run: &str) -> String {
    sandbox.ok(&format!("run {run} --no-solo --module-log log"));
    String::from_utf8(sandbox.read("log")).unwrap()
}

#[test]
#[ignore = "needs a C++ compiler"]
fn a_shadow_cache_and_a_table_of_prefetches_in_flight_stay_true_on_random_machines() {
    let (sandbox, shadow) = (Sandbox::new(), module("shadow"));
    let everywhere = ["l1d", "l2", "llc"].map(|cache| format!("--set {cache}.prefetch={shadow}")).join(" ");
    let champsim = format!(
        "--machine {} --champsim 2024-12 --set l1d.policy=lru --set l2.policy=lru --set llc.policy=lru",
        case("champsim/2024-12.json")
    );
    let workloads = [
        "@minisat --instructions 60k".to_owned(),
        "@stream @hmmer @sqlite --instructions 20k --uncore single-001".to_owned(),
        format!("@spmv @x264 --instructions 20k {champsim} --set mix.after_window=restart"),
        format!("@gcc --instructions 60k {champsim}"),
        "@jacobi --cores 2 --instructions 60k --uncore single-001".to_owned(),
    ];
    let mut ran = 0;
    for seed in 0..MACHINES {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let options = Vec::from_iter(CHOICES.iter().map(|choices| *choices.choose(&mut random).unwrap())).join(" ");
        let run = format!(
            "run {} {options} {everywhere} --seed {seed} --no-solo",
            workloads[seed as usize % workloads.len()]
        );
        let output = sandbox.command(&run).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        // Not every engine takes every machine.
        assert!(
            output.status.success() || output.status.code() == Some(2) && !message.contains("shadow"),
            "{run}\n{message}"
        );
        ran += u64::from(output.status.success());
    }
    assert!(ran > MACHINES * 2 / 3, "{ran}");
}

#[test]
#[ignore = "needs a C++ compiler"]
fn metadata_comes_back_with_the_fill_and_late_prefetches_count_as_useful() {
    let log = log_of(
        &Sandbox::new(),
        &format!("@gcc --instructions 200k {NO_PREFETCH} --set l2.prefetch={}", case("champsim/probe")),
    );
    let after =
        |word: &str| log.split_whitespace().skip_while(|own| *own != word).nth(1).unwrap().parse::<u64>().unwrap();
    assert!(after("pf_fills") > 100 && after("with_own_metadata") == after("pf_fills"), "{log}");
    assert!(after("sim_stats.pf_useful") > after("useful"), "{log}");
}

#[test]
#[ignore = "needs a C++ compiler"]
fn a_prefetch_that_is_not_to_fill_the_llc_gains_nothing() {
    let sandbox = Sandbox::new();
    let ipc = |prefetcher: &str| {
        let run = format!(
            "run @stream --instructions 200k --set l1d.prefetch=none --set l2.prefetch=none --set llc.prefetch={prefetcher}"
        );
        number(&sandbox.json(&run)["cores"][0]["ipc"])
    };
    assert!(ipc(&case("champsim/nofill")) <= ipc("none"));
}

#[test]
#[ignore = "needs a C++ compiler"]
fn a_store_is_a_write_at_the_l1d() {
    let sandbox = Sandbox::new();
    let log =
        log_of(&sandbox, &format!("@gcc --instructions 50k --machine {}", case("champsim/store-type/config.json")));
    assert!(log.contains(" RFO 0") && !log.contains("WRITE 0"), "{log}");
}
