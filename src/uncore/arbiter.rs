//! The requests that a cache could not take yet: a queue for each core, served round-robin.

use super::packet::Packet;
use crate::base::ring::Ring;
use std::collections::VecDeque;

#[derive(Default)]
struct Queue {
    packets: VecDeque<Packet>,
    reads: usize,
}

pub struct Arbiter {
    /// By core. A private cache has one, to which every number wraps.
    queues: Ring<Queue>,
    /// The queues that hold anything, next to be served first.
    turns: VecDeque<usize>,
    /// Entries in the write buffer of the cache above.
    writes_above: usize,
}

impl Arbiter {
    pub fn new(requesters: usize, writes_above: u32) -> Self {
        let queues = Ring::from_fn(requesters, |_| Queue::default());
        Self { queues, turns: VecDeque::new(), writes_above: writes_above as usize }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    pub fn waiting(&self) -> usize {
        self.turns.iter().map(|&requester| self.queues[requester].packets.len()).sum()
    }

    /// A core's reads keep their order, and pass its waiting writes until those fill their buffer.
    #[inline]
    pub fn lets_through(&self, packet: &Packet) -> bool {
        self.is_empty() || packet.is_write() || {
            let queue = &self.queues[packet.core.index()];
            queue.reads == 0 && queue.packets.len() < self.writes_above
        }
    }

    #[inline(never)]
    pub fn hold(&mut self, packet: Packet) {
        let requester = packet.core.index();
        let queue = &mut self.queues[requester];
        if queue.packets.is_empty() {
            self.turns.push_back(requester);
        }
        queue.reads += usize::from(!packet.is_write());
        queue.packets.push_back(packet);
    }

    /// The oldest request of the core whose turn it is.
    pub fn head(&self) -> Option<Packet> {
        self.turns.front().and_then(|&requester| self.queues[requester].packets.front().copied())
    }

    /// Removes the head. Returns the next request of the same core.
    pub fn pop(&mut self) -> Option<Packet> {
        let queue = &mut self.queues[*self.turns.front()?];
        queue.reads -= usize::from(!queue.packets.pop_front()?.is_write());
        queue.packets.front().copied()
    }

    /// Passes the turn to the next core.
    pub fn end_turn(&mut self) {
        let unfinished = self.turns.pop_front().filter(|&requester| !self.queues[requester].packets.is_empty());
        self.turns.extend(unfinished);
    }
}
