//! The miss status holding registers (MSHRs) of one cache: its misses in flight.

use super::packet::Packet;
use super::port::Token;
use crate::base::units::{CoreId, PhysicalLine};
use crate::cache::lanes::{self, Rows};

const FREE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
pub struct Mshr {
    /// The first request from above for this line, or the cache's own prefetch until there is one.
    pub packet: Packet,
    pub state: State,
    /// A write-back arrived while the line was on its way.
    pub dirty: bool,
    has_more_waiters: bool,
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
    entries: Vec<Mshr>,
    free: Vec<Token>,
    /// Programs share no lines, so a second waiter is rare and one list serves all entries.
    more_waiters: Vec<(Token, Packet)>,
}

impl Mshrs {
    pub fn new(count: u32) -> Self {
        let packet = Packet::write_back(CoreId(0), PhysicalLine(FREE));
        Self {
            lines: Rows::new(1, &vec![FREE; count as usize], FREE),
            entries: vec![Mshr { packet, state: State::Miss, dirty: false, has_more_waiters: false }; count as usize],
            free: (0..count as u16).rev().map(Token).collect(),
            more_waiters: Vec::new(),
        }
    }

    #[inline]
    pub fn free(&self) -> usize {
        self.free.len()
    }

    pub fn in_use(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    #[inline(always)]
    pub fn find(&self, line: PhysicalLine) -> Option<Token> {
        lanes::position(self.lines.row(0), line.0).map(|index| Token(index as u16))
    }

    #[inline]
    pub fn allocate(&mut self, packet: Packet, state: State) -> Token {
        let token = self.free.pop().expect("the caller checked for a free MSHR");
        self.lines.row_mut(0)[usize::from(token.0)] = packet.line.0;
        self.entries[usize::from(token.0)] = Mshr { packet, state, dirty: false, has_more_waiters: false };
        token
    }

    /// Makes a read wait for a line in flight. Returns whether it is the first use of a prefetch.
    pub fn merge(&mut self, token: Token, packet: Packet) -> bool {
        let entry = &mut self.entries[usize::from(token.0)];
        let is_first_use = entry.state == State::Prefetch;
        if is_first_use {
            (entry.packet, entry.state) = (packet, State::LatePrefetch);
        } else {
            entry.has_more_waiters = true;
            self.more_waiters.push((token, packet));
        }
        is_first_use
    }

    pub fn mark_dirty(&mut self, token: Token) {
        self.entries[usize::from(token.0)].dirty = true;
    }

    /// Frees an entry, and calls `wake` with each request that waited on it.
    #[inline]
    pub fn release(&mut self, token: Token, mut wake: impl FnMut(&Packet)) -> Mshr {
        let entry = self.entries[usize::from(token.0)];
        self.lines.row_mut(0)[usize::from(token.0)] = FREE;
        self.free.push(token);
        if entry.state != State::Prefetch {
            wake(&entry.packet);
        }
        if entry.has_more_waiters {
            self.more_waiters.extract_if(.., |(awaited, _)| *awaited == token).for_each(|(_, packet)| wake(&packet));
        }
        entry
    }
}
