//! How many instructions a replay has reached by when. They are counted at dispatch, evenly
//! between anchors. The last anchor is the retirement of the last instruction.

use crate::base::{Cycle, Ring};

#[derive(Debug, Clone, Copy, Default)]
pub struct Anchor {
    pub time: Cycle,
    pub instructions: u64,
}

pub struct Anchors {
    pub last: Anchor,
    earlier: Ring<Anchor>,
    count: usize,
}

impl Anchors {
    /// At most `kept` anchors may lie in the future.
    pub fn new(kept: usize) -> Self {
        Self { last: Anchor::default(), earlier: Ring::new(kept, Anchor::default()), count: 0 }
    }

    pub fn restart(&mut self, time: Cycle) {
        (self.last, self.count) = (Anchor { time, instructions: 0 }, 0);
    }

    #[inline(always)]
    pub fn push(&mut self, time: Cycle, more_instructions: u32) {
        self.earlier[self.count] = self.last;
        self.count += 1;
        self.last = Anchor { time, instructions: self.last.instructions + u64::from(more_instructions) };
    }

    /// See `Core::retires`.
    #[inline(always)]
    pub fn retires(&self, count: u64) -> Cycle {
        if self.last.instructions < count { Cycle::NEVER } else { self.time_of(count) }
    }

    #[cold]
    fn time_of(&self, count: u64) -> Cycle {
        self.stretches().take_while(|(_, end)| end.instructions >= count).last().map_or(Cycle::NEVER, |(start, end)| {
            let (wanted, instructions) =
                (count.saturating_sub(start.instructions), (end.instructions - start.instructions).max(1));
            Cycle(start.time.0 + ((end.time - start.time) * wanted).div_ceil(instructions))
        })
    }

    pub fn count_at(&self, now: Cycle) -> u64 {
        let within = self.stretches().take_while(|(_, end)| end.time > now).last();
        within.map_or(self.last.instructions, |(start, end)| {
            let (elapsed, cycles) = (now.max(start.time) - start.time, (end.time - start.time).max(1));
            start.instructions + (end.instructions - start.instructions) * elapsed / cycles
        })
    }

    /// Each anchor that is still held with the one after it, youngest first.
    fn stretches(&self) -> impl Iterator<Item = (Anchor, Anchor)> {
        let earlier = (0..self.count).rev().take(self.earlier.len()).map(|number| self.earlier[number]);
        earlier.clone().zip([self.last].into_iter().chain(earlier))
    }
}
