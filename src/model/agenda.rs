//! What a machine has still to send: nodes with a known time, and nodes that wait for an MSHR.

use crate::base::units::Cycle;

const NODE_BITS: u32 = 16;

#[derive(Debug, Default)]
pub struct Agenda {
    /// Each a time above a node, latest first. It is short, so insertion beats a heap.
    timed: Vec<u64>,
    refused: Vec<u16>,
}

fn entry(time: Cycle, node: u16) -> u64 {
    time.0 << NODE_BITS | u64::from(node)
}

impl Agenda {
    #[inline]
    pub fn next(&self) -> Cycle {
        self.timed.last().map_or(Cycle::NEVER, |entry| Cycle(entry >> NODE_BITS))
    }

    /// Nodes of one cycle keep the order in which they were added.
    #[inline(always)]
    pub fn add(&mut self, time: Cycle, node: u16) {
        let mut place = self.timed.len();
        self.timed.push(0);
        while place > 0 && self.timed[place - 1] <= entry(time, u16::MAX) {
            self.timed[place] = self.timed[place - 1];
            place -= 1;
        }
        self.timed[place] = entry(time, node);
    }

    #[inline]
    pub fn pop(&mut self, now: Cycle) -> Option<u16> {
        self.timed.pop_if(|next| *next <= entry(now, u16::MAX)).map(|next| next as u16)
    }

    /// Keeps a node that found no free MSHR.
    pub fn hold(&mut self, node: u16) {
        self.refused.push(node);
    }

    /// An MSHR is free again: the held nodes try before any others.
    #[inline]
    pub fn release(&mut self, now: Cycle) {
        while let Some(node) = self.refused.pop() {
            self.timed.push(entry(now, node));
        }
    }
}
