//! Runs the detailed core under a forced latency, and yields its µops as they retire.

use super::forced::ForcedLatency;
use super::timing::{Regime, TimedUop};
use crate::base::{Cycle, Result};
use crate::config::CoreConfig;
use crate::detailed::{L1Event, Notes, Observer, Operation, Pipeline, Role, Seq, Unit, Uop};
use crate::trace::TraceReader;
use crate::uncore::CoreCounters;

/// A fill may evict a dirty line long after its µop has retired, so that many are held back.
const LAG: u64 = 512;
/// Those that are held back are copied for each batch, and two batches should fit the host's L2.
const BATCH: u64 = 2048;
/// The instructions between two snapshots of the counters.
pub const COUNTER_PERIOD: u64 = 4096;

/// The µops that may still cause traffic.
type Unsettled = Notes<TimedUop>;

impl Observer for Unsettled {
    #[inline(always)]
    fn on_dependency(&mut self, consumer: Seq, producer: Seq) {
        // No ROB reaches further back than this.
        if let distance @ ..=4096 = consumer - producer {
            let producers = &mut self.entry(consumer).notes.producers;
            if producers.iter().all(|&known| known != distance as u16) && !producers.is_full() {
                producers.push(distance as u16);
            }
        }
    }

    fn on_traffic(&mut self, traffic: &L1Event) {
        if let Some(uop) = traffic.uop {
            self.entry(uop.max(self.first)).requests.push((traffic.role, traffic.line));
        }
    }

    #[inline(always)]
    fn on_retire(&mut self, seq: Seq, uop: &Uop, now: Cycle) {
        let timed = self.entry(seq);
        (timed.ip, timed.is_store, timed.ends_instruction) =
            (uop.ip, uop.operation == Operation::Store, uop.ends_instruction);
        (timed.issue, timed.complete, timed.retire) = (uop.stamp.0, uop.done.0 - 1, now.0);
        let notes = &mut timed.notes;
        (notes.registers, notes.drains) = (uop.registers, uop.drains);
        (notes.size, notes.mispredicted, notes.fetch_bubble) = (uop.size, uop.mispredicted, uop.fetch_bubble);
        *if uop.operation == Operation::Prefetch { &mut notes.prefetched } else { &mut notes.address } = uop.address;
    }
}

pub struct Capture {
    pipeline: Pipeline,
    port: ForcedLatency,
    unsettled: Unsettled,
    counters: Vec<CoreCounters>,
}

impl Capture {
    /// A µop's requests must be its own, so the L1D takes them as they come and not from queues.
    pub fn new(config: &CoreConfig, trace: TraceReader, regime: Regime) -> Self {
        let mut config = config.clone();
        config.l1d.tag_checks = 0;
        if regime == Regime::Long {
            // With no limit on misses in flight, every possible delayed hit shows.
            for mshrs in [&mut config.l1i.mshrs, &mut config.l1d.cache.mshrs, &mut config.dtlb.mshrs] {
                *mshrs = Unit::MAX_MSHRS;
            }
        }
        Self::of(Pipeline::new(&config, trace), regime)
    }

    /// T0, with no load or store that misses.
    pub fn with_perfect_data(config: &CoreConfig, trace: TraceReader) -> Self {
        let mut pipeline = Pipeline::new(config, trace);
        pipeline.make_data_perfect();
        Self::of(pipeline, Regime::Zero)
    }

    fn of(pipeline: Pipeline, regime: Regime) -> Self {
        Self { pipeline, port: ForcedLatency::new(regime), unsettled: Unsettled::default(), counters: Vec::new() }
    }

    /// After each period, and at the end.
    pub fn into_counters(mut self) -> Vec<CoreCounters> {
        self.counters.push(self.pipeline.counters().core);
        self.counters
    }

    /// Simulates one cycle, and moves on to the next in which anything happens.
    fn step(&mut self) {
        while let Some((cycle, token)) = self.port.pop_completed() {
            self.pipeline.complete(cycle, token);
        }
        let now = self.port.now;
        let wake = self.pipeline.tick(now, &mut self.port, &mut self.unsettled);
        if self.pipeline.retired_instructions() > COUNTER_PERIOD * (self.counters.len() as u64 + 1) {
            self.counters.push(self.pipeline.counters().core);
        }
        self.port.now = wake.min(self.port.next_completion()).max(now + 1);
    }

    /// Runs until some µops can no longer change, and returns how many: at least `wanted` if it had to run, but near
    /// the end.
    fn settle(&mut self, wanted: u64) -> Result<u64> {
        let settled = |own: &Self| own.pipeline.settled() - own.unsettled.first;
        if settled(self) <= LAG {
            while settled(self) <= LAG + wanted && self.port.now.is_known() {
                self.step();
            }
        }
        match settled(self) {
            0 => self.pipeline.describe().map(|_| 0),
            last @ ..=LAG => Ok(last),
            count => Ok(count - LAG),
        }
    }

    /// Fills an empty batch with the next µops, unless it has ended. It is much faster than taking them one by one.
    pub fn fill(&mut self, batch: &mut Vec<TimedUop>) -> Result<()> {
        let count = self.settle(BATCH)?;
        batch.extend(self.unsettled.uops.drain(count as usize..));
        *batch = std::mem::replace(&mut self.unsettled.uops, std::mem::take(batch).into()).into();
        self.unsettled.first += count;
        batch.iter_mut().for_each(finish);
        Ok(())
    }

    pub fn retired_instructions(&self) -> u64 {
        self.pipeline.retired_instructions()
    }
}

/// Waiting for another µop's page walk matters only if a request of its own follows.
#[inline(always)]
fn finish(uop: &mut TimedUop) {
    uop.requests.pop_if(|(role, _)| *role == Role::DtlbUse);
}

impl Iterator for Capture {
    type Item = Result<TimedUop>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.settle(LAG) {
            Err(error) => Some(Err(error)),
            Ok(0) => None,
            Ok(_) => {
                self.unsettled.first += 1;
                self.unsettled.uops.front_mut().into_iter().for_each(finish);
                self.unsettled.uops.pop_front().map(Ok)
            }
        }
    }
}
