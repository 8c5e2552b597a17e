//! The queues of an L1D whose lookups go in order. A load joins a queued one of its line, and an answer ends all loads of
//! its line, also those whose own lookups have only begun.

use super::stash::{Job, Stash};
use crate::base::Cycle;
use crate::cache::TagPipeline;
use crate::config::{CoreConfig, Retries};
use crate::detailed::traffic::{L1Event, Outgoing, Role, Unit};
use crate::detailed::{Requester, Tlb, Waiter, load_latency};
use std::collections::VecDeque;

pub const STORES: usize = 0;
pub const LOADS: usize = 1;
pub const WALKS: usize = 2;

/// What somebody waited for has come. A load has spent some of its latency before its tag check, so it counts as having
/// come in the earlier cycle `at`.
#[derive(Debug, Clone, Copy)]
pub struct Answer {
    pub at: Cycle,
    pub context: u8,
    pub waiter: Waiter,
}

pub struct InOrder {
    pub pipeline: TagPipeline<Job>,
    pub queues: [VecDeque<Job>; 3],
    pub capacity: usize,
    pub stash: Stash,
    /// The loads that have no answer yet, by line.
    loads: Vec<(u64, u8, Waiter)>,
    /// That part of a load's latency.
    spent: u32,
    pub answers: Vec<Answer>,
    /// Whether a full queue has refused anything.
    pub has_refused: bool,
    pub retries: Retries,
    /// Under SMT the walks go past it.
    pub takes_walks: bool,
    pub is_perfect: bool,
}

impl InOrder {
    pub fn new(core: &CoreConfig) -> Self {
        Self {
            pipeline: TagPipeline::new(&core.l1d),
            queues: Default::default(),
            capacity: core.pipeline.request_queue as usize,
            stash: Stash::new(core),
            loads: Vec::new(),
            spent: core.l1d.tag_latency.min(load_latency(core) - 1),
            answers: Vec::new(),
            has_refused: false,
            retries: core.l1d.retries,
            takes_walks: core.pipeline.threads == 1,
            is_perfect: false,
        }
    }

    /// See `prefetch::State::waiting`.
    pub fn waiting(&self) -> [usize; 3] {
        [self.queues[STORES].len(), self.queues[LOADS].len() + self.queues[WALKS].len(), 0]
    }

    /// A lookup has its line.
    pub fn answer(&mut self, now: Cycle, line: u64, context: u8, waiter: Waiter) {
        let at = Cycle(now.0.saturating_sub(self.spent.into()));
        match waiter {
            Waiter::Nobody | Waiter::Queue => {}
            Waiter::Loads => {
                let ended = self.loads.extract_if(.., |(awaited, ..)| *awaited == line);
                self.answers.extend(ended.map(|(_, context, waiter)| Answer { at, context, waiter }));
            }
            _ => self.answers.push(Answer { at, context, waiter }),
        }
    }

    pub fn add_load(&mut self, job: Job) {
        let (Requester { now, context, waiter, .. }, line) = (job.by, job.line().0);
        self.loads.extend((!matches!(waiter, Waiter::Queue)).then_some((line, context, waiter)));
        if self.queues[STORES].iter().any(|store| store.address == job.address) {
            self.answer(now, line, context, Waiter::Loads);
        } else if self.queues[LOADS].iter().all(|load| load.line().0 != line) {
            self.queues[LOADS].push_back(Job { by: Requester { waiter: Waiter::Loads, ..job.by }, ..job });
        }
    }

    pub fn add_store(&mut self, job: Job) {
        let joins = |store: &Job| store.address == job.address && matches!(job.by.waiter, Waiter::Queue);
        if !self.queues[STORES].iter().any(joins) {
            self.queues[STORES].push_back(job);
        }
    }

    pub fn take_walks(&mut self, traffic: &mut Outgoing) {
        let is_walk = |event: &mut L1Event| {
            self.takes_walks
                && matches!(event.role, Role::DtlbWalk | Role::ItlbWalk)
                && Unit::of(event.token).0 != Unit::L1d
        };
        for L1Event { context, uop, ip, role, line, token, .. } in traffic.extract_if(.., is_walk) {
            let by = Requester::new(Cycle::ZERO, context, uop.unwrap_or(0), ip, role, Waiter::Walk(token));
            self.queues[WALKS].push_back(Job { address: line.address(), by, prefetch: None });
        }
    }

    /// Gives out the slots of a cycle: first to what has got its translation, and then at most half of the rest to each
    /// queue. The walks and the core take turns to be first.
    pub fn admit_demands(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        while self.pipeline.room() > 0
            && let Some(job) = self.stash.take_ready(now)
        {
            self.pipeline.admit(Some(job));
        }
        let share = (self.pipeline.room() / 2).max(1);
        for queue in if now.0.is_multiple_of(2) { [STORES, LOADS, WALKS] } else { [WALKS, STORES, LOADS] } {
            let count = if queue == WALKS || !self.stash.is_full() { share.min(self.pipeline.room()) } else { 0 };
            for _ in 0..count {
                let Some(job) = self.queues[queue].pop_front() else { break };
                let is_translated = queue == WALKS || self.is_perfect;
                self.pipeline.admit(if is_translated {
                    Some(job)
                } else {
                    self.stash.translate(now, job, tlb, traffic)
                });
            }
        }
    }
}
