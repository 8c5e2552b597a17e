//! The seam between a core and everything behind its L1s. A core sends a request and is later
//! told that its token completed.

use super::counters::Counters;
use crate::base::{CoreId, Cycle, Result, VirtualLine};
use crate::cache::AccessKind;

/// Chosen by the core, which gets it back on completion.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Token(pub u16);

#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub kind: AccessKind,
    pub line: VirtualLine,
    pub ip: u64,
    /// Unused for a write-back, which nobody waits for.
    pub token: Token,
    /// A prefetch for so many levels below the L1, which is not answered either.
    pub levels_down: u8,
    pub metadata: u32,
    /// It tells a prefetch of the L1I from one of data.
    pub is_code: bool,
}

impl Request {
    #[inline(always)]
    pub fn new(kind: AccessKind, line: VirtualLine, ip: u64, token: Token) -> Self {
        Self { kind, line, ip, token, levels_down: 0, metadata: 0, is_code: false }
    }

    #[inline(always)]
    pub fn is_answered(&self) -> bool {
        self.kind != AccessKind::WriteBack && self.levels_down == 0
    }
}

/// The uncore as one core sees it during one cycle.
pub trait Port {
    fn send(&mut self, request: Request);

    /// As `send`, for a core that can use a hit's time in advance. If that is returned, and not
    /// `Cycle::NEVER`, no completion follows. This saves the host's time, and moves no request.
    #[inline(always)]
    fn ask(&mut self, request: Request) -> Cycle {
        self.send(request);
        Cycle::NEVER
    }

    /// Under SMT: what follows concerns this context of the core.
    fn speak_for(&mut self, _: CoreId) {}

    /// See `prefetch::State`.
    fn bandwidth(&self) -> f32 {
        0.0
    }

    /// How many more prefetches the queue below takes.
    fn prefetch_room(&self) -> usize {
        usize::MAX
    }

    /// A walk has come to this line's page. Returns the cycles that its fault still takes.
    fn touch(&mut self, _: VirtualLine) -> u32 {
        0
    }

    /// What a prefetcher below sent up with the line of this token, if any did.
    fn take_metadata(&mut self, _: Token) -> Option<u32> {
        None
    }
}

/// A port that tells nothing in advance.
pub struct CompletionsOnly<'a, P>(pub &'a mut P);

impl<P: Port> Port for CompletionsOnly<'_, P> {
    #[inline(always)]
    fn send(&mut self, request: Request) {
        self.0.send(request);
    }
}

/// A port with nothing behind it. It keeps the tokens, for its owner to complete at once.
#[derive(Default)]
pub struct ZeroLatency(pub Vec<Token>);

impl Port for ZeroLatency {
    fn send(&mut self, request: Request) {
        self.0.extend(request.is_answered().then_some(request.token));
    }
}

/// A thread's instructions from one synchronisation to the next. A plain program is one block.
#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub thread: usize,
    pub instructions: u64,
    /// Whether it starts the thread, and whether it ends it.
    pub is_first: bool,
    pub is_last: bool,
}

impl Block {
    pub fn whole(instructions: u64) -> Self {
        Self { thread: 0, instructions, is_first: true, is_last: true }
    }
}

/// The detailed core, one context of it, or a machine that replays a model. It is made for one program, and runs the
/// blocks that it is given. Instructions and counters are those of this pass through the program, over all blocks.
pub trait Core<P> {
    /// Starts on a block, no earlier than `at`.
    fn enter(&mut self, at: Cycle, block: Block) -> Result<()>;

    /// Simulates one cycle, also while it is idle. Returns the next cycle in which the core would do anything unless
    /// a request completes first. Calling it in the cycles between must change nothing.
    fn tick(&mut self, now: Cycle, port: &mut P) -> Cycle;

    /// Reports a completion. Returns the next cycle in which to tick the core, which may be this one.
    fn complete(&mut self, now: Cycle, token: Token) -> Cycle;

    /// As `tick`, and then `retires(count)`. The run loop so makes one dynamic call, and not two.
    fn tick_towards(&mut self, count: u64, now: Cycle, port: &mut P) -> (Cycle, Cycle) {
        (self.tick(now, port), self.retires(count))
    }

    /// As `complete`, but it returns this cycle if `retires(count)` is then known.
    fn complete_towards(&mut self, count: u64, now: Cycle, token: Token) -> Cycle {
        let wake = self.complete(now, token);
        if self.retires(count).is_known() { now } else { wake }
    }

    /// If its L1D holds the line: a `word_bit` for each word that it has written there. A frozen L1D holds none.
    fn snoop(&mut self, _: VirtualLine, _: Snoop) -> Option<u16> {
        None
    }

    /// Instructions retired up to and including the cycle `now`.
    fn retired(&self, now: Cycle) -> u64;

    /// The cycle in which the count of retired instructions reaches `count`, or `Cycle::NEVER`
    /// if that is not known yet. Ask after every tick and every completion.
    fn retires(&self, count: u64) -> Cycle;

    /// Ends the block, whose last instruction has retired, if its thread may go on to synchronise: other threads must
    /// see its stores. Returns the cycle in which that is so, or `Cycle::NEVER` if that is not known yet.
    fn try_to_leave(&mut self, now: Cycle) -> Cycle {
        now
    }

    /// Of its own parts.
    fn counters(&self, now: Cycle) -> Counters;

    /// Whether no request is outstanding or still to be sent for a retired instruction.
    fn is_drained(&self) -> bool;

    /// Makes a drained core cold, for a new pass.
    fn restart(&mut self, now: Cycle);

    /// The core's queues in words, for when it has stopped; or the error that stopped it.
    fn diagnose(&self) -> Result<String>;
}

/// The cores, as the uncore calls them.
pub trait Caches {
    fn complete(&mut self, core: CoreId, token: Token);

    /// See `Core::snoop`.
    fn snoop(&mut self, core: CoreId, line: VirtualLine, snoop: Snoop) -> Option<u16>;
}

/// What the uncore asks of a core's L1D.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Snoop {
    Probe,
    /// It may no longer be written.
    Downgrade,
    Invalidate,
    /// An inclusive LLC has evicted the line, so it leaves the L1I too.
    Recall,
}

/// The bit of a byte's word of four, among those of its line.
pub fn word_bit(offset: u8) -> u16 {
    1 << (offset / 4 % 16)
}
