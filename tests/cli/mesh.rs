//! In-order cores, banks on a mesh, and machines of many cores.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, number};
use crate::synthetic::*;
use serde_json::Value;

const ENGINES: [&str; 3] = ["--engine detailed", "--method inorder", "--method graph"];

fn each<'a>(result: &'a Value, field: &'a str) -> impl Iterator<Item = f64> {
    result["cores"].as_array().unwrap().iter().map(move |core| number(core.pointer(field).unwrap()))
}

#[test]
fn an_in_order_core_stalls_at_the_first_use_and_no_earlier() {
    let sandbox = Sandbox::new();
    // After the miss of 254 + 3 cycles, 41 links of a chain remain, or none.
    for (before_use, cycles) in [(0, 257.0 + 41.0), (40, 257.0 + 1.0)] {
        let body = |step: u64| {
            [
                vec![load(1, 2, line(step))],
                vec![alu(2, 2); before_use],
                vec![alu(2, 2).also_reading(1); 41 - before_use],
            ]
            .concat()
        };
        sandbox.write("loop.champsimtrace", trace((0..3000).flat_map(body)));
        for engine in ENGINES {
            let result = sandbox.json(&format!("run loop.champsimtrace --core inorder {engine} {NO_PREFETCH}"));
            assert_near(number(&result["cores"][0]["cycles"]) / 3000.0, cycles, 0.01);
        }
    }
    // Work behind a stalled use does not pass it, so independent misses do not overlap.
    sandbox.write("loop.champsimtrace", trace((0..3000).flat_map(|step| [load(1, 0, line(step)), alu(2, 1)])));
    for engine in ENGINES {
        let result = sandbox.json(&format!("run loop.champsimtrace --core inorder {engine} {NO_PREFETCH}"));
        assert_near(number(&result["cores"][0]["cycles"]) / 3000.0, 257.0, 0.01);
    }
    sandbox.refuses("run loop.champsimtrace --method inorder", &["out of order", "--core inorder"]);
}

#[test]
fn the_in_order_model_follows_the_in_order_core() {
    let result = Sandbox::new()
        .json("validate @all --core inorder --method inorder --instructions 200k --vary uncore=single-001");
    assert!(number(&result["methods"][0]["cpi_error"]["mean"]) < 0.015, "{}", result["methods"][0]["programs"]);
}

#[test]
fn a_hit_costs_the_distance_to_its_bank() {
    let sandbox = Sandbox::new();
    sandbox.write("chase.champsimtrace", trace((0..40_000).map(|step| load(1, 1, line(step % 2048)))));
    // L1D, L2, a request of one flit, the bank, and an answer of three. From the middle of 4 × 4
    // tiles a bank is two hops away on average, at two cycles each way.
    let near = 3.0 + 8.0 + 1.0 + 12.0 + 3.0;
    for (organisation, cycles) in [("private", near), ("hybrid", near), ("shared", near + 8.0)] {
        for model in ["fast", "flit"] {
            let machine = format!(
                "--uncore mesh16 --set l2.size=32KiB --set llc.organisation={organisation} --set mesh.model={model}"
            );
            let result = sandbox.json(&format!("run chase.champsimtrace --warmup 10k {machine} {NO_PREFETCH}"));
            assert_near(1.0 / number(&result["cores"][0]["ipc"]), cycles, 0.005);
            assert_near(number(&result["cores"][0]["llc"]["accesses"]), 30_000.0, 0.005);
            assert_eq!(result["total"]["llc"]["misses"], 0);
        }
    }
}

#[test]
fn a_program_too_large_for_its_own_bank_fits_in_all_of_them() {
    let sandbox = Sandbox::new();
    sandbox.write("scan.champsimtrace", trace((0..40_000).map(|step| load(1, 0, line(step % 8192)))));
    // Under the hybrid scheme, copies push the sixteenth of the lines that is at home there out of the own bank.
    for (organisation, misses) in [("private", 40_000), ("hybrid", 8192 + (40_000 - 8192) / 16), ("shared", 8192)] {
        let machine =
            format!("--uncore mesh16 --set l2.size=32KiB --set llc.size=2MiB --set llc.organisation={organisation}");
        let llc = &sandbox.json(&format!("run scan.champsimtrace {machine} {NO_PREFETCH}"))["cores"][0]["llc"];
        assert_near(number(&llc["misses"]), f64::from(misses + 1), 0.001);
        assert_eq!(llc["accesses"], 40_001);
    }
}

#[test]
fn a_bank_takes_one_request_per_cycle_time() {
    let sandbox = Sandbox::new();
    sandbox.write("scan.champsimtrace", trace((0..40_000).map(|step| load(1, 0, line(step % 2048)))));
    let machine = "--uncore mesh16 --set l2.size=32KiB --set llc.organisation=private --set llc.cycle_time=7";
    let result = sandbox.json(&format!("run scan.champsimtrace --warmup 10k {machine} {NO_PREFETCH}"));
    assert_near(1.0 / number(&result["cores"][0]["ipc"]), 7.0, 0.005);
}

#[test]
fn the_fast_mesh_gives_the_ipcs_of_the_flit_level_one() {
    let sandbox = Sandbox::new();
    let run = |model: &str| {
        sandbox.json(&format!(
            "run @all --cores 64 --uncore mesh64 --stagger --instructions 100k --no-solo --set mesh.model={model}"
        ))
    };
    let (fast, exact) = (run("fast"), run("flit"));
    let error: f64 =
        each(&fast, "/ipc").zip(each(&exact, "/ipc")).map(|(fast, exact)| (fast / exact - 1.0).abs() / 64.0).sum();
    assert!(error < 0.01, "{error}");
}

#[test]
fn tight_banks_of_every_kind_run_to_the_end() {
    let sandbox = Sandbox::new();
    let tight = "--uncore mesh16 --set l2.size=16KiB --set llc.size=256KiB --set l2.mshrs=2 --set llc.mshrs=3 --set llc.write_buffer=1";
    for settings in [
        "llc.organisation=hybrid mesh.model=flit mesh.virtual_channels=1",
        "llc.organisation=hybrid llc.array=zcache llc.partition=futility",
        "llc.inclusion=exclusive llc.policy=ta-drrip dram.standard=ddr4-3200",
        "llc.inclusion=inclusive llc.partition=utility",
        "llc.partition=first mesh.columns=2 mesh.rows=8",
    ] {
        let settings: String = settings.split(' ').map(|setting| format!(" --set {setting}")).collect();
        let result = sandbox
            .json(&format!("run @stream @sort @minisat --cores 16 --instructions 30k --no-solo {tight}{settings}"));
        assert!(each(&result, "/instructions").all(|count| count == 30_000.0));
        assert!(number(&result["total"]["memory"]["writes"]) > 1000.0, "{settings}");
    }
    sandbox.refuses("run @gcc --cores 17 --uncore mesh16", &["17 cores", "16 tiles"]);
    sandbox.refuses("run @gcc --uncore mesh16 --set llc.prefetch=stream", &["llc.prefetch", "l2.prefetch"]);
    sandbox.refuses("run @gcc --set llc.array=zcache --set llc.policy=drrip", &["llc.policy", "use lru"]);
    sandbox.refuses("run @gcc --uncore mesh16 --set llc.organisation=private --set llc.partition=first", &["one core"]);
    sandbox.refuses("run @gcc @xz --set llc.shares=many", &["llc.shares", "3+1"]);
    sandbox.refuses("run @gcc --set llc.organisation=private", &["no banks", "mesh16"]);
}

#[test]
fn staggered_copies_start_apart_and_measure_the_same_instructions() {
    let sandbox = Sandbox::new();
    // The first half runs at one instruction a cycle, and the second at four.
    sandbox.write("phases.champsimtrace", trace([vec![alu(1, 1); 100_000], vec![alu(1, 0); 100_000]].concat()));
    for engine in ["--engine detailed", "--method graph", "--method classic"] {
        let result = sandbox.json(&format!("run phases.champsimtrace --cores 2 --stagger --interval 20k {engine}"));
        each(&result, "/cycles").for_each(|cycles| assert_near(cycles, 125_000.0, 0.025));
        each(&result["intervals"][0], "/ipc")
            .zip([1.0, 4.0])
            .for_each(|(ipc, expected)| assert_near(ipc, expected, 0.25));
    }
}

#[test]
fn staggered_copies_start_warm_on_both_engines() {
    let (sandbox, run) = (Sandbox::new(), "run @hmmer --instructions 300k --cores 4 --stagger --no-solo");
    let [model, detailed] = ["model", "detailed"].map(|engine| sandbox.json(&format!("{run} --engine {engine}")));
    each(&model, "/cycles")
        .zip(each(&detailed, "/cycles"))
        .for_each(|(model, detailed)| assert_near(model, detailed, 0.03));
    assert!(sandbox.json("run @gcc --cores 2 --stagger --warmup 5k --instructions 5k")["metrics"]["wsu"].is_null());
}

#[test]
fn a_mesh_that_the_fast_model_cannot_follow_gets_the_flit_level_one() {
    let (sandbox, options) =
        (Sandbox::new(), "@gcc @xz --cores 2 --uncore mesh16 --set mesh.buffer=1 --instructions 5k");
    let [fast, flit] = ["fast", "flit"].map(|model| sandbox.json(&format!("run {options} --set mesh.model={model}")));
    assert!(fast["cores"] == flit["cores"] && fast["mesh"]["model"] == "flit");
    assert_eq!(sandbox.ok(&format!("sweep {options} -o study")).1.matches("mesh.model=flit").count(), 1);
}

#[test]
fn a_large_machine_is_summed_up_by_program_and_mapped() {
    let (sandbox, run) = (Sandbox::new(), "run @gcc @xz --cores 256 --instructions 5k");
    assert!(sandbox.ok(run).0.lines().count() < 20);
    let result = sandbox.json(run);
    let mut ipcs: Vec<f64> = each(&result, "/ipc").step_by(2).collect();
    ipcs.sort_by(f64::total_cmp);
    assert_near(number(&result["programs"][0]["ipc"]["median"]), (ipcs[63] + ipcs[64]) / 2.0, 1e-9);
    sandbox.write("run.json", result.to_string());
    sandbox.ok("report run.json -o run.html --svg plots");
    assert_eq!(sandbox.list("plots"), ["mesh-ipc.svg", "mesh-speedup.svg", "mesh-traffic.svg"]);
    assert!(String::from_utf8(sandbox.read("plots/mesh-traffic.svg")).unwrap().matches("<rect").count() > 256);
}
