//! The miss status holding registers (MSHRs) of one cache: its misses in flight.

use crate::base::collections::masked::Table;
use crate::base::units::{CoreId, PhysicalLine};
use crate::cache::lanes::Rows;
use crate::cache::prefetch::Occupancy;
use crate::uncore::packet::Packet;
use crate::uncore::port::Token;

const FREE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
pub struct Mshr {
    /// The first request from above for this line, or the cache's own prefetch until there is one.
    pub packet: Packet,
    pub state: State,
    /// When a late prefetch was made, as `Packet::arrived` has it.
    pub started: u32,
    /// A write-back arrived while the line was on its way.
    pub dirty: bool,
    pub has_more_waiters: bool,
    /// It started after its core's warm-up.
    pub is_after_warmup: bool,
    /// A prefetch that no demand has asked for.
    pub is_unused: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    Miss,
    Prefetch,
    /// A prefetch that a request from above is waiting for.
    LatePrefetch,
}

pub struct Mshrs {
    lines: Rows<u32>,
    entries: Table<Mshr>,
    /// A stack, `free` high.
    free_tokens: Table<Token>,
    free: usize,
    count: usize,
    /// Programs share no lines, so a second waiter is rare and one list serves all entries.
    more_waiters: Vec<(Token, Packet)>,
}

impl Mshrs {
    pub fn new(count: u32) -> Self {
        let (count, packet) = (count as usize, Packet::write_back(CoreId(0), PhysicalLine(FREE)));
        Self {
            lines: Rows::new(1, &vec![FREE; count], FREE),
            entries: Table::new(
                count,
                Mshr {
                    packet,
                    state: State::Miss,
                    started: 0,
                    dirty: false,
                    has_more_waiters: false,
                    is_after_warmup: false,
                    is_unused: false,
                },
            ),
            free_tokens: Table::from_fn(count, |index| Token(index as u16)),
            free: count,
            count,
            more_waiters: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn free(&self) -> usize {
        self.free
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn occupancy(&self) -> Occupancy {
        Occupancy { used: self.in_use(), size: self.count }
    }

    pub fn in_use(&self) -> usize {
        self.count - self.free
    }

    #[inline(always)]
    pub fn find(&self, line: PhysicalLine) -> Option<Token> {
        self.lines.position(0, line.0).map(|index| Token(index as u16))
    }

    #[inline(always)]
    pub fn preload(&self, token: Token) {
        self.lines.preload(0);
        self.entries.preload(token.0.into());
        self.free_tokens.preload(self.free);
    }

    /// One must be free.
    #[inline(always)]
    pub fn allocate(&mut self, packet: Packet, state: State, is_after_warmup: bool) -> Token {
        self.free -= 1;
        let token = self.free_tokens[self.free];
        self.lines.set(0, token.0.into(), packet.line.0);
        self.entries[token.0.into()] = Mshr {
            packet,
            state,
            started: 0,
            dirty: false,
            has_more_waiters: false,
            is_after_warmup,
            is_unused: state == State::Prefetch,
        };
        token
    }

    /// Makes a read wait for a line in flight. Returns whether it is the first to read a prefetch.
    pub fn merge(&mut self, token: Token, packet: Packet) -> bool {
        let entry = &mut self.entries[token.0.into()];
        let is_first_use = entry.state == State::Prefetch;
        if is_first_use {
            (entry.started, entry.packet, entry.state) = (entry.packet.arrived, packet, State::LatePrefetch);
        } else {
            entry.has_more_waiters = true;
            self.more_waiters.push((token, packet));
        }
        is_first_use
    }

    /// Returns whether this demand is the first for a prefetch.
    pub fn use_prefetch(&mut self, token: Token) -> bool {
        std::mem::take(&mut self.entries[token.0.into()].is_unused)
    }

    pub fn mark_dirty(&mut self, token: Token) {
        self.entries[token.0.into()].dirty = true;
    }

    #[inline(always)]
    pub fn release(&mut self, token: Token) {
        self.lines.set(0, token.0.into(), FREE);
        self.free_tokens[self.free] = token;
        self.free += 1;
    }

    /// It stays as it is until its token is allocated again.
    #[inline(always)]
    pub fn entry(&self, token: Token) -> &Mshr {
        &self.entries[token.0.into()]
    }

    /// Takes those who waited on an entry after the first.
    pub fn more_waiters(&mut self, token: Token) -> impl Iterator<Item = Packet> {
        self.more_waiters.extract_if(.., move |(awaited, _)| *awaited == token).map(|(_, packet)| packet)
    }
}
