//! A checker that looks into the real L1Ds during a real run, and knows nothing of the protocol.

use crate::base::{Cycle, Progress, VirtualLine};
use crate::cache::AccessKind;
use crate::detailed::{DetailedCore, Traces};
use crate::engine::clock::Clock;
use crate::engine::quirks::{Collected, Quirk, SharedCore, odd};
use crate::engine::{Engine, Preparation, Run, Source, Window};
use crate::model::Method;
use crate::testing::machine;
use crate::uncore::{Core, Request, Snoop, Token, Uncore};
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

const CORES: usize = 4;

#[derive(Default)]
struct Checker {
    requests: HashMap<(usize, Token), Request>,
    /// By line, how often it was granted for writing; and by copy, that count when it came and whether it is writable.
    writes: HashMap<u64, u64>,
    copies: HashMap<(usize, u64), (u64, bool)>,
    shared_fills: u64,
    violations: u64,
    /// The fault to plant: the L1s pay no heed to this.
    ignores: Option<Snoop>,
}

impl Checker {
    fn note_fill(&mut self, cores: &[SharedCore<Collected>], core: usize, Request { line, kind, .. }: Request) {
        let holders =
            Vec::from_iter((0..CORES).filter(|&core| cores[core].borrow_mut().snoop(line, Snoop::Probe).is_some()));
        let (writes, is_write) = (self.writes.entry(line.0).or_default(), kind == AccessKind::Store);
        *writes += u64::from(is_write);
        self.copies.insert((core, line.0), (*writes, is_write));
        for (seen, is_writable) in holders.iter().map(|&holder| self.copies[&(holder, line.0)]) {
            self.violations += u64::from(seen != *writes || is_writable && holders.len() > 1);
        }
        self.shared_fills += u64::from(holders.len() > 1 && *writes > 0);
    }
}

struct Watched<'a> {
    number: usize,
    cores: Vec<SharedCore<'a, Collected>>,
    checker: &'a RefCell<Checker>,
}

impl Quirk<Collected> for Watched<'_> {
    fn tick(&mut self, core: &SharedCore<Collected>, now: Cycle, uncore: &mut Uncore) -> Cycle {
        let mut sent = Collected::default();
        let wake = sent.tick(core, now, uncore);
        let answered = sent.0.into_iter().filter(Request::is_answered);
        self.checker.borrow_mut().requests.extend(answered.map(|request| ((self.number, request.token), request)));
        wake
    }

    fn complete(&mut self, core: &SharedCore<Collected>, now: Cycle, token: Token) -> Cycle {
        core.borrow_mut().complete(now, token);
        let request = self.checker.borrow().requests[&(self.number, token)];
        self.checker.borrow_mut().note_fill(&self.cores, self.number, request);
        now
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Snoop {
        let mut checker = self.checker.borrow_mut();
        let snoop = if checker.ignores == Some(snoop) { Snoop::Probe } else { snoop };
        checker.copies.entry((self.number, line.0)).and_modify(|copy| copy.1 &= snoop == Snoop::Probe);
        snoop
    }
}

fn check(settings: &[&str], ignores: Option<Snoop>) -> Checker {
    let machine = machine(settings);
    let preparation = Preparation::new(Engine::Detailed, Method::Live, Window::default());
    let program = preparation.prepare(&machine.core, &["@jacobi".into()]).unwrap().remove(0);
    let Source::Threads(threaded) = &program.source else { panic!("it has threads") };
    let (checker, programs) = (RefCell::new(Checker { ignores, ..Checker::default() }), [&program; CORES]);
    let traces = Traces::of_threads(&threaded.program);
    let core = |_| Box::new(DetailedCore::new(&machine.core, traces.clone(), 0)) as Box<dyn Core<Collected>>;
    let cores: Vec<SharedCore<Collected>> = (0..CORES).map(core).map(RefCell::new).map(Rc::new).collect();
    let watched =
        |number: usize| odd(cores[number].clone(), Watched { number, cores: cores.clone(), checker: &checker });
    Clock::new(&Run::new(&machine, &programs, 1), (0..CORES).map(watched).collect())
        .unwrap()
        .run(&Progress::hidden())
        .unwrap();
    checker.take()
}

#[test]
fn a_real_run_has_one_writer_or_many_readers_of_the_last_write() {
    for inclusion in ["non-inclusive", "inclusive", "exclusive"] {
        let checker = check(&["l2.size=64KiB", "llc.size=256KiB", &format!("llc.inclusion={inclusion}")], None);
        assert!(checker.violations == 0 && checker.shared_fills > 100, "{inclusion}: {}", checker.violations);
    }
}

#[test]
fn the_checker_finds_an_l1_that_keeps_an_invalidated_line() {
    assert!(check(&[], Some(Snoop::Invalidate)).violations > 0);
}
