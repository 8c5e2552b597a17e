//! The lookups that a cache has under way, if they go in order as ChampSim's do. Each holds a slot. One that finds no
//! MSHR keeps its slot and uses up a tag check in every cycle, so a few of them stop the cache, its hits too.
//!
//! A lookup is made in the cycle in which it gets its slot, as its latency is added later. The slot stays taken for that
//! long.

use crate::base::Cycle;
use crate::config::WritableCacheConfig;
use std::collections::VecDeque;

pub struct TagPipeline<J> {
    checks: usize,
    slots: usize,
    latency: u32,
    /// Those that have a slot and have not ended, oldest first.
    begun: VecDeque<J>,
    /// When the slots of the others are free again.
    ends: VecDeque<Cycle>,
    cycle: Cycle,
    /// In this cycle: whether it has been here before, the slots given, the checks made, and those that failed.
    is_revisited: bool,
    admitted: usize,
    checked: usize,
    held: usize,
}

impl<J: Copy> TagPipeline<J> {
    pub fn new(config: &WritableCacheConfig) -> Self {
        let (checks, latency) = (config.tag_checks as usize, config.tag_latency);
        let (begun, ends, is_revisited, admitted, checked, held) = Default::default();
        let (slots, cycle) = (checks * latency as usize, Cycle::NEVER);
        Self { checks, slots, latency, begun, ends, cycle, is_revisited, admitted, checked, held }
    }

    #[inline]
    pub fn turn_to(&mut self, now: Cycle) {
        self.is_revisited = std::mem::replace(&mut self.cycle, now) == now;
        if !self.is_revisited {
            (self.admitted, self.checked, self.held) = (0, 0, 0);
            while self.ends.pop_front_if(|end| *end <= now).is_some() {}
        }
    }

    /// How many more may get a slot in this cycle.
    #[inline]
    pub fn room(&self) -> usize {
        (self.checks - self.admitted).min(self.slots - self.begun.len() - self.ends.len())
    }

    /// Gives a slot. Without a job it is only used up, by a lookup that lacks its translation.
    #[inline]
    pub fn admit(&mut self, job: Option<J>) {
        self.admitted += 1;
        match job {
            Some(job) => self.begun.push_back(job),
            None => self.free_slot(),
        }
    }

    /// The next lookup of this cycle. `end_check` must follow.
    #[inline]
    pub fn next_check(&self) -> Option<J> {
        self.begun.get(self.held).copied().filter(|_| self.checked < self.checks)
    }

    #[inline]
    pub fn end_check(&mut self, is_done: bool) {
        self.checked += 1;
        if is_done {
            self.begun.remove(self.held);
            self.free_slot();
        } else {
            self.held += 1;
        }
    }

    #[inline]
    fn free_slot(&mut self) {
        self.ends.push_back(self.cycle + self.latency + 1);
    }

    pub fn begun(&self) -> impl ExactSizeIterator<Item = &J> {
        self.begun.iter()
    }

    /// After a cycle's checks: the next in which it can go on, if no MSHR gets free before.
    #[inline]
    pub fn next_cycle(&self, is_slot_wanted: bool) -> Cycle {
        let has_unchecked = self.begun.len() > self.held && self.held < self.checks;
        let has_slot = self.begun.len() + self.ends.len() < self.slots;
        if has_unchecked || self.is_revisited && !self.begun.is_empty() || is_slot_wanted && has_slot {
            return self.cycle + 1;
        }
        self.ends.front().copied().filter(|_| is_slot_wanted).unwrap_or(Cycle::NEVER)
    }
}
