//! What a machine has still to send: nodes with a known time, and nodes that wait for an MSHR.

use crate::base::units::Cycle;

#[derive(Debug, Default)]
pub struct Agenda {
    /// Latest first. It is short, so insertion beats a heap.
    timed: Vec<(Cycle, u16)>,
    refused: Vec<u16>,
}

impl Agenda {
    #[inline]
    pub fn next(&self) -> Cycle {
        self.timed.last().map_or(Cycle::NEVER, |&(time, _)| time)
    }

    /// Nodes of one cycle keep the order in which they were added.
    #[inline]
    pub fn add(&mut self, time: Cycle, node: u16) {
        let mut place = self.timed.len();
        self.timed.push((time, node));
        while place > 0 && self.timed[place - 1].0 <= time {
            self.timed.swap(place - 1, place);
            place -= 1;
        }
    }

    #[inline]
    pub fn pop(&mut self, now: Cycle) -> Option<u16> {
        self.timed.pop_if(|(time, _)| *time <= now).map(|(_, node)| node)
    }

    /// Keeps a node that found no free MSHR.
    pub fn hold(&mut self, node: u16) {
        self.refused.push(node);
    }

    /// An MSHR is free again: the held nodes try before any others.
    #[inline]
    pub fn release(&mut self, now: Cycle) {
        while let Some(node) = self.refused.pop() {
            self.timed.push((now, node));
        }
    }
}
