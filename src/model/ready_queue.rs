//! What a machine has still to send: nodes with a known time, and nodes that wait for an MSHR.

use crate::base::{Cycle, Table};

/// A time above a node's number.
type Entry = u128;
const END: Entry = (Cycle::NEVER.0 as Entry) << 64;

pub struct ReadyQueue {
    /// A stack with `END` at the bottom and the earliest on top. It is short, so insertion beats a heap.
    timed: Table<Entry>,
    top: usize,
    refused: Vec<usize>,
}

impl ReadyQueue {
    /// For at most so many nodes at once.
    pub fn new(nodes: usize) -> Self {
        Self { timed: Table::new(nodes + 1, END), top: 0, refused: Vec::new() }
    }

    #[inline(always)]
    pub fn next(&self) -> Cycle {
        Cycle((self.timed[self.top] >> 64) as u64)
    }

    /// Of the nodes of one cycle, the lowest number goes first, as the oldest µop does in the core.
    #[inline(always)]
    pub fn add(&mut self, time: Cycle, node: usize) {
        let (entry, mut place) = (Entry::from(time.0) << 64 | node as Entry, self.top);
        self.top += 1;
        debug_assert!(time.is_known() && self.top < self.timed.len(), "`END` must stay at the bottom");
        while self.timed[place] < entry {
            self.timed[place + 1] = self.timed[place];
            place -= 1;
        }
        self.timed[place + 1] = entry;
    }

    #[inline(always)]
    pub fn pop(&mut self, now: Cycle) -> Option<usize> {
        (self.next() <= now).then(|| {
            self.top -= 1;
            self.timed[self.top + 1] as usize
        })
    }

    pub fn describe(&self) -> String {
        format!("{} nodes to send, from {:?} on; {} wait for an MSHR", self.top, self.next(), self.refused.len())
    }

    /// Keeps a node that found no free MSHR.
    pub fn hold(&mut self, node: usize) {
        self.refused.push(node);
    }

    #[inline(always)]
    pub fn holds_any(&self) -> bool {
        !self.refused.is_empty()
    }

    /// An MSHR is free again: the held nodes try once more.
    #[inline(always)]
    pub fn release(&mut self, now: Cycle) {
        while let Some(node) = self.refused.pop() {
            self.add(now, node);
        }
    }
}
