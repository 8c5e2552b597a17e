//! What the requests of a level wait for, when it goes by events.

use super::arbiter::Arbiter;
use super::in_order::InOrder;
use super::links::Links;
use crate::base::{CoreId, Cycle};
use crate::cache::level::{LineState, Mshr, Mshrs};
use crate::config::WritableCacheConfig;
use crate::uncore::Packet;
use crate::uncore::passed::Receiver;
use std::collections::VecDeque;

#[derive(Debug, Clone, Copy, Default)]
pub struct Waiting {
    /// The first read from above for this line, or the level's own prefetch until there is one.
    pub first: Packet,
    pub has_more: bool,
    /// Of the request that went down.
    pub metadata: u32,
    pub is_passed_down: bool,
}

pub struct Queues {
    pub mshrs: Mshrs<u32, Waiting>,
    /// Programs share no lines, so a second waiter is rare and one list serves all MSHRs.
    pub more_waiters: Vec<(usize, Packet)>,
    pub arbiter: Arbiter,
    pub latency: u32,
    /// What is left of that when the tags are checked.
    pub latency_left: u32,
    pub cycle_time: u32,
    pub next_lookup: Cycle,
    /// Write-backs that the level below has not taken yet.
    pub buffered_writes: u32,
    pub write_buffer: u32,
    /// Prefetches leave this many MSHRs, a quarter, to requests from above.
    pub reserved_mshrs: usize,
    /// Whether a fill concerns more than those who wait for its line, and the arbiter.
    pub has_duties: bool,
    /// Which level this is.
    pub receiver: Receiver,
    /// The prefetches from above that wait for an MSHR.
    pub passed: VecDeque<Packet>,
    /// The cores whose own prefetches may wait, next to be served first.
    pub prefetching: VecDeque<CoreId>,
    /// When its next tick is due.
    pub next_tick: Cycle,
    /// In the place of the arbiter and `passed`.
    pub in_order: Option<Box<InOrder>>,
}

impl Queues {
    pub fn new(config: &WritableCacheConfig, receiver: Receiver, requesters: usize, writes_above: u32) -> Self {
        Self {
            mshrs: Mshrs::new(config.cache.mshrs),
            more_waiters: Vec::new(),
            arbiter: Arbiter::new(requesters, writes_above),
            latency: config.cache.latency,
            latency_left: config.cache.latency,
            cycle_time: 1,
            next_lookup: Cycle::ZERO,
            buffered_writes: 0,
            write_buffer: config.write_buffer,
            reserved_mshrs: config.cache.mshrs as usize / 4,
            has_duties: false,
            receiver,
            passed: VecDeque::new(),
            prefetching: VecDeque::new(),
            next_tick: Cycle::NEVER,
            in_order: None,
        }
    }

    /// Of the whole lookup, and of its part up to the tag check if the lookups go in order.
    pub fn set_latency(&mut self, latency: u32, tag_latency: u32) {
        let spent = self.in_order.as_mut().map_or(0, |own| {
            own.pipeline.latency = tag_latency;
            tag_latency
        });
        (self.latency, self.latency_left) = (latency, latency.saturating_sub(spent).max(1));
    }

    /// A full write buffer stops new misses, as each of them may evict a dirty line.
    #[inline(always)]
    pub fn has_room(&self, spare_mshrs: usize) -> bool {
        self.mshrs.free() > spare_mshrs && self.buffered_writes < self.write_buffer
    }

    /// Takes the next free cycle of the cache's one port. Returns when the lookup ends.
    #[inline(always)]
    pub fn look_up(&mut self, now: Cycle) -> Cycle {
        let start = now.max(self.next_lookup);
        self.next_lookup = start + self.cycle_time;
        start + self.latency_left
    }

    #[inline(always)]
    pub fn write_back(&mut self, now: Cycle, victim: Packet, links: &mut impl Links) {
        self.buffered_writes += 1;
        links.send_down(self.look_up(now), victim);
    }

    #[inline(never)]
    pub fn merge(&mut self, now: Cycle, mshr: usize, packet: Packet) -> &mut LineState {
        self.look_up(now);
        let Mshr { state, waiting, .. } = self.mshrs.entry(mshr);
        if state.is_unread() {
            waiting.first = packet;
            state.set_owner(packet.core.index());
        } else {
            waiting.has_more = true;
            self.more_waiters.push((mshr, packet));
        }
        state
    }

    /// Has `Level::tick` called in that cycle, unless it will be earlier. `core` is any that the level serves.
    pub fn tick_at(&mut self, at: Cycle, core: CoreId, links: &mut impl Links) {
        if at < self.next_tick {
            self.next_tick = at;
            links.tick_at(at, core);
        }
    }

    pub fn describe(&self) -> String {
        let queued = self.in_order.as_ref().map_or(0, |own| own.waiting().iter().sum());
        let (mshrs, waiting) = (self.mshrs.occupancy().used, self.arbiter.waiting() + self.passed.len() + queued);
        format!("{mshrs} MSHRs in use, {} writes buffered, {waiting} requests waiting", self.buffered_writes)
    }
}
