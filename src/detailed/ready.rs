//! Which slots of the window may issue, now and from each of the next cycles on: a bit for each.

use super::uop::Seq;
use crate::base::{Cycle, Ring};
use std::ops::Range;

const WORD: u64 = u64::BITS as u64;
/// So many words are woken in each cycle with no test of whether the ROB reaches into them.
const USUAL_WORDS: usize = 3;

pub struct Ready {
    now: Ring<u64>,
    count: u32,
    /// By word of `now`, and by cycle: the slots whose last operand arrives then.
    later: Ring<u64>,
    /// By cycle: how many those are.
    counts: Ring<u32>,
    waiting: u32,
}

impl Ready {
    /// So many slots more than the window holds keep its oldest and its youngest µop in different words.
    pub const SPARE_SLOTS: usize = WORD as usize;

    /// `slots` is a power of two.
    pub fn new(slots: usize, longest_latency: u32) -> Self {
        let (now, counts) = (Ring::new(slots / WORD as usize, 0), Ring::new(longest_latency as usize + 1, 0));
        Self { later: Ring::new(now.len() * counts.len(), 0), now, count: 0, counts, waiting: 0 }
    }

    /// `at` is in the future, by no more than the longest latency. A branch on the condition could not be predicted.
    #[inline(always)]
    pub fn add_if(&mut self, condition: bool, slot: usize, at: Cycle) {
        let place = self.place(at, slot / WORD as usize);
        self.later[place] |= u64::from(condition) << (slot as u64 % WORD);
        self.counts[at.0 as usize] += u32::from(condition);
        self.waiting += u32::from(condition);
    }

    /// `rob` holds every µop that waits. No cycle that `next_issue` named may be passed over.
    #[inline(always)]
    pub fn advance_to(&mut self, now: Cycle, rob: Range<Seq>) {
        let woken = std::mem::take(&mut self.counts[now.0 as usize]);
        (self.count, self.waiting) = (self.count + woken, self.waiting - woken);
        let [first, last] = [rob.start, rob.end].map(|seq| (seq / WORD) as usize);
        (first..first + USUAL_WORDS).for_each(|word| self.wake(now, word));
        if last >= first + USUAL_WORDS {
            (first + USUAL_WORDS..=last).for_each(|word| self.wake(now, word));
        }
    }

    #[inline(always)]
    fn wake(&mut self, now: Cycle, word: usize) {
        let place = self.place(now, word);
        self.now[word] |= std::mem::take(&mut self.later[place]);
    }

    /// In `later`.
    #[inline(always)]
    fn place(&self, cycle: Cycle, word: usize) -> usize {
        word.wrapping_mul(self.counts.len()) + (cycle.0 as usize & (self.counts.len() - 1))
    }

    /// The next cycle in which a µop may issue. `is_stalled` says that those which are ready may not.
    #[inline(always)]
    pub fn next_issue(&self, now: Cycle, is_stalled: bool) -> Cycle {
        let mut next = now + 1;
        if self.count > 0 && !is_stalled {
            return next;
        }
        if self.waiting == 0 {
            return Cycle::NEVER;
        }
        while self.counts[next.0 as usize] == 0 {
            next = next + 1;
        }
        next
    }

    #[inline(always)]
    pub fn holds(&self, seq: Seq) -> bool {
        self.now[(seq / WORD) as usize] >> (seq % WORD) & 1 != 0
    }

    #[inline(always)]
    pub fn remove(&mut self, seq: Seq) {
        self.now[(seq / WORD) as usize] ^= 1 << (seq % WORD);
        self.count -= 1;
    }

    /// Starts a walk over the ready µops, none of which is older than `head`.
    #[inline(always)]
    pub fn oldest_first(&self, head: Seq) -> OldestFirst {
        OldestFirst { word: head / WORD, bits: self.now[(head / WORD) as usize], left: self.count }
    }
}

/// It borrows nothing, so that µops can issue on the way.
pub struct OldestFirst {
    word: u64,
    bits: u64,
    left: u32,
}

impl OldestFirst {
    #[inline(always)]
    pub fn next(&mut self, ready: &Ready) -> Option<Seq> {
        self.left = self.left.checked_sub(1)?;
        while self.bits == 0 {
            self.word += 1;
            self.bits = ready.now[self.word as usize];
        }
        let seq = self.word * WORD + u64::from(self.bits.trailing_zeros());
        self.bits &= self.bits - 1;
        Some(seq)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::collections::BTreeMap;

    const LONGEST: u32 = 15;
    const SLOTS: usize = 512;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        /// Each step adds some µops, each so far after the last and with a latency, and then issues some.
        #[test]
        fn it_agrees_with_a_list_of_times(
            steps in prop::collection::vec((prop::collection::vec((1..60u64, 1..=LONGEST), 0..4), 0..3usize), 1..200)
        ) {
            let (mut ready, mut times) = (Ready::new(SLOTS, LONGEST), BTreeMap::new());
            let (mut now, mut tail) = (Cycle::ZERO, 0);
            for (added, issued) in steps {
                let head = times.keys().next().copied().unwrap_or(tail);
                for (gap, latency) in added {
                    if tail + gap - head < (SLOTS - Ready::SPARE_SLOTS) as u64 {
                        tail += gap;
                        ready.add_if(true, tail as usize, now + latency);
                        times.insert(tail, now + latency);
                    }
                }
                let Some(next) = times.values().min().map(|&time| time.max(now + 1)) else { continue };
                prop_assert_eq!(ready.next_issue(now, false), next);
                now = next;
                ready.advance_to(now, head..tail + 1);
                let mut walk = ready.oldest_first(head);
                let found: Vec<Seq> = std::iter::from_fn(|| walk.next(&ready)).collect();
                prop_assert!(found.iter().eq(times.iter().filter(|(_, time)| **time <= now).map(|(seq, _)| seq)));
                for seq in found.into_iter().take(issued) {
                    ready.remove(seq);
                    times.remove(&seq);
                }
            }
        }
    }
}
