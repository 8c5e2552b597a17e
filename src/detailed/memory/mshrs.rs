//! The misses of an L1 or a TLB that are in flight, and who waits for them.

use crate::base::units::{Cycle, VirtualLine};
use crate::cache::Access;
use crate::detailed::traffic::{L1Event, Role};
use crate::detailed::uop::Seq;
use crate::uncore::Token;

/// Who is looking a line up.
#[derive(Debug, Clone, Copy)]
pub struct Requester {
    pub now: Cycle,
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
        Self { now: Cycle::ZERO, uop: 0, ip, role, waiter: Waiter::Nobody }
    }

    #[inline(always)]
    pub fn traffic(&self, role: Role, line: u64, token: Token) -> L1Event {
        L1Event { uop: Some(self.uop), ip: self.ip, role, line: VirtualLine(line), token, levels_down: 0, metadata: 0 }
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
    /// `u64::MAX` while it is free.
    pub tag: u64,
    /// Of a TLB, which gives a page its slot at once.
    pub slot: usize,
    /// The first demand, or the prefetch until there is one.
    pub access: Access,
    pub uop: Seq,
    pub started: Cycle,
    pub is_prefetch: bool,
    pub dirty: bool,
    pub waiters: Vec<Waiter>,
    /// The MSHRs that its delayed hits have taken.
    followers: Vec<u16>,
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

    pub fn awaited_by_uops(&self) -> impl Iterator<Item = &Mshr> {
        self.entries.iter().filter(|mshr| mshr.waiters.iter().any(|waiter| matches!(waiter, Waiter::Uop(_))))
    }

    pub fn in_use(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    pub fn room(&self) -> usize {
        self.count - self.in_use()
    }

    pub fn find(&self, tag: u64) -> Option<usize> {
        if self.in_use() == 0 { None } else { self.entries.iter().position(|entry| entry.tag == tag) }
    }

    pub fn allocate(&mut self) -> Option<u16> {
        if self.free.is_empty() && self.entries.len() < self.count {
            self.free.push(self.entries.len() as u16);
            self.entries.push(Mshr::default());
        }
        self.free.pop()
    }

    /// Takes one more until this one is released. Returns whether there was one.
    #[cold]
    pub fn allocate_for_delayed_hit(&mut self, mshr: usize) -> bool {
        let Some(own) = self.allocate() else { return false };
        self.entries[usize::from(own)].tag = u64::MAX;
        self.entries[mshr].followers.push(own);
        true
    }

    pub fn release(&mut self, mshr: usize) -> &mut Mshr {
        while let Some(follower) = self.entries[mshr].followers.pop() {
            self.free.push(follower);
        }
        self.free.push(mshr as u16);
        self.entries[mshr].tag = u64::MAX;
        &mut self.entries[mshr]
    }
}
