//! The lookups that a cache has under way, if they go in order as ChampSim's do. Each holds a slot until its tag check.
//! One that finds no MSHR keeps its slot and uses up a check in every cycle, so a few of them stop the cache, its hits too.

use crate::base::Cycle;
use crate::config::WritableCacheConfig;
use std::collections::VecDeque;

pub struct TagPipeline<J> {
    checks: usize,
    slots: usize,
    pub latency: u32,
    /// Oldest first, each with the cycle of its first check.
    begun: VecDeque<(Cycle, J)>,
    /// The last cycles of the slots that have no job.
    unused: VecDeque<Cycle>,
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
        let (begun, unused, is_revisited, admitted, checked, held) = Default::default();
        let (slots, cycle) = (checks * latency as usize, Cycle::NEVER);
        Self { checks, slots, latency, begun, unused, cycle, is_revisited, admitted, checked, held }
    }

    #[inline]
    pub fn turn_to(&mut self, now: Cycle) {
        self.is_revisited = std::mem::replace(&mut self.cycle, now) == now;
        if !self.is_revisited {
            (self.admitted, self.checked, self.held) = (0, 0, 0);
            while self.unused.pop_front_if(|last| *last < now).is_some() {}
        }
    }

    /// How many more may get a slot in this cycle. One that ends in it is free only in the next.
    #[inline]
    pub fn room(&self) -> usize {
        let taken = self.begun.len() + self.unused.len() + self.checked - self.held;
        (self.checks - self.admitted).min(self.slots - taken)
    }

    /// Gives a slot. Without a job it is only used up, by a lookup that lacks its translation.
    #[inline]
    pub fn admit(&mut self, job: Option<J>) {
        self.admitted += 1;
        match job {
            Some(job) => self.begun.push_back((self.cycle + self.latency, job)),
            None => self.unused.push_back(self.cycle + self.latency),
        }
    }

    /// The next lookup of this cycle. `end_check` must follow.
    #[inline]
    pub fn next_check(&self) -> Option<J> {
        let &(due, job) = self.begun.get(self.held)?;
        (due <= self.cycle && self.checked < self.checks).then_some(job)
    }

    #[inline]
    pub fn end_check(&mut self, is_done: bool) {
        self.checked += 1;
        if is_done {
            self.begun.remove(self.held);
        } else {
            self.held += 1;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.begun.is_empty()
    }

    /// The next cycle in which it can go on, if no MSHR gets free before.
    #[inline]
    pub fn next_cycle(&self, is_slot_wanted: bool) -> Cycle {
        let has_slot = self.begun.len() + self.unused.len() < self.slots;
        if self.is_revisited && self.held > 0 || is_slot_wanted && has_slot {
            return self.cycle + 1;
        }
        let next_check = self.begun.get(self.held).filter(|_| self.held < self.checks).map(|&(due, _)| due);
        let next_slot = self.unused.front().filter(|_| is_slot_wanted).map(|&last| last + 1);
        next_check.into_iter().chain(next_slot).fold(Cycle::NEVER, Cycle::min).max(self.cycle + 1)
    }
}
