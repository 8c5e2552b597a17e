//! The seam between a core and everything behind its L1s. A core sends a request and is later
//! told that its token completed.

use super::counters::Counters;
use crate::base::error::Result;
use crate::base::units::{CoreId, Cycle, VirtualLine};
use crate::cache::AccessKind;
use std::ops::Range;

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

/// How fast memory takes requests that come straight to it.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// A clock of memory is `ratio.0 / ratio.1` core cycles.
    pub ratio: (u64, u64),
    /// How many may be outstanding.
    pub room: usize,
}

impl Pace {
    pub fn cycles(self, clocks: u64) -> u64 {
        (u128::from(clocks) * u128::from(self.ratio.0)).div_ceil(self.ratio.1.into()) as u64
    }

    pub fn clocks(self, cycles: u64) -> u64 {
        (u128::from(cycles) * u128::from(self.ratio.1) / u128::from(self.ratio.0)) as u64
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

    /// Only on the quick engine: when a request that is made at this time, past or future, ends.
    fn end_of(&mut self, _at: Cycle, _: Request) -> Cycle {
        unreachable!("only the quick engine runs a core in one pass")
    }

    /// Past the pages and the caches. A write completes too, once memory has taken it.
    fn send_to_memory(&mut self, request: Request) {
        self.send(Request { kind: AccessKind::Load, ..request });
    }

    fn memory_pace(&self) -> Pace {
        Pace { ratio: (1, 1), room: 1 }
    }

    /// Under SMT: what follows concerns this context of the core.
    fn speak_for(&mut self, _: CoreId) {}

    /// See `prefetch::State`.
    fn bandwidth(&self) -> f32 {
        0.0
    }

    /// What the prefetcher below sent up with the line of this token.
    fn take_metadata(&mut self, _: Token) -> u32 {
        0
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

/// The detailed core, or a machine that replays a model of it.
pub trait Core {
    /// Simulates one cycle. Returns the next cycle in which the core would do anything unless a
    /// request completes first. Calling it in the cycles between must change nothing.
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle;

    /// Under SMT: all contexts of its core, which are ticked whenever one of them is.
    #[inline(always)]
    fn siblings(&self) -> Range<u16> {
        0..0
    }

    /// Reports a completion. Returns the next cycle in which to tick the core, which may be this one.
    fn complete(&mut self, now: Cycle, token: Token) -> Cycle;

    /// Instructions retired up to and including the cycle `now`.
    fn retired(&self, now: Cycle) -> u64;

    /// The cycle in which the count of retired instructions reaches `count`, or `Cycle::NEVER`
    /// if that is not known yet. Ask after every tick and every completion.
    fn retires(&self, count: u64) -> Cycle;

    /// Of its own parts, in this pass.
    fn counters(&self, now: Cycle) -> Counters;

    /// Whether no request is outstanding or still to be sent for a retired instruction.
    fn is_drained(&self) -> bool;

    /// Starts the program again, cold.
    fn restart(&mut self, now: Cycle) -> Result<()>;

    /// Before the first tick: passes over about so many instructions, which count as retired.
    fn skip(&mut self, instructions: u64) -> Result<()>;

    /// The core's queues in words, for when it has stopped; or the error that stopped it.
    fn diagnose(&self) -> Result<String>;

    /// The core's virtual pages are numbered below this, which makes translation an array read.
    /// Zero if they are not numbered.
    fn numbered_pages(&self) -> usize;
}

/// What the protocol asks of an L1D.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Snoop {
    Probe,
    /// It may no longer be written.
    Downgrade,
    Invalidate,
}

/// The bit of a byte's word of four, among those of its line.
pub fn word_bit(offset: u8) -> u16 {
    1 << (offset / 4 % 16)
}

/// A core that runs one block of a thread at a time: its instructions from one synchronisation to the next.
pub trait ThreadCore {
    /// What moves from core to core.
    type Thread;

    /// Starts on the thread's next so many instructions.
    fn enter(&mut self, now: Cycle, thread: &mut Self::Thread, instructions: u64);

    /// After the end of the block.
    fn leave(&mut self, thread: &mut Self::Thread);

    /// As `Core::tick`, also while it is idle.
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle;

    /// It is then ticked in the same cycle.
    fn complete(&mut self, now: Cycle, token: Token);

    /// If its L1D holds the line: a `word_bit` for each word that it has written there.
    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16>;

    /// When the block has retired and its stores are written, or `Cycle::NEVER` if that is not known yet.
    fn block_end(&self, now: Cycle) -> Cycle;

    /// Of this block.
    fn retired(&self, now: Cycle) -> u64;

    /// Of its own parts, over all blocks.
    fn counters(&self, now: Cycle) -> Counters;

    /// See `Core::diagnose`.
    fn diagnose(&self) -> Result<String>;
}
