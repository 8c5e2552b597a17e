//! A checker that looks into the real L1Ds during a real run, and knows nothing of the protocol.

use super::*;
use crate::base::units::{Cycle, VirtualLine};
use crate::cache::AccessKind;
use crate::engine::Window;
use crate::model::Method;
use crate::testing::machine;
use crate::uncore::{Counters, Port, Request, Snoop, ThreadCore, Token};
use std::cell::RefCell;
use std::collections::HashMap;

const CORES: usize = 4;

#[derive(Default)]
struct Checker {
    cores: Vec<DetailedThreadCore>,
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
    fn note_fill(&mut self, core: usize, Request { line, kind, .. }: Request) {
        let holders = Vec::from_iter((0..CORES).filter(|&core| self.cores[core].snoop(line, Snoop::Probe).is_some()));
        let (writes, is_write) = (self.writes.entry(line.0).or_default(), kind == AccessKind::Store);
        *writes += u64::from(is_write);
        self.copies.insert((core, line.0), (*writes, is_write));
        for (seen, is_writable) in holders.iter().map(|&holder| self.copies[&(holder, line.0)]) {
            self.violations += u64::from(seen != *writes || is_writable && holders.len() > 1);
        }
        self.shared_fills += u64::from(holders.len() > 1 && *writes > 0);
    }
}

struct Watched<'a>(usize, &'a RefCell<Checker>);

struct Tap<'a, P>(&'a mut P, Vec<Request>);

impl<P: Port> Port for Tap<'_, P> {
    fn send(&mut self, request: Request) {
        self.1.extend(request.is_answered().then_some(request));
        self.0.send(request);
    }
}

impl ThreadCore for Watched<'_> {
    type Thread = BlockSource;

    fn enter(&mut self, now: Cycle, thread: &mut BlockSource, instructions: u64) {
        self.1.borrow_mut().cores[self.0].enter(now, thread, instructions);
    }

    fn leave(&mut self, _: &mut BlockSource) {}

    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        let (mut checker, mut tap) = (self.1.borrow_mut(), Tap(port, Vec::new()));
        let wake = checker.cores[self.0].tick(now, &mut tap);
        checker.requests.extend(tap.1.into_iter().map(|request| ((self.0, request.token), request)));
        wake
    }

    fn complete(&mut self, now: Cycle, token: Token) {
        let mut checker = self.1.borrow_mut();
        checker.cores[self.0].complete(now, token);
        let request = checker.requests[&(self.0, token)];
        checker.note_fill(self.0, request);
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        let mut checker = self.1.borrow_mut();
        let snoop = if checker.ignores == Some(snoop) { Snoop::Probe } else { snoop };
        checker.copies.entry((self.0, line.0)).and_modify(|copy| copy.1 &= snoop == Snoop::Probe);
        checker.cores[self.0].snoop(line, snoop)
    }

    fn block_end(&self, now: Cycle) -> Cycle {
        self.1.borrow().cores[self.0].block_end(now)
    }

    fn retired(&self, now: Cycle) -> u64 {
        self.1.borrow().cores[self.0].retired(now)
    }

    fn counters(&self, _: Cycle) -> Counters {
        Counters::default()
    }

    fn diagnose(&self) -> Result<String> {
        self.1.borrow().cores[self.0].diagnose()
    }
}

fn check(settings: &[&str], ignores: Option<Snoop>) -> Checker {
    let machine = machine(settings);
    let preparation = Preparation { engine: Engine::Detailed, method: Method::Live, window: Window::default() };
    let program = preparation.prepare_process(&machine.core, "@jacobi".as_ref()).unwrap();
    let cores = (0..CORES).map(|_| DetailedThreadCore::new(&machine.core)).collect();
    let checker = RefCell::new(Checker { cores, ignores, ..Checker::default() });
    let (watched, programs) = ((0..CORES).map(|core| Watched(core, &checker)).collect(), [&program; CORES]);
    Clock::new(&Run::new(&machine, &programs, 1), watched, &open_trace).unwrap().run(&Progress::hidden()).unwrap();
    checker.into_inner()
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
