//! Who asks an L1 or a TLB for a line, and what becomes of that.

use crate::base::{Cycle, LINE_BYTES, VirtualLine};
use crate::cache::{Access, AccessKind};
use crate::detailed::{L1Event, Role, Seq};
use crate::uncore::Token;

#[derive(Debug, Clone, Copy)]
pub struct Requester {
    pub now: Cycle,
    pub context: u8,
    pub uop: Seq,
    pub ip: u64,
    /// What a miss would be.
    pub role: Role,
    /// Handed back when the line arrives.
    pub waiter: Waiter,
}

impl Requester {
    #[inline(always)]
    pub fn new(now: Cycle, context: u8, uop: Seq, ip: u64, role: Role, waiter: Waiter) -> Self {
        Self { now, context, uop, ip, role, waiter }
    }

    #[inline(always)]
    pub fn untimed(ip: u64, role: Role) -> Self {
        Self { now: Cycle::ZERO, context: 0, uop: 0, ip, role, waiter: Waiter::Nobody }
    }

    #[inline(always)]
    pub(super) fn access(&self, address: u64) -> Access {
        let kind = match self.role {
            Role::Store => AccessKind::Store,
            Role::Fetch => AccessKind::Fetch,
            Role::DtlbWalk | Role::ItlbWalk => AccessKind::Walk,
            _ => AccessKind::Load,
        };
        let (cycle, offset) = (self.now.0, (address % LINE_BYTES) as u8);
        Access { kind, cycle, offset, ..Access::load(address / LINE_BYTES, self.ip) }
    }

    #[inline(always)]
    pub fn traffic(&self, role: Role, line: u64, token: Token) -> L1Event {
        let Self { context, uop, ip, .. } = *self;
        L1Event { context, uop: Some(uop), ip, role, line: VirtualLine(line), token, levels_down: 0, metadata: 0 }
    }

    /// It depends on a request that another has made for this line.
    #[inline(always)]
    pub(super) fn use_of(&self, line: u64) -> L1Event {
        self.traffic(self.role.as_use(), line, Token::default())
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Waiter {
    /// In functional warming.
    Nobody,
    Fetch,
    Uop(Seq),
    /// A retired store, by its number in the store queue.
    Store(u64),
    /// Of a live model.
    Node(usize),
    // Only in an L1D whose lookups go in order:
    /// All loads of the line.
    Loads,
    /// A TLB's walk, by its token.
    Walk(Token),
    /// Nothing waits, but the lookup takes its time.
    Queue,
}

impl Waiter {
    #[inline(always)]
    pub fn is_uop(self) -> bool {
        matches!(self, Self::Uop(_) | Self::Loads)
    }
}

/// Each with its context.
pub type Waiters = Vec<(u8, Waiter)>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lookup {
    Hit,
    /// A miss, or a delayed hit on an earlier one.
    Waiting,
    /// No MSHR is free; nothing has changed.
    Refused,
}
