//! The misses of an L1 or a TLB that are in flight, and who waits for them.

use crate::base::units::VirtualLine;
use crate::detailed::traffic::{L1Event, Role};
use crate::detailed::uop::Seq;
use crate::uncore::Token;

/// Who is looking a line up.
#[derive(Debug, Clone, Copy)]
pub struct Requester {
    pub uop: Seq,
    pub ip: u64,
    /// What a miss would be.
    pub role: Role,
    /// Handed back when the line arrives.
    pub waiter: Waiter,
}

impl Requester {
    #[inline(always)]
    pub fn untimed(ip: u64, role: Role) -> Self {
        Self { uop: 0, ip, role, waiter: Waiter::Nobody }
    }

    #[inline(always)]
    pub fn traffic(&self, role: Role, line: u64, token: Token) -> L1Event {
        L1Event { uop: self.uop, ip: self.ip, role, line: VirtualLine(line), token }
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
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lookup {
    Hit,
    /// A miss, or a delayed hit on an earlier one.
    Waiting,
    /// No MSHR is free; nothing has changed.
    Refused,
}

#[derive(Debug, Default)]
pub struct Mshr {
    pub slot: usize,
    pub tag: u64,
    pub is_prefetch: bool,
    pub waiters: Vec<Waiter>,
}

pub struct Mshrs {
    /// Grown on demand, up to `count`.
    pub entries: Vec<Mshr>,
    free: Vec<u16>,
    count: usize,
}

impl Mshrs {
    pub fn new(count: u32) -> Self {
        Self { entries: Vec::new(), free: Vec::new(), count: count as usize }
    }

    pub fn in_use(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    pub fn room(&self) -> usize {
        self.count - self.in_use()
    }

    pub fn allocate(&mut self) -> Option<u16> {
        if self.free.is_empty() && self.entries.len() < self.count {
            self.free.push(self.entries.len() as u16);
            self.entries.push(Mshr::default());
        }
        self.free.pop()
    }

    pub fn release(&mut self, mshr: usize) -> &mut Mshr {
        self.free.push(mshr as u16);
        &mut self.entries[mshr]
    }
}
