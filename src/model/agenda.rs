//! What a machine has still to send: nodes with a known time, and nodes that wait for an MSHR.

use crate::base::units::Cycle;

const END: u128 = (Cycle::NEVER.0 as u128) << 64;

#[derive(Debug)]
pub struct Agenda {
    /// Each a time above a rank, latest first. It is short, so insertion beats a heap.
    timed: Vec<u128>,
    /// The earliest entry, which is kept apart as it is often the only one.
    first: u128,
    refused: Vec<usize>,
}

impl Default for Agenda {
    fn default() -> Self {
        Self { timed: Vec::new(), first: END, refused: Vec::new() }
    }
}

impl Agenda {
    #[inline(always)]
    pub fn next(&self) -> Cycle {
        Cycle((self.first >> 64) as u64)
    }

    /// Of the nodes of one cycle, the lowest number goes first, as the oldest µop does in the core.
    #[inline(always)]
    pub fn add(&mut self, time: Cycle, node: usize) {
        let entry = u128::from(time.0) << 64 | node as u128;
        let later = entry.max(self.first);
        self.first = entry.min(self.first);
        let mut place = self.timed.len();
        self.timed.push(later);
        while place > 0 && self.timed[place - 1] < later {
            self.timed.swap(place - 1, place);
            place -= 1;
        }
    }

    #[inline(always)]
    pub fn pop(&mut self, now: Cycle) -> Option<usize> {
        (self.next() <= now).then(|| std::mem::replace(&mut self.first, self.timed.pop().unwrap_or(END)) as usize)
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
