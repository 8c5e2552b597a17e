//! What a timing trace holds.

use crate::base::{Progress, Result, VirtualLine};
use crate::detailed::Role;
use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

/// The latency that every request was given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Regime {
    #[serde(rename = "t0")]
    Zero,
    #[serde(rename = "tl")]
    Long,
}

impl Regime {
    pub const BOTH: [Self; 2] = [Self::Zero, Self::Long];

    /// Also the ending of its files.
    pub fn name(self) -> &'static str {
        ["t0", "tl"][self as usize]
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub regime: Regime,
    /// The core's configuration. Another simulator's trace may leave it out.
    pub core: Option<serde_json::Value>,
    /// Whether its µops have `Annotations`.
    pub annotated: bool,
}

/// One retired µop. Times are in cycles.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TimedUop {
    pub ip: u64,
    pub is_store: bool,
    pub ends_instruction: bool,
    pub issue: u64,
    /// The last cycle of its execution, so that a dependent µop issues strictly later.
    pub complete: u64,
    pub retire: u64,
    pub requests: Vec<(Role, VirtualLine)>,
    /// All empty unless the header says that the trace is annotated.
    pub notes: Annotations,
}

/// What the graph method needs to know of a µop beyond the thesis's times.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Annotations {
    /// Of a load or a store; zero otherwise.
    pub address: u64,
    pub size: u8,
    /// The address of a software prefetch, which waits for none of its requests; zero otherwise.
    pub prefetched: u64,
    pub mispredicted: bool,
    /// See `Uop::drains`. Only threads have such µops, so no file holds this.
    pub drains: bool,
    /// The physical registers that it takes, up to four, if they are limited.
    pub registers: u8,
    /// Cycles until fetch goes on after this µop, if it is a correctly predicted taken branch.
    pub fetch_bubble: u16,
    /// How many µops back each producer of its register operands is.
    pub producers: ArrayVec<u16, 12>,
}

impl TimedUop {
    pub const MAX_REQUESTS: usize = 1000;
    pub const MAX_CYCLE: u64 = 1 << 48;

    /// Of a load, a store or a software prefetch; zero otherwise.
    #[inline(always)]
    pub fn data_address(&self) -> u64 {
        self.notes.address.max(self.notes.prefetched)
    }
}

/// The µops of a timing trace, as they are captured or read.
pub trait Uops: Iterator<Item = Result<TimedUop>> {}

impl<I: Iterator<Item = Result<TimedUop>>> Uops for I {}

/// Advances `progress` by the instructions that pass through.
pub fn reporting(uops: impl Uops, progress: &Progress) -> impl Uops {
    const STEP: u64 = 1 << 16;
    let mut unreported = 0;
    uops.inspect(move |uop| {
        unreported += u64::from(uop.as_ref().is_ok_and(|uop| uop.ends_instruction));
        if unreported == STEP {
            progress.advance(std::mem::take(&mut unreported));
        }
    })
}
