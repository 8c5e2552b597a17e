//! ChampSim's modules: one of each generation, and each way in which one can fail.

use crate::support::{NO_PREFETCH, Sandbox, number};
use crate::synthetic::{alu, line, load, trace};
use serde_json::Value;

const SMALL: &str = "--instructions 300k --set l2.size=32KiB --set llc.size=256KiB --no-solo";

fn module(name: &str) -> String {
    format!("{}/tests/modules/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// 6,400 loads of successive lines, each long after the one before.
fn with_a_scan() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "scan.champsimtrace",
        trace((0..6400).flat_map(|index| [load(1, 1, line(index))].into_iter().chain([alu(1, 1); 20]))),
    );
    sandbox
}

fn text(sandbox: &Sandbox, name: &str) -> String {
    String::from_utf8(sandbox.read(name)).unwrap()
}

#[test]
#[ignore = "needs a C++ compiler"]
fn fifo_in_each_generation_gives_exactly_the_result_of_the_built_in_one() {
    let sandbox = Sandbox::new();
    let cores = |programs: &str, key: &str, policy: &str| {
        sandbox.json(&format!("run {programs} {SMALL} --set {key}={policy}"))["cores"].take()
    };
    let expected = cores("@minisat", "llc.policy", "fifo");
    assert_ne!(expected, cores("@minisat", "llc.policy", "lru"));
    for name in ["fifo_2017.cc", "fifo++.llc_repl", "fifo_2022.cc", "oldest"] {
        assert_eq!(cores("@minisat", "llc.policy", &module(name)), expected, "{name}");
    }
    // Each private cache needs state of its own, also from a module that was written for one cache.
    let two = "@minisat @xz --uncore single-001 --engine detailed";
    for (key, name) in [("l2.policy", "fifo++.llc_repl"), ("l1d.policy", "oldest")] {
        assert_eq!(cores(two, key, &module(name)), cores(two, key, "fifo"), "{name}");
    }
    let smt = format!("{two} --set core.threads=2");
    assert_eq!(cores(&smt, "l2.policy", &module("oldest")), cores(&smt, "l2.policy", "fifo"));
    let mesh = "@minisat @xz --uncore mesh16";
    assert_eq!(cores(mesh, "llc.policy", &module("oldest")), cores(mesh, "llc.policy", "fifo"));
}

#[test]
#[ignore = "needs a C++ compiler"]
fn only_the_newer_generations_prefetch_beyond_the_page() {
    let sandbox = with_a_scan();
    for (name, misses) in [("next_2015.c", 100), ("next.l2c_pref", 100), ("next_2023.cc", 2)] {
        let result = sandbox.json(&format!("run scan.champsimtrace {NO_PREFETCH} --set l2.prefetch={}", module(name)));
        // One more is the code's. Frames are given in order, and the page table takes two of them on the way.
        let seen = number(&result["cores"][0]["l2"]["misses"]) - 1.0;
        assert!((seen - f64::from(misses)).abs() <= 1.0, "{name}: {seen}");
    }
}

#[test]
#[ignore = "needs a C++ compiler"]
fn a_cycle_hook_is_called_in_every_cycle_and_on_time_under_both_engines() {
    let sandbox = with_a_scan();
    for engine in ["model", "detailed"] {
        let options = format!("--engine {engine} --set prefetch.tlb_miss=walk --module-log log --json");
        let (printed, _) = sandbox
            .ok(&format!("run scan.champsimtrace {NO_PREFETCH} --set l1d.prefetch={} {options}", module("two_ahead")));
        let l1d = serde_json::from_str::<Value>(&printed).unwrap()["cores"][0]["l1d"].take();
        assert!(number(&l1d["prefetch"]["coverage"]) > 0.98, "{l1d}");
        assert!(text(&sandbox, "log").starts_with("cpu0_L1D had 640"), "{}", text(&sandbox, "log"));
    }
    let estimate =
        sandbox.json(&format!("estimate scan.champsimtrace --vary l2.prefetch=none,{}", module("two_ahead")));
    assert_eq!(estimate["designs"].as_array().unwrap().len(), 2);
}

#[test]
#[ignore = "needs a C++ compiler"]
fn globals_are_shared_within_a_run_and_by_no_other() {
    let (sandbox, shared) = (Sandbox::new(), module("shared"));
    let sweep = format!(
        "sweep @gcc @xz --cores 2 --uncore single-001 --instructions 100k --set l1d.prefetch={shared} --set l2.prefetch={shared}"
    );
    sandbox.ok(&format!("{sweep} --jobs 1 -o one"));
    sandbox.ok(&format!("{sweep} --jobs 4 -o four"));
    assert!(sandbox.read("one/results.csv") == sandbox.read("four/results.csv"));
    assert_eq!(
        text(&sandbox, "one/logs/default/xz.log"),
        "cpu0_L1D of 2: 01 after 100k\ncpu0_L2C of 2: 10 after 100k\n"
    );
    assert_eq!(text(&sandbox, "four/logs/default/gcc+xz.log").matches(" of 4: ").count(), 4);
}

#[test]
#[ignore = "needs a C++ compiler"]
fn each_fault_names_its_module_and_a_sweep_keeps_the_other_results() {
    let sandbox = Sandbox::new();
    let fails = |fault: &str, arguments: &str, phrases: &[&str]| {
        let output = sandbox.command(arguments).env("FAULT", fault).env("BADCO_HOOK_SECONDS", "1").output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && phrases.iter().all(|phrase| message.contains(phrase)),
            "{fault}: {message}"
        );
    };
    let run =
        format!("run @minisat {SMALL} --set l2.prefetch={} --set llc.policy={}", module("faulty"), module("oldest"));
    fails("victim", &run, &["oldest: the module failed", "way 17 of 16"]);
    let run = format!("run @minisat {SMALL} --set l2.prefetch={}", module("faulty"));
    for (fault, cause) in [
        ("crash", "SIGSEGV"),
        ("exit", "exit code 0"),
        ("throw", "thrown"),
        ("wild", "far from all memory"),
        ("loop", "did not return"),
    ] {
        fails(fault, &run, &["faulty: the module failed", cause]);
    }
    let sweep = format!(
        "sweep @minisat @hmmer --cores 1 --instructions 100k --vary l2.prefetch=none,{} -o study",
        module("faulty")
    );
    fails("crash", &sweep, &["1 runs failed", "minisat under", "about to fail"]);
    assert_eq!(text(&sandbox, "study/results.csv").lines().count(), 1 + 3);
    sandbox.refuses(
        &format!("run @gcc --set llc.policy={}", module("fifo_2017.cc")),
        &["fifo_2017.cc", "LLC_SETS as 256", "2048"],
    );
}

#[test]
#[ignore = "needs a C++ compiler"]
fn an_edit_touches_only_its_own_design_and_a_slip_shows_the_compilers_words() {
    let (sandbox, source) = (Sandbox::new(), std::fs::read_to_string(module("next_2023.cc")).unwrap());
    let sweep = "sweep @gcc @xz --cores 1 --instructions 100k --vary l2.prefetch=none,mine.cc -o study";
    sandbox.write("mine.cc", &source);
    sandbox.ok(sweep);
    sandbox.write("mine.cc", source.replace("true", "false"));
    assert_eq!(sandbox.json(&format!("{sweep} --redo"))["new_runs"], 2);
    sandbox.write("mine.cc", source.replace("return metadata;", "return metadata"));
    sandbox.refuses(sweep, &["mine.cc:5:", "expected ';'"]);
    sandbox.write("mine.cc", source.replace("prefetch_line(", "this->invalidate_entry("));
    sandbox.refuses(sweep, &["badco lacks ChampSim's `invalidate_entry`"]);
    // Reading the study needs no compiler.
    assert!(sandbox.command("confidence study").env("CXX", "absent").output().unwrap().status.success());
}

#[test]
fn a_configs_names_are_looked_up_in_the_folders_first_and_nothing_is_compiled_to_show_them() {
    let sandbox = Sandbox::new();
    sandbox.write("machine.json", r#"{"L1D": {"prefetcher": "two_ahead"}}"#);
    let run = format!("run @gcc --machine machine.json --modules {}", module(""));
    let output = sandbox.command(&run).env("CXX", "absent").output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(message.contains("no C++ compiler"), "{message}");
    assert!(!message.contains("two_ahead"), "{message}");
    sandbox.refuses("run @gcc --set l2.prefetch=./absent", &["./absent"]);
    sandbox.refuses(&format!("run @gcc --set l2.prefetch={}", module("oldest")), &["it is no prefetcher"]);
    sandbox.refuses(&format!("explore @gcc --set llc.policy={}", module("oldest")), &["cannot run ChampSim's modules"]);
}
