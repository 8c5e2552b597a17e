use super::quirks::{self, Collected, SharedCore, odd};
use super::*;
use crate::base::Cycle;
use crate::config::Machine;
use crate::model::{self, Method, builders};
use crate::testing::{instructions, machine};
use crate::trace::{TraceFile, TraceWriter};
use crate::uncore::{Token, Uncore};
use proptest::prelude::*;
use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
enum Quirk {
    /// Asks to be ticked in every cycle, so that the engine skips nothing.
    Restless,
    /// Learns nothing in advance.
    Uninformed,
    /// Never hears that a request has ended.
    Deaf,
}

impl quirks::Quirk<Uncore> for Quirk {
    fn tick(&mut self, core: &SharedCore<Uncore>, now: Cycle, uncore: &mut Uncore) -> Cycle {
        core.borrow_mut().tick(now, uncore).min(if *self == Self::Restless { now + 1 } else { Cycle::NEVER })
    }

    fn complete(&mut self, core: &SharedCore<Uncore>, now: Cycle, token: Token) -> Cycle {
        if *self == Self::Deaf { now } else { core.borrow_mut().complete(now, token).min(now) }
    }
}

/// No method means the detailed engine.
const METHODS: [Option<Method>; 4] = [None, Some(Method::Graph), Some(Method::Pdcm), Some(Method::Classic)];

fn program(path: &Path, machine: &Machine, method: Option<Method>, warmup: u64, instructions: u64) -> Program {
    let trace = TraceFile::open(path, 0).unwrap();
    let source = match method {
        Some(method) => Source::Model(Arc::new(
            builders::from_trace(&trace, &machine.core, method, 2 * (warmup + instructions)).unwrap().into(),
        )),
        None => Source::Trace(trace),
    };
    Program {
        name: String::new(),
        beyond: 0,
        trace: None,
        check: None,
        trial_error: None,
        warmup,
        instructions,
        engine: if method.is_some() { Engine::Model } else { Engine::Detailed },
        core: machine.core.clone(),
        source,
    }
}

fn simulate(machine: &Machine, programs: &[Program], quirk: Option<Quirk>) -> Result<Outcome> {
    let (programs, progress): (Vec<&Program>, _) = (programs.iter().collect(), Progress::hidden());
    let run = Run::new(machine, &programs, 1);
    let Some(quirk) = quirk else { return Ok(run.simulate(&progress)?.0) };
    let parts = run.parts()?;
    let cores = itertools::izip!(run.cores(&parts), &programs, &parts.models).map(|(core, program, model)| {
        match (quirk, model) {
            (Quirk::Uninformed, Some(model)) => {
                odd(Rc::new(RefCell::new(model::replay(model, &program.core, 0))), Collected::default())
            }
            _ => odd(Rc::new(RefCell::new(core)), quirk),
        }
    });
    Clock::new(&run, cores.collect())?.run(&progress)
}

#[test]
fn each_core_may_have_an_engine_of_its_own() {
    let machine = machine(&["cmp4", "llc.size=128KiB"]);
    let ipcs = |methods: [Option<Method>; 2]| {
        let programs = [("@stream", methods[0]), ("@gcc", methods[1])]
            .map(|(name, method)| program(Path::new(name), &machine, method, 0, 300_000));
        simulate(&machine, &programs, None).unwrap().cores.iter().map(Measurement::ipc).collect::<Vec<f64>>()
    };
    let detailed = ipcs([None; 2]);
    for mixed in [ipcs([Some(Method::Graph), None]), ipcs([None, Some(Method::Graph)])] {
        assert!(
            mixed.iter().zip(&detailed).all(|(own, truth)| (own / truth - 1.0).abs() < 0.03),
            "{mixed:?} {detailed:?}"
        );
    }
}

#[test]
fn skipping_idle_cycles_changes_no_result() {
    for uncore in [
        &["single-000", "l2.size=32KiB", "llc.size=128KiB"][..],
        &["cmp4", "llc.size=64KiB", "llc.policy=drrip"],
        &["mesh16", "inorder", "l2.size=16KiB", "llc.size=64KiB", "llc.organisation=hybrid", "llc.array=zcache"],
        &["modern", "dram.standard=ddr4-2400", "l2.size=32KiB", "llc.size=32KiB", "llc.inclusion=exclusive"],
    ] {
        let machine = machine(uncore);
        for method in METHODS {
            let programs = ["@gcc", "@stream", "@hmmer", "@minisat"]
                .map(|name| program(Path::new(name), &machine, method, 5_000, 25_000));
            let skipping = simulate(&machine, &programs, None).unwrap();
            assert!(skipping.cores[2].restarts > 0 && skipping.traffic.memory.writes > 0);
            assert_eq!(skipping, simulate(&machine, &programs, Some(Quirk::Restless)).unwrap(), "{method:?}");
        }
    }
}

#[test]
fn skipping_idle_cycles_changes_no_result_under_smt() {
    for core in [["big", "core.threads=2", "core.fetch_policy=stall"], ["modern", "core.threads=4", "l2.size=32KiB"]] {
        let machine = machine(&core);
        let programs =
            ["@gcc", "@stream", "@hmmer"].map(|name| program(Path::new(name), &machine, None, 5_000, 25_000));
        let skipping = simulate(&machine, &programs, None).unwrap();
        assert!(skipping.cores[2].restarts > 0);
        assert_eq!(skipping, simulate(&machine, &programs, Some(Quirk::Restless)).unwrap(), "{core:?}");
    }
}

#[test]
fn learning_of_hits_in_advance_moves_no_request() {
    for uncore in [&["single-001", "l2.size=32KiB"][..], &["cmp4", "llc.size=64KiB", "l1d.mshrs=2"]] {
        let machine = machine(uncore);
        let whole = |name: &str| {
            let program = program(Path::new(name), &machine, Some(Method::Graph), 0, 40_000);
            Program { instructions: 80_000, ..program }
        };
        let programs = ["@gcc", "@stream", "@sort", "@minisat"].map(whole);
        let [early, late] = [None, Some(Quirk::Uninformed)].map(|quirk| simulate(&machine, &programs, quirk).unwrap());
        assert_eq!((early.cores, early.traffic), (late.cores, late.traffic));
    }
}

#[test]
fn a_stuck_run_ends_with_a_dump_of_its_queues() {
    let machine = machine(&[]);
    for method in METHODS {
        let programs = [program(Path::new("@gcc"), &machine, method, 0, 1000)];
        let error = simulate(&machine, &programs, Some(Quirk::Deaf)).unwrap_err();
        let message = error.to_string();
        let misses = if method.is_some() { "1 misses outstanding" } else { "L1D: [1, 0, 0, 0]" };
        assert!(message.contains("stuck") && message.contains(misses) && message.contains("LLC: 0 MSHRs"), "{message}");
        assert_eq!(error.exit_code(), 1);
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn any_instructions_run_to_their_end_on_the_tightest_machine(instructions in instructions(1..600), is_tight: bool) {
        let tight = [
            "core.rob=3", "core.scheduler=1", "core.load_queue=1", "core.store_queue=1", "l1d.mshrs=1", "l1d.size=128",
            "l1d.ways=1", "l1i.mshrs=1", "l1i.size=64", "l1i.ways=1", "dtlb.mshrs=1", "dtlb.entries=4", "llc.mshrs=1",
        ];
        let with = |more: &[&str]| machine(&[if is_tight { &tight[..] } else { &[] }, more].concat());
        let folder = tempfile::tempdir().unwrap();
        let (path, count) = (folder.path().join("random.trace"), instructions.len() as u64);
        let mut writer = TraceWriter::create(&path, 1).unwrap();
        writer.write(&instructions).and_then(|()| writer.finish()).unwrap();
        let others = [
            (None, with(&["core.threads=2", "core.fetch_policy=stall", "core.registers=8"])),
            (Some(Method::Classic), with(&["core.delayed_hits=own-mshr"])),
        ];
        for (method, machine) in METHODS.map(|method| (method, with(&[]))).into_iter().chain(others) {
            let programs = [count, count.div_ceil(3)].map(|length| program(&path, &machine, method, 0, length));
            let outcome = simulate(&machine, &programs, None).unwrap();
            prop_assert_eq!(outcome.cores[0].instructions, count);
            prop_assert_eq!(outcome, simulate(&machine, &programs, Some(Quirk::Restless)).unwrap());
        }
    }
}
