//! The requests that a cache could not take yet: a queue for each core, served round-robin.

use crate::base::Ring;
use crate::base::collections::fifo::Fifo;
use crate::uncore::packet::Packet;

#[derive(Default)]
struct Queue {
    packets: Fifo<Packet>,
    reads: usize,
}

pub struct Arbiter {
    /// By core, as `Clients` are.
    queues: Ring<Queue>,
    /// The queues that hold anything, next to be served first.
    turns: Fifo<usize>,
    /// Entries in the write buffer of the cache above.
    writes_above: usize,
}

impl Arbiter {
    pub fn new(requesters: usize, writes_above: u32) -> Self {
        let queues = Ring::from_fn(requesters, |_| Queue::default());
        Self { queues, turns: Fifo::default(), writes_above: writes_above as usize }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    pub fn waiting(&self) -> usize {
        (0..self.queues.len()).map(|requester| self.queues[requester].packets.len()).sum()
    }

    /// As `prefetch::State::waiting`, with so many prefetches.
    pub fn writes_and_reads_beside(&self, prefetches: usize) -> [usize; 3] {
        if self.is_empty() {
            return [0, 0, prefetches];
        }
        let reads = (0..self.queues.len()).map(|requester| self.queues[requester].reads).sum();
        [self.waiting() - reads, reads, prefetches]
    }

    /// A core's reads keep their order, and pass its waiting writes until those fill their buffer.
    #[inline(always)]
    pub fn lets_through(&self, packet: &Packet) -> bool {
        self.is_empty() || packet.is_write() || {
            let queue = &self.queues[packet.core.index()];
            queue.reads == 0 && queue.packets.len() < self.writes_above
        }
    }

    #[inline(always)]
    pub fn hold(&mut self, packet: Packet) {
        let requester = packet.core.index();
        let queue = &mut self.queues[requester];
        if queue.packets.is_empty() {
            self.turns.push(requester);
        }
        queue.reads += usize::from(!packet.is_write());
        queue.packets.push(packet);
    }

    /// The oldest request of the core whose turn it is.
    #[inline(always)]
    pub fn head(&self) -> Option<&Packet> {
        self.queues[*self.turns.front()?].packets.front()
    }

    /// Removes the head.
    #[inline(always)]
    pub fn pop(&mut self) {
        let Some(&requester) = self.turns.front() else { return };
        let queue = &mut self.queues[requester];
        queue.reads -= usize::from(queue.packets.pop().is_some_and(|packet| !packet.is_write()));
    }

    /// Passes the turn to the next core.
    #[inline(always)]
    pub fn end_turn(&mut self) {
        let unfinished = self.turns.pop().filter(|&requester| !self.queues[requester].packets.is_empty());
        unfinished.into_iter().for_each(|requester| self.turns.push(requester));
    }
}
