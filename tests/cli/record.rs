//! Recording real programs, with each of the two recorders.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, compiled, data_folder, number, succeeded};
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

const RECORDERS: [&str; 2] = ["--recorder qemu", "--recorder valgrind"];
const BARE: &str = "-nostdlib -static -Wl,-Ttext=0x10000,-Tdata=0x20000,--build-id=none";

fn behaviour() -> Sandbox {
    compiled("behaviour.c", "-O1 -pthread")
}

fn instructions(sandbox: &Sandbox, trace: &str) -> f64 {
    number(&sandbox.json(&format!("inspect {trace}"))["instructions"])
}

/// Each ChampSim record's address, whether it is a taken branch, its first load and its first store.
fn records(sandbox: &Sandbox, trace: &str) -> Vec<(u64, bool, u64, u64)> {
    let word = |record: &[u8], at: usize| u64::from_le_bytes(record[at..at + 8].try_into().unwrap());
    sandbox
        .read(trace)
        .chunks(64)
        .map(|record| (word(record, 0), record[9] == 1, word(record, 32), word(record, 16)))
        .collect()
}

#[test]
#[ignore = "needs QEMU and Valgrind"]
fn an_assembly_program_is_recorded_instruction_for_instruction() {
    let sandbox = compiled("exact.s", BARE);
    let turn = |counter: u64| {
        let cell = 0x20000 + 8 * counter;
        [
            (0x1000a, false, cell, cell),
            (0x10012, true, 0, 0x200f8),
            (0x1002b, true, 0x200f8, 0),
            (0x10017, false, 0, 0),
            (0x10019, counter > 1, 0, 0),
        ]
    };
    let plain = |ip: u64| (ip, false, 0, 0);
    let ending = [
        (0x1001b, false, 0x20020, 0),
        plain(0x10024),
        (0x10029, true, 0, 0),
        plain(0x1002c),
        plain(0x10031),
        plain(0x10036),
    ];
    let expected = [&[plain(0x10000), plain(0x10005)][..], &turn(2), &turn(1), &ending].concat();
    for recorder in RECORDERS {
        let record = |options: &str| {
            let output = sandbox
                .command(&format!("record {recorder} {options} -o out.champsimtrace -- ./program"))
                .output()
                .unwrap();
            assert_eq!(output.status.code(), Some(7), "{}", String::from_utf8_lossy(&output.stderr));
            records(&sandbox, "out.champsimtrace")
        };
        assert_eq!(record(""), expected, "{recorder}");
        assert_eq!(sandbox.json("inspect out.champsimtrace")["loads"], 5);
        assert_eq!(record("--skip 3 --count 4"), expected[3..7], "{recorder}");
        assert_eq!(record("--start-at leaf --skip 1"), expected[5..], "{recorder}");
    }
}

#[test]
#[ignore = "needs QEMU and Valgrind"]
fn the_two_recorders_agree_on_a_real_program() {
    let sandbox = Sandbox::new();
    sandbox.write("text", include_str!("../../Cargo.lock"));
    let [qemu, valgrind] = RECORDERS.map(|recorder| {
        // Before this function, the loader runs other code for the library that Valgrind adds.
        sandbox.ok(&format!("record {recorder} --start-at __libc_start_main -o out.trace -- gzip -9 -k -f text"));
        sandbox.json("inspect out.trace")
    });
    for count in ["instructions", "loads", "stores", "branches"] {
        assert_near(number(&valgrind[count]), number(&qemu[count]), 0.005);
    }
}

#[test]
#[ignore = "needs QEMU"]
fn windows_are_exact_cuts_of_one_repeatable_recording() {
    let sandbox = behaviour();
    sandbox.ok("record -o whole.trace -- ./program spin");
    sandbox.ok("record -o again.trace -- ./program spin");
    assert!(sandbox.read("whole.trace") == sandbox.read("again.trace"));
    for (every, windows) in [(3_000_000, 4), (5_000, 3), (1_000, 3)] {
        sandbox.ok(&format!(
            "record --skip 2M --count 1000 --every {every} --windows {windows} -o part.trace -- ./program spin"
        ));
        for window in 0..windows {
            sandbox.ok(&format!(
                "convert whole.trace --skip {} --count 1000 -o cut.cloudsuite",
                2_000_000 + window * every
            ));
            sandbox.ok(&format!("convert part-{window}.trace -o part.cloudsuite"));
            assert!(sandbox.read("cut.cloudsuite") == sandbox.read("part.cloudsuite"), "{every} {window}");
        }
    }
    sandbox
        .refuses("record --skip 1G -o none.trace -- ./program spin", &["before anything was recorded", "lower --skip"]);
    sandbox.refuses("record --start-at chase -o none.trace -- ./program spin", &["reached `chase`"]);
    sandbox.refuses("record --start-at absent -o none.trace -- ./program", &["function `absent`"]);
    assert!(!sandbox.path("none.trace").exists());
}

#[test]
#[ignore = "needs QEMU"]
fn recorded_code_has_the_timing_of_its_dependences_and_classes() {
    let sandbox = behaviour();
    // One turn of each loop loads once from a node, or divides once.
    let cycles_per_turn = |function: &str, machine: &str| {
        sandbox.ok(&format!("record --start-at {function} --count 100k --kill -o out.trace -- ./program memory"));
        let turns = number(&sandbox.json("inspect out.trace")["branches"]);
        number(&sandbox.json(&format!("run out.trace --engine detailed {NO_PREFETCH} {machine}"))["cores"][0]["cycles"])
            / turns
    };
    let whole_tlb = "--set dtlb.entries=16384";
    let chase = cycles_per_turn("chase", whole_tlb);
    // A miss takes 257 cycles; the first visit to each page adds a page-table read.
    assert!((257.0..257.0 * 1.1).contains(&chase), "{chase}");
    assert!(cycles_per_turn("gather", whole_tlb) < chase / 4.0);
    assert_near(cycles_per_turn("divide", "--set latency.divide=50") - cycles_per_turn("divide", ""), 30.0, 0.02);
}

#[test]
#[ignore = "needs QEMU and Valgrind"]
fn threads_and_other_processes_stay_out_of_the_trace() {
    let sandbox = behaviour();
    for recorder in RECORDERS {
        for (mode, warning) in [("thread", "other threads"), ("fork", "other processes"), ("exec", "called exec")] {
            let warnings = sandbox.ok(&format!("record {recorder} --start-at main -o out.trace -- ./program {mode}")).1;
            assert!(warnings.contains(warning) && warnings.matches("warning").count() == 1, "{recorder}: {warnings}");
            assert!(instructions(&sandbox, "out.trace") < 100_000.0, "{recorder} {mode}");
        }
    }
}

#[test]
#[ignore = "needs QEMU and Valgrind"]
fn the_program_keeps_its_streams_exit_code_and_signals() {
    let sandbox = behaviour();
    for recorder in RECORDERS {
        let start = |options: &str, mode: &str| {
            let mut command =
                sandbox.command(&format!("record {recorder} {options} -o {mode}.trace -- ./program {mode}"));
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
        };
        let mut echo = start("--start-at getc --count 10", "echo");
        echo.stdin.take().unwrap().write_all(b"x").unwrap();
        let output = echo.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(3), &b"x"[..]));
        assert_eq!(instructions(&sandbox, "echo.trace"), 10.0);

        let output = start("--count 1G", "crash").wait_with_output().unwrap();
        assert!(
            output.status.signal() == Some(11)
                && String::from_utf8_lossy(&output.stderr).contains("shorter than asked for")
        );

        let mut paused = start("", "pause");
        BufReader::new(paused.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        succeeded(Command::new("sh").args(["-c", &format!("kill -TERM {}", paused.id())]).output().unwrap());
        assert_eq!(paused.wait_with_output().unwrap().status.signal(), Some(15));
        assert!(["crash.trace", "pause.trace"].iter().all(|trace| instructions(&sandbox, trace) > 10_000.0));
    }
}

#[test]
#[ignore = "needs Valgrind"]
fn without_a_usable_qemu_valgrind_records() {
    let sandbox = behaviour();
    let output = sandbox
        .command("--json record --count 1000 --kill -o out.trace -- ./program spin")
        .env("BADCO_QEMU", "false")
        .output();
    let (report, warnings) = succeeded(output.unwrap());
    let phrases = ["loads no plugins", "Valgrind instead", "`badco record --install-qemu`"];
    assert!(phrases.iter().all(|phrase| warnings.contains(phrase)), "{warnings}");
    assert_eq!(serde_json::from_str::<Value>(&report).unwrap()["traces"][0]["instructions"], 1000);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn with_no_recorder_the_way_to_one_is_named() {
    let sandbox = Sandbox::new();
    let output = sandbox.command("record -o out.trace -- /bin/sh").env("PATH", "").output().unwrap();
    assert!(
        output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("record --install-qemu")
    );
    sandbox.refuses("record -o out.trace -- no-such-program", &["no such program"]);
}

/// The C library is told to spoil what QEMU frees, so that a use of it shows.
#[test]
#[ignore = "needs QEMU"]
fn a_program_runs_on_safely_wherever_its_window_ends() {
    let sandbox = Sandbox::new();
    sandbox.write("text", "some text");
    let spoiling =
        [("G_SLICE", "always-malloc"), ("MALLOC_PERTURB_", "165"), ("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")];
    for count in (20_000..150_000).step_by(7919) {
        let record = format!("record --recorder qemu --count {count} -o part.trace -- gzip -kf text");
        succeeded(sandbox.command(&record).envs(spoiling).output().unwrap());
    }
}

#[test]
#[ignore = "needs QEMU"]
fn every_turn_of_a_long_copy_is_recorded() {
    let sandbox = compiled("rep.s", "-nostdlib -static");
    sandbox.ok("record --recorder qemu -o out.trace -- ./program");
    let counts = sandbox.json("inspect out.trace");
    assert_eq!([&counts["loads"], &counts["stores"]], [100 * 0x8000; 2]);
}

#[test]
#[ignore = "needs QEMU"]
fn each_string_instruction_has_the_accesses_of_its_turns() {
    let sandbox = compiled("strings.s", BARE);
    let (from, to) = (0x20000, 0x30000);
    let expected: Vec<(u64, u64)> = std::iter::empty()
        .chain((0..3).map(|turn| (from + 8 * turn, to + 8 * turn)))
        .chain((0..4).map(|turn| (0, to + 24 + 2 * turn)))
        .chain((0..9).map(|turn| (to + 16 + turn, 0)))
        .chain((0..2).map(|turn| (from + 24 - 4 * turn, 0)))
        .chain((0..6).map(|turn| (from + turn, 0)))
        .collect();
    sandbox.ok("record --recorder qemu -o out.champsimtrace -- ./program");
    let accesses = records(&sandbox, "out.champsimtrace").into_iter().map(|(_, _, load, store)| (load, store));
    assert_eq!(Vec::from_iter(accesses.filter(|access| *access != (0, 0))), expected);
}

#[test]
#[ignore = "needs QEMU"]
fn a_window_may_start_and_end_at_any_turn() {
    let sandbox = compiled("rep.s", "-nostdlib -static");
    sandbox.ok("record -o whole.trace -- ./program");
    sandbox.ok("record --skip 1100k --count 40k --every 2M --windows 2 -o part.trace -- ./program");
    for (window, skip) in ["1100k", "3100k"].into_iter().enumerate() {
        sandbox.ok(&format!("convert whole.trace --skip {skip} --count 40k -o cut.cloudsuite"));
        sandbox.ok(&format!("convert part-{window}.trace -o part.cloudsuite"));
        assert!(sandbox.read("cut.cloudsuite") == sandbox.read("part.cloudsuite"), "{skip}");
    }
}

#[test]
#[ignore = "needs QEMU, and another version of it in BADCO_OTHER_QEMU"]
fn two_versions_of_qemu_agree_on_a_program_that_copies_memory() {
    let (sandbox, other) = (compiled("behaviour.c", "-O1 -pthread -static"), data_folder("BADCO_OTHER_QEMU"));
    let record = "record --recorder qemu -o out.trace -- ./program copy";
    sandbox.ok(record);
    let counts = sandbox.json("inspect out.trace");
    succeeded(sandbox.command(record).env("BADCO_QEMU", other).output().unwrap());
    let other_counts = sandbox.json("inspect out.trace");
    for count in ["loads", "stores"] {
        assert_near(number(&other_counts[count]), number(&counts[count]), 0.001);
    }
}

#[test]
#[ignore = "needs QEMU"]
fn a_program_can_grow_its_heap() {
    let sandbox = behaviour();
    let qemu = sandbox.json("record --install-qemu")["qemu"].as_str().unwrap().to_owned();
    // QEMU 7 itself reserves only 32 MiB for it.
    let is_old =
        succeeded(std::process::Command::new(qemu).arg("--version").output().unwrap()).0.contains("version 7.");
    sandbox.ok(&format!("record -o out.trace -- ./program heap {}", if is_old { 16 } else { 256 }));
}

#[test]
#[ignore = "needs QEMU"]
fn accesses_to_long_doubles_are_recorded_or_said_to_be_missing() {
    let sandbox = behaviour();
    let warnings = sandbox.ok("record --start-at widen --count 10k --kill -o out.trace -- ./program wide").1;
    let counts = sandbox.json("inspect out.trace");
    // Each turn of the loop stores once.
    let is_recorded = number(&counts["stores"]) >= number(&counts["branches"]);
    assert_ne!(is_recorded, warnings.contains("80-bit floats"), "{counts} {warnings}");
}

#[test]
#[ignore = "needs QEMU"]
fn an_installed_qemu_is_found_and_not_installed_again() {
    let sandbox = compiled("rep.s", "-nostdlib -static");
    let qemu = sandbox.json("record --install-qemu")["qemu"].as_str().unwrap().to_owned();
    std::os::unix::fs::symlink(qemu, sandbox.path("cache/qemu-x86_64")).unwrap();
    let alone = |arguments: &str| {
        succeeded(sandbox.command(arguments).env("PATH", "").env_remove("BADCO_QEMU").output().unwrap()).1
    };
    assert!(alone("record --install-qemu").contains("nothing was installed"));
    alone("record --count 100 --kill -o out.trace -- ./program");
    assert_eq!(instructions(&sandbox, "out.trace"), 100.0);
}

/// The user is not root, and the system has nothing but a package manager.
#[test]
fn what_building_qemu_needs_is_named_in_the_words_of_the_system() {
    let cases = [
        ("apt-get", ["`sudo apt-get install gcc ", " libglib2.0-dev ", " dpkg-dev`"]),
        ("dnf", ["`sudo dnf install gcc ", " glib2-devel ", " 'dnf-command(download)'`"]),
        ("other", ["neither apt nor dnf", "help: download it", "--install-qemu=qemu-VERSION.tar.xz"]),
    ];
    for (manager, phrases) in cases {
        let sandbox = Sandbox::new();
        for (name, script) in [(manager, "exit 1"), ("id", "echo 1000")] {
            sandbox.write(name, format!("#!/bin/sh\n{script}\n"));
            std::fs::set_permissions(sandbox.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
        }
        let output = sandbox.command("record --install-qemu=trixie").env("PATH", sandbox.path("")).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && phrases.iter().all(|phrase| message.contains(phrase)), "{message}");
    }
    Sandbox::new().refuses("record --install-qemu=qemu-1.tar.xz", &["qemu-1.tar.xz", "cannot be read"]);
}

#[test]
#[ignore = "needs QEMU and Valgrind"]
fn software_prefetches_are_recorded_with_their_addresses() {
    let sandbox = compiled("prefetches.s", BARE);
    sandbox.ok("record --recorder qemu -o out.champsimtrace -- ./program");
    let records = records(&sandbox, "out.champsimtrace");
    let addresses: Vec<u64> = records.iter().map(|record| record.2).filter(|&address| address != 0).collect();
    let turn = |rbx: u64| [0x5000 + 8 * rbx, 0x5104 + 8 * rbx, 0x7018, 0xa000, 0x20000];
    assert_eq!((records.len(), addresses), (32, [turn(2), turn(1)].concat()));
    assert!(records.iter().filter(|record| record.1).count() == 1, "only the loop's branch is taken");
    sandbox.ok("record --threads -o out.threads -- ./program");
    for trace in ["out.champsimtrace", "out.threads"] {
        let facts = sandbox.json(&format!("inspect {trace}"));
        assert_eq!([&facts["prefetches"], &facts["loads"]], [10, 0], "{trace}");
    }
    assert!(sandbox.ok("record --recorder valgrind -o out.trace -- ./program").1.contains("software prefetches"));
}
