//! `mix.start = "together"`: a core that has ended its warm-up halts until all have. Its own clock stands still
//! meanwhile, so any kind of core can halt, and no other run pays for it.

use super::process::AnyCore;
use crate::base::{Cycle, Result, VirtualLine};
use crate::uncore::{Block, Core, Counters, Snoop, Token, Uncore};
use std::cell::Cell;
use std::rc::Rc;

/// Halted cores look up in every cycle that is a multiple of this, and so leave in the same one.
const PERIOD: u64 = 256;

/// How many cores are still warming up, and when one last ended that.
type Barrier = Rc<Cell<(usize, Cycle)>>;

#[derive(Clone, Copy)]
enum Phase {
    Warming,
    Halted {
        since: Cycle,
    },
    /// Its clock is so many cycles behind.
    Running {
        lag: u64,
    },
}

struct Halting<'a> {
    core: AnyCore<'a>,
    warmup: u64,
    barrier: Barrier,
    phase: Phase,
    /// What has completed while it was halted.
    completed: Vec<Token>,
}

/// Each comes with the instructions of its warm-up.
pub(super) fn halting<'a>(cores: Vec<(AnyCore<'a>, u64)>) -> Vec<AnyCore<'a>> {
    let barrier = Rc::new(Cell::new((cores.len(), Cycle::ZERO)));
    let wrap = |(core, warmup): (AnyCore<'a>, u64)| -> AnyCore<'a> {
        Box::new(Halting { core, warmup, barrier: barrier.clone(), phase: Phase::Warming, completed: Vec::new() })
    };
    cores.into_iter().map(wrap).collect()
}

fn next_look(from: Cycle) -> Cycle {
    Cycle(from.0.next_multiple_of(PERIOD))
}

impl Halting<'_> {
    fn own_time(&self, now: Cycle) -> Cycle {
        match self.phase {
            Phase::Warming => now,
            Phase::Halted { since } => since,
            Phase::Running { lag } => Cycle(now.0 - lag),
        }
    }

    fn common_time(&self, own: Cycle) -> Cycle {
        match self.phase {
            Phase::Running { lag } if own.is_known() => Cycle(own.0 + lag),
            _ => own,
        }
    }

    fn warm_up(&mut self, now: Cycle, port: &mut Uncore) -> Cycle {
        let (wake, end) = self.core.tick_towards(self.warmup, now, port);
        if end > now {
            return wake.min(end);
        }
        (self.phase, port.tells_hits) = (Phase::Halted { since: now }, false);
        self.barrier.set((self.barrier.get().0 - 1, now));
        next_look(now + 1)
    }

    /// It goes on with the cycle after the one in which it halted.
    fn resume(&mut self, since: Cycle, now: Cycle) {
        self.phase = Phase::Running { lag: now - since - 1 };
        for token in self.completed.drain(..) {
            self.core.complete(since + 1, token);
        }
    }
}

impl Core<Uncore> for Halting<'_> {
    fn enter(&mut self, at: Cycle, block: Block) -> Result<()> {
        self.core.enter(self.own_time(at), block)
    }

    fn tick(&mut self, now: Cycle, port: &mut Uncore) -> Cycle {
        match (self.phase, self.barrier.get()) {
            (Phase::Warming, _) => return self.warm_up(now, port),
            (Phase::Halted { since }, (0, last)) if now >= next_look(last + 1) => self.resume(since, now),
            (Phase::Halted { .. }, _) => return next_look(now + 1),
            (Phase::Running { .. }, _) => {}
        }
        let wake = self.core.tick(self.own_time(now), port);
        self.common_time(wake)
    }

    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        match self.phase {
            Phase::Warming => self.core.complete_towards(self.warmup, now, token),
            Phase::Halted { .. } => {
                self.completed.push(token);
                next_look(now)
            }
            Phase::Running { .. } => {
                let wake = self.core.complete(self.own_time(now), token);
                self.common_time(wake)
            }
        }
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.core.snoop(line, snoop)
    }

    fn retired(&self, now: Cycle) -> u64 {
        self.core.retired(self.own_time(now))
    }

    /// The warm-up ends when the halt does.
    fn retires(&self, count: u64) -> Cycle {
        let is_known = count < self.warmup || matches!(self.phase, Phase::Running { .. });
        if is_known { self.common_time(self.core.retires(count)) } else { Cycle::NEVER }
    }

    fn try_to_leave(&mut self, now: Cycle) -> Cycle {
        let end = self.core.try_to_leave(self.own_time(now));
        self.common_time(end)
    }

    fn counters(&self, now: Cycle) -> Counters {
        self.core.counters(self.own_time(now))
    }

    fn is_drained(&self) -> bool {
        self.core.is_drained()
    }

    fn restart(&mut self, now: Cycle) {
        self.core.restart(self.own_time(now));
    }

    fn diagnose(&self) -> Result<String> {
        self.core.diagnose()
    }
}
