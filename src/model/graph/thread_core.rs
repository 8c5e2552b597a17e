//! A core on which the live models of threads take turns. The L1D and the DTLB stay with the core, and the rest
//! goes with the thread.

use super::live::UNNUMBERED;
use super::replay::GraphCore;
use super::{PAGES, REPEATS};
use crate::base::error::Result;
use crate::base::units::{Cycle, VirtualLine};
use crate::config::CoreConfig;
use crate::detailed::FrontendSizes;
use crate::model::file::Model;
use crate::uncore::{Core, Counters, Port, Request, Snoop, ThreadCore, Token};

pub struct ModelThread<'a>(Box<GraphCore<'a, true>>);

impl<'a> ModelThread<'a> {
    pub fn new(model: &'a Model, config: &'a CoreConfig) -> Self {
        Self(Box::new(GraphCore::new(model, config, 0)))
    }

    /// With the lookups that the model leaves out, as if they were spread evenly.
    fn counters(&self, now: Cycle) -> Counters {
        let (model, mut counters) = (self.0.model, self.0.counters(now));
        let share = self.0.retired(now) as f64 / model.header.totals.instructions as f64;
        let repeats: [u64; 3] = bytemuck::pod_read_unaligned(model.section(REPEATS));
        let [translations, loads, stores] = repeats.map(|count| (count as f64 * share) as u64);
        counters.core.dtlb.accesses += translations;
        counters.core.l1d.accesses += ((repeats[1] + repeats[2]) as f64 * share) as u64;
        counters.core.l1d.detail.reads.accesses += loads;
        counters.core.l1d.detail.writes.accesses += stores;
        counters
    }
}

pub struct ModelThreadCore<'a> {
    /// While the core is idle, a stand-in that has nothing to run.
    running: ModelThread<'a>,
    /// A block starts with an empty front end.
    refill: u32,
    /// The running thread's instructions and counters when it came, and the counters of all before it.
    entry: (u64, Counters),
    earlier: Counters,
    last_tick: Cycle,
}

impl<'a> ModelThreadCore<'a> {
    pub fn new(mut stand_in: ModelThread<'a>, config: &CoreConfig) -> Self {
        stand_in.0.data.iter_mut().for_each(|data| data.l1d.make_coherent());
        let (entry, earlier, last_tick) = Default::default();
        Self { running: stand_in, refill: FrontendSizes::of(config).depth, entry, earlier, last_tick }
    }

    fn exchange(&mut self, other: &mut ModelThread<'a>) {
        self.earlier = self.counters(self.last_tick);
        std::mem::swap(&mut self.running, other);
        if let (Some(own), Some(other)) = (&mut self.running.0.data, &mut other.0.data) {
            std::mem::swap(&mut own.l1d, &mut other.l1d);
            std::mem::swap(&mut own.dtlb, &mut other.dtlb);
        }
        self.entry = (self.running.0.retired(Cycle::NEVER), self.running.counters(Cycle::NEVER));
    }
}

impl<'a> ThreadCore for ModelThreadCore<'a> {
    type Thread = ModelThread<'a>;

    fn enter(&mut self, now: Cycle, thread: &mut ModelThread<'a>, instructions: u64) {
        self.exchange(thread);
        self.running.0.extend(now + self.refill, instructions);
    }

    fn leave(&mut self, thread: &mut ModelThread<'a>) {
        self.exchange(thread);
    }

    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        let model = self.running.0.model;
        self.last_tick = now;
        self.running
            .0
            .tick(now, &mut OwnAddresses { port, pages: model.section(PAGES), page_shift: model.core.page_shift })
    }

    fn complete(&mut self, now: Cycle, token: Token) {
        self.running.0.complete(now, token);
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.running.0.data.as_mut()?.l1d.snoop(line, snoop)
    }

    fn block_end(&self, _: Cycle) -> Cycle {
        self.running.0.end()
    }

    fn retired(&self, now: Cycle) -> u64 {
        self.running.0.retired(now).saturating_sub(self.entry.0)
    }

    fn counters(&self, now: Cycle) -> Counters {
        self.earlier.plus(self.running.counters(now).since(self.entry.1))
    }

    fn diagnose(&self) -> Result<String> {
        self.running.0.diagnose()
    }
}

/// Each model numbers its pages in its own way, so threads ask for the program's addresses.
struct OwnAddresses<'a, P> {
    port: &'a mut P,
    pages: &'a [[u32; 2]],
    page_shift: u32,
}

impl<P: Port> Port for OwnAddresses<'_, P> {
    fn send(&mut self, request: Request) {
        let (line, shift) = (request.line.0, self.page_shift);
        let own = match line & UNNUMBERED {
            0 => bytemuck::cast::<_, u64>(self.pages[(line >> shift) as usize]) << shift | (line % (1 << shift)),
            _ => line & !UNNUMBERED,
        };
        self.port.send(Request { line: VirtualLine(own), ..request });
    }

    fn bandwidth(&self) -> f32 {
        self.port.bandwidth()
    }

    fn take_metadata(&mut self, token: Token) -> u32 {
        self.port.take_metadata(token)
    }
}
