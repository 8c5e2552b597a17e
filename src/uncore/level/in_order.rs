//! A level whose lookups go in order, as ChampSim's do. Each core has a queue of writes, one of reads and one of
//! prefetches, which get the tag checks in that order. The level's own prefetches get those that are left.

use super::links::Links;
use crate::base::{CoreId, Cycle, Ring};
use crate::cache::{Accepted, AccessKind, Found, TagPipeline};
use crate::config::{Retries, Switch, WritableCacheConfig};
use crate::uncore::{Level, Packet};
use std::collections::VecDeque;

const PREFETCHES: usize = 2;

#[derive(Clone, Copy)]
pub enum Job {
    FromAbove(Packet),
    Own(CoreId, Accepted),
}

pub struct InOrder {
    pub pipeline: TagPipeline<Job>,
    /// By core, as `Clients` are.
    queues: Ring<[VecDeque<Packet>; 3]>,
    /// The cores whose queues hold anything, next to be served first.
    turns: VecDeque<usize>,
    /// Over all cores.
    lengths: [usize; 3],
    /// Those among the queued prefetches that hold an MSHR above.
    awaited_prefetches: usize,
    retries: Retries,
    prefetch_as_load: Switch,
}

impl InOrder {
    pub fn new(config: &WritableCacheConfig, requesters: usize, prefetch_as_load: Switch) -> Self {
        let (pipeline, queues) = (TagPipeline::new(config), Ring::from_fn(requesters, |_| Default::default()));
        let (turns, lengths, awaited_prefetches) = Default::default();
        Self { pipeline, queues, turns, lengths, awaited_prefetches, retries: config.retries, prefetch_as_load }
    }

    /// See `prefetch::State::waiting`.
    pub fn waiting(&self) -> [usize; 3] {
        self.lengths
    }

    pub fn has_begun(&self) -> bool {
        !self.pipeline.is_empty()
    }

    fn push(&mut self, packet: Packet) {
        let queue = match packet.kind {
            AccessKind::WriteBack => 0,
            AccessKind::Prefetch if self.prefetch_as_load == Switch::No => PREFETCHES,
            _ => 1,
        };
        let own = &mut self.queues[packet.core.index()];
        if own.iter().all(VecDeque::is_empty) {
            self.turns.push_back(packet.core.index());
        }
        own[queue].push_back(packet);
        self.lengths[queue] += 1;
        self.awaited_prefetches += usize::from(queue == PREFETCHES && packet.is_answered());
    }

    fn pop(&mut self) -> Option<Packet> {
        let core = self.turns.pop_front()?;
        let own = &mut self.queues[core];
        let (queue, packet) = own.iter_mut().enumerate().find_map(|(queue, own)| Some((queue, own.pop_front()?)))?;
        if !own.iter().all(VecDeque::is_empty) {
            self.turns.push_back(core);
        }
        self.lengths[queue] -= 1;
        self.awaited_prefetches -= usize::from(queue == PREFETCHES && packet.is_answered());
        Some(packet)
    }
}

impl Level {
    fn in_order(&mut self) -> &mut InOrder {
        self.queues.in_order.as_mut().expect("its lookups go in order")
    }

    /// They take entries of the queue that a prefetch for this level alone needs too.
    pub fn awaited_prefetches(&self) -> usize {
        self.queues.in_order.as_ref().map_or(0, |own| own.awaited_prefetches)
    }

    /// The tags are checked only in a tick, as a core that asks for the time of its hit would take any answer for it.
    pub(super) fn enqueue(&mut self, now: Cycle, packet: Packet, links: &mut impl Links) {
        self.in_order().push(packet);
        self.admit(now);
        self.ask_for_tick(packet.core, links);
    }

    /// One cycle's work. `core` is any that the level serves.
    pub(super) fn check_tags(&mut self, now: Cycle, core: CoreId, links: &mut impl Links) {
        self.admit(now);
        while let Some(job) = self.in_order().pipeline.next_check() {
            let is_done = self.check(now, job, links);
            self.in_order().pipeline.end_check(is_done);
        }
        self.ask_for_tick(core, links);
    }

    fn admit(&mut self, now: Cycle) {
        self.in_order().pipeline.turn_to(now);
        while self.in_order().pipeline.room() > 0
            && let Some(job) = self.in_order().pop().map(Job::FromAbove).or_else(|| self.next_own())
        {
            self.in_order().pipeline.admit(Some(job));
        }
    }

    fn ask_for_tick(&mut self, core: CoreId, links: &mut impl Links) {
        let is_slot_wanted = !(self.in_order().turns.is_empty() && self.queues.prefetching.is_empty());
        let next = self.in_order().pipeline.next_cycle(is_slot_wanted);
        self.queues.tick_at(next, core, links);
    }

    fn next_own(&mut self) -> Option<Job> {
        let core = self.queues.prefetching.pop_front()?;
        let queue = &mut self.cache.prefetchers(core).outbox.queue;
        let Some(accepted) = queue.pop_front() else { return self.next_own() };
        self.queues.prefetching.extend((!queue.is_empty()).then_some(core));
        Some(Job::Own(core, accepted))
    }

    /// Returns false if it must be made again.
    fn check(&mut self, now: Cycle, job: Job, links: &mut impl Links) -> bool {
        let packet = match job {
            Job::FromAbove(packet) => packet,
            Job::Own(core, accepted) => {
                let packet = Packet { core, ..Packet::default() };
                let (cache, mut timing) = self.by_events(now, &packet, links);
                return cache.try_accepted(core, accepted, &mut timing);
            }
        };
        let is_done = if packet.fills > 0 {
            self.check_passed(now, &packet, links)
        } else {
            self.serve(now, packet, true, links)
        };
        if !is_done && !packet.is_write() && self.in_order().retries == Retries::Heard {
            self.repeat(now, &packet, links);
        }
        is_done
    }

    fn check_passed(&mut self, now: Cycle, packet: &Packet, links: &mut impl Links) -> bool {
        let (cache, timing) = self.by_events(now, packet, links);
        let found = cache.probe(packet.line.0.into(), &timing);
        let is_taken = self.take_prefetch(now, packet, links);
        if is_taken && self.cache.is_trained_by(&packet.access(now)) {
            self.train(now, packet, found, links);
        }
        is_taken
    }

    /// Shows a lookup that found no MSHR to those who would hear of its miss.
    fn repeat(&mut self, now: Cycle, packet: &Packet, links: &mut impl Links) {
        let access = packet.access(now);
        let is_trained = self.cache.is_trained_by(&access);
        if is_trained {
            self.train(now, packet, Found::Miss, links);
        }
        self.cache.tell_policy_of_miss(&access);
        if is_trained || self.cache.has_hosted_policy() {
            self.queues.tick_at(now + 1, packet.core, links);
        }
    }
}
