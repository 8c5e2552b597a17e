//! The seam between a core and everything behind its L1s. A core sends a request and is later
//! told that its token completed; it never learns a latency in advance.

use crate::base::error::Result;
use crate::base::units::{Cycle, VirtualLine};
use crate::cache::AccessKind;

/// Chosen by the core, which gets it back on completion.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Token(pub u16);

#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub kind: AccessKind,
    pub line: VirtualLine,
    pub ip: u64,
    /// Unused for a write-back, which nobody waits for.
    pub token: Token,
}

/// The uncore as one core sees it during one cycle.
pub trait Port {
    fn send(&mut self, request: Request);
}

/// The detailed core, or a machine that replays a model of it.
pub trait Core {
    /// Simulates one cycle. Returns the next cycle in which the core would do anything unless a
    /// request completes first. Calling it in the cycles between must change nothing.
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle;

    /// Reports a completion. The caller then ticks the core as soon as it can.
    fn complete(&mut self, now: Cycle, token: Token);

    /// Instructions retired up to and including the cycle `now`.
    fn retired(&self, now: Cycle) -> u64;

    /// The cycle in which the count of retired instructions reaches `count`, or `Cycle::NEVER`
    /// if that is not known yet. Ask after every tick.
    fn retires(&self, count: u64) -> Cycle;

    /// Whether no request is outstanding or still to be sent for a retired instruction.
    fn is_drained(&self) -> bool;

    /// Starts the program again, cold.
    fn restart(&mut self, now: Cycle) -> Result<()>;

    /// The core's queues in words, for when it has stopped; or the error that stopped it.
    fn diagnose(&self) -> Result<String>;

    /// The core's virtual pages are numbered below this, which makes translation an array read.
    /// Zero if they are not numbered.
    fn numbered_pages(&self) -> usize;
}
