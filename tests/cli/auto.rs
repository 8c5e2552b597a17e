//! The default engine against the detailed one, on programs that no model was developed on.

use crate::generator::{Kernel, Pair, Phase};
use crate::support::{Sandbox, assert_near, compiled, data_folder, module, number, succeeded};
use itertools::Itertools;
use rayon::prelude::*;
use std::process::Command;

/// The default engine's error in the speedup of a pair's change, and whether its program stayed on a model.
fn trial(pair: &Pair) -> (f64, bool) {
    let sandbox = Sandbox::new();
    sandbox.write("program.champsimtrace", pair.trace());
    let run = |options: &str| {
        let command = format!("run program.champsimtrace --no-solo {} {options}", pair.machine.join(" "));
        sandbox.json(&command)["cores"][0].take()
    };
    let [own, detailed] = ["auto", "detailed"].map(|engine| {
        [String::new(), format!("--set {}", pair.change)].map(|change| run(&format!("--engine {engine} {change}")))
    });
    let [speedup, truth] = [&own, &detailed].map(|[before, after]| number(&after["ipc"]) / number(&before["ipc"]));
    ((speedup / truth - 1.0).abs(), own[0]["engine"] == "model")
}

/// The simplest pair that is still off by so much.
fn shrunk(pair: Pair, bound: f64) -> Pair {
    let simpler = pair.simpler().find(|simpler| trial(simpler).0 > bound);
    simpler.map_or(pair, |simpler| shrunk(simpler, bound))
}

fn hold_generated_pairs(seeds: std::ops::Range<u64>, instructions: usize) {
    let pairs = Vec::from_iter(seeds.map(|seed| Pair::new(seed, instructions)));
    let trials: Vec<(f64, bool)> = pairs.par_iter().map(trial).collect();
    let count = pairs.len() as f64;
    let mean = trials.iter().map(|(error, _)| error).sum::<f64>() / count;
    let on_models = trials.iter().filter(|(_, is_modelled)| *is_modelled).count() as f64 / count;
    let (pair, &(worst, _)) = pairs.iter().zip(&trials).max_by(|a, b| a.1.0.total_cmp(&b.1.0)).unwrap();
    println!("speedup error: mean {mean:.4}, worst {worst:.4}; on models: {on_models:.3}");
    assert!(worst <= 0.03, "{worst} for {:?}", shrunk(pair.clone(), 0.03));
    assert!(mean <= 0.007 && on_models >= 0.8, "mean {mean}, {on_models} on models");
}

/// `BADCO_PAIRS="FIRST-SEED COUNT INSTRUCTIONS"` takes others.
#[test]
fn generated_programs_get_the_detailed_cores_speedups() {
    let wanted = std::env::var("BADCO_PAIRS").unwrap_or_else(|_| "0 20 100000".to_owned());
    let (first, count, instructions) = wanted.split(' ').map(|word| word.parse().unwrap()).collect_tuple().unwrap();
    hold_generated_pairs(first..first + count, instructions as usize);
}

/// Each program's IPC under each design, from a sweep on one core, and what that said.
fn swept(sandbox: &Sandbox, arguments: &str) -> (Vec<f64>, String) {
    let (_, notes) = sandbox.ok(&format!("sweep {arguments} --cores 1 --audit 0 -o study"));
    let table = String::from_utf8(sandbox.read("study/results.csv")).unwrap();
    std::fs::remove_dir_all(sandbox.path("study")).unwrap();
    (table.lines().skip(1).map(|row| row.split(',').nth(3).unwrap().parse().unwrap()).collect(), notes)
}

/// Every IPC, and every ratio of two, must be within 2% of the detailed engine's. Returns the default's notes.
#[track_caller]
fn assert_right(sandbox: &Sandbox, arguments: &str) -> String {
    let [(own, notes), (truth, _)] = ["", "--engine detailed"].map(|how| swept(sandbox, &format!("{arguments} {how}")));
    let ratios = own.iter().zip(&truth).map(|(own, truth)| own / truth).chain([1.0]);
    let (low, high) = ratios.minmax().into_option().unwrap();
    assert!(high / low <= 1.02, "{arguments}: {own:?} for {truth:?}");
    notes
}

/// Its first three quarters suit any model. Then come stores that all meet in one set of the L1D.
fn with_a_late_transposition() -> Sandbox {
    let phase = |kernel: Kernel, footprint: u64, instructions: usize| Phase {
        kernel,
        footprint,
        work: 0,
        surprises: 0.0,
        instructions,
    };
    let phases = vec![
        phase(Kernel::Loads { arrays: 1, stride: 8 }, 1 << 14, 150_000),
        phase(Kernel::Copy { from: 8, to: 4096 }, 1 << 21, 50_000),
    ];
    let sandbox = Sandbox::new();
    sandbox.write("late.champsimtrace", Pair { phases, ..Pair::new(0, 1) }.trace());
    sandbox
}

#[test]
fn a_models_error_is_that_of_the_window_which_is_measured() {
    let sandbox = with_a_late_transposition();
    let error = |window: &str| {
        let run = sandbox.json(&format!("run late.champsimtrace --no-solo --method classic {window}"));
        number(&run["cores"][0]["model_error"])
    };
    let [early, late] = ["--instructions 140k", "--warmup 140k"].map(error);
    assert!(early < 0.01 && late > 0.04, "{early} {late}");
}

#[test]
fn a_program_that_goes_wrong_only_late_gets_its_speedups() {
    let designs = "--design base:l2.mshrs=16 --design none:l2.size=0 --design few:l2.mshrs=4";
    assert_right(&with_a_late_transposition(), &format!("late.champsimtrace {designs}"));
}

#[test]
fn designs_that_differ_in_what_a_model_freezes_run_in_detail() {
    let sandbox = Sandbox::new();
    for (key, values) in [("l1i.prefetch", "next-line,spp"), ("l1d.policy", "lru,fifo"), ("core.rob", "32,128")] {
        let sweep = format!("@gcc --instructions 50k --vary {key}={values}");
        let (own, notes) = swept(&sandbox, &sweep);
        assert_eq!(own, swept(&sandbox, &format!("{sweep} --engine detailed")).0);
        assert!(notes.contains(key) && notes.contains("the detailed core runs"), "{notes}");
    }
}

#[test]
fn a_study_that_gains_such_a_design_makes_its_runs_again() {
    let (sandbox, sweep) = (Sandbox::new(), "sweep @gcc @sort --cores 1 --instructions 50k");
    let [first, second] = ["--design a:l1i.prefetch=next-line", "--design b:l1i.prefetch=none"];
    for designs in [first, second] {
        sandbox.ok(&format!("{sweep} {designs} -o grown"));
    }
    sandbox.ok(&format!("{sweep} {first} {second} -o grown"));
    sandbox.ok(&format!("{sweep} {first} {second} --engine detailed -o detailed"));
    assert_eq!(sandbox.read("grown/results.csv"), sandbox.read("detailed/results.csv"));
}

#[test]
fn the_runs_of_a_program_that_has_not_moved_stay() {
    let (sandbox, options) = (Sandbox::new(), "--cores 1 --instructions 100k --design a:llc.latency=20 -o study");
    sandbox.ok(&format!("sweep @hmmer @xz {options}"));
    assert_eq!(sandbox.json(&format!("sweep @xz {options} --design b:core.rob=64"))["new_runs"], 2);
    assert!(String::from_utf8(sandbox.read("study/results.csv")).unwrap().contains("a,hmmer,hmmer"));
}

#[test]
fn a_study_on_the_model_engine_goes_on_there() {
    let (sandbox, sweep) = (Sandbox::new(), "sweep @gcc --cores 1 --instructions 50k --audit 0");
    sandbox.ok(&format!("{sweep} --vary l1i.prefetch=none --engine model -o grown"));
    for options in ["-o grown", "--engine model -o whole"] {
        sandbox.ok(&format!("{sweep} --vary l1i.prefetch=none,next-line {options}"));
    }
    assert_eq!(sandbox.read("grown/results.csv"), sandbox.read("whole/results.csv"));
    sandbox.refuses("run @gcc --engine auto --method classic", &["--method", "--engine model"]);
}

#[test]
#[ignore = "needs the twelve traces"]
fn the_twelve_traces_stay_on_their_models() {
    let run =
        Sandbox::new().json(&format!("run {} --no-solo --instructions 2M --stop first", data_folder("BADCO_TRACES")));
    assert!(run["cores"].as_array().unwrap().iter().all(|core| core["engine"] == "model"), "{}", run["cores"]);
}

fn recorded(sandbox: Sandbox) -> Sandbox {
    sandbox.ok("record --start-at main --count 2M -o program.trace -- ./program");
    sandbox
}

#[test]
#[ignore = "needs QEMU"]
fn a_transposition_and_a_large_copy_get_their_speedups() {
    let designs = ["l2.mshrs=16", "l2.size=0", "dram.standard=ddr4-3200", "l2.mshrs=4"];
    let designs = designs.iter().zip(0..).map(|(design, number)| format!("--design {number}:{design}")).join(" ");
    assert_right(&recorded(compiled("transpose.c", "-O1")), &format!("program.trace {designs}"));
    let copy = recorded(compiled("copy.c", "-O1"));
    for designs in ["l1d.prefetch=none,next-line,berti", "l1d.mshrs=16,1"] {
        assert_right(&copy, &format!("program.trace --machine modern --vary {designs}"));
    }
}

#[test]
#[ignore = "needs QEMU and a C++ compiler"]
fn large_code_gets_its_speedups_and_modules_at_the_l1s_their_effects() {
    let sandbox = Sandbox::new();
    let script = format!("sh {}/tests/programs/large-code.sh | cc -O1 -xc - -o program", env!("CARGO_MANIFEST_DIR"));
    succeeded(Command::new("sh").args(["-c", &script]).current_dir(sandbox.path("")).output().unwrap());
    let (sandbox, small) = (recorded(sandbox), "program.trace --set l2.size=64KiB --set llc.size=128KiB");
    assert_right(&sandbox, &format!("{small} --vary l1i.prefetch=next-line,spp"));
    assert_right(&sandbox, "program.trace --machine modern --vary l1d.prefetch=none,next-line");
    assert_right(&sandbox, &format!("@hmmer @xz --instructions 300k --vary l1d.policy=lru,{}", module("mru")));
    let entangled = format!("{small} --set l1i.prefetch={}", module("entangle"));
    let ipc = number(&sandbox.json(&format!("run {entangled}"))["cores"][0]["ipc"]);
    assert_near(ipc, swept(&sandbox, &format!("{entangled} --engine detailed")).0[0], 1e-9);
}

#[test]
fn a_study_of_the_llc_freezes_the_l1d_where_that_holds() {
    let sandbox = Sandbox::new();
    let basis = |varied: &str, study: &str| {
        sandbox.ok(&format!("sweep @sort --cores 1 --machine modern --instructions 300k --vary {varied} -o {study}"));
        let manifest: serde_json::Value =
            serde_json::from_slice(&sandbox.read(&format!("{study}/study.json"))).unwrap();
        manifest["programs"][0]["basis"].clone()
    };
    assert_eq!([basis("llc.policy=lru,drrip", "llc"), basis("l2.policy=lru,drrip", "l2")], ["graph", "live"]);
}
