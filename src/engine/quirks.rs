//! Cores that behave oddly, or are watched, for the tests of the clock.

use super::process::AnyCore;
use crate::base::{Cycle, Result, VirtualLine};
use crate::uncore::{Block, Core, Counters, Port, Request, Snoop, Token, Uncore};
use std::cell::RefCell;
use std::rc::Rc;

pub type SharedCore<'a, P> = Rc<RefCell<Box<dyn Core<P> + 'a>>>;

/// What comes between the clock and a core.
pub trait Quirk<P> {
    fn tick(&mut self, core: &SharedCore<P>, now: Cycle, uncore: &mut Uncore) -> Cycle;

    fn complete(&mut self, core: &SharedCore<P>, now: Cycle, token: Token) -> Cycle {
        core.borrow_mut().complete(now, token).min(now)
    }

    /// What the core is asked in place of this.
    fn snoop(&mut self, _: VirtualLine, snoop: Snoop) -> Snoop {
        snoop
    }
}

/// A port that tells nothing in advance, and keeps the requests of a cycle.
#[derive(Default)]
pub struct Collected(pub Vec<Request>);

impl Port for Collected {
    fn send(&mut self, request: Request) {
        self.0.push(request);
    }
}

impl Quirk<Self> for Collected {
    fn tick(&mut self, core: &SharedCore<Self>, now: Cycle, uncore: &mut Uncore) -> Cycle {
        self.0.clear();
        let wake = core.borrow_mut().tick(now, self);
        self.0.iter().for_each(|&request| uncore.send(request));
        wake
    }
}

struct Odd<'a, P, Q>(SharedCore<'a, P>, Q);

pub fn odd<'a, P: 'a>(core: SharedCore<'a, P>, quirk: impl Quirk<P> + 'a) -> AnyCore<'a> {
    Box::new(Odd(core, quirk))
}

impl<P, Q: Quirk<P>> Core<Uncore> for Odd<'_, P, Q> {
    fn enter(&mut self, at: Cycle, block: Block) -> Result<()> {
        self.0.borrow_mut().enter(at, block)
    }

    fn tick(&mut self, now: Cycle, uncore: &mut Uncore) -> Cycle {
        self.1.tick(&self.0, now, uncore)
    }

    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        self.1.complete(&self.0, now, token)
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.0.borrow_mut().snoop(line, self.1.snoop(line, snoop))
    }

    fn retired(&self, now: Cycle) -> u64 {
        self.0.borrow().retired(now)
    }

    fn retires(&self, count: u64) -> Cycle {
        self.0.borrow().retires(count)
    }

    fn try_to_leave(&mut self, now: Cycle) -> Cycle {
        self.0.borrow_mut().try_to_leave(now)
    }

    fn counters(&self, now: Cycle) -> Counters {
        self.0.borrow().counters(now)
    }

    fn is_drained(&self) -> bool {
        self.0.borrow().is_drained()
    }

    fn restart(&mut self, now: Cycle) {
        self.0.borrow_mut().restart(now);
    }

    fn diagnose(&self) -> Result<String> {
        self.0.borrow().diagnose()
    }
}
