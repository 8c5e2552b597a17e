//! A core on which the live models of threads take turns. The L1D and the DTLB stay with the core, and the rest
//! goes with the thread.

use super::live::UNNUMBERED;
use super::{GraphCore, PAGES, REPEATS};
use crate::base::{Cycle, Result, VirtualLine};
use crate::config::CoreConfig;
use crate::detailed::FrontendSizes;
use crate::model::file::Model;
use crate::uncore::{Block, Core, Counters, Port, Request, Snoop, Token, Uncore};
use std::cell::RefCell;
use std::rc::Rc;

type LiveCore<'a> = Box<GraphCore<'a, true>>;

/// The threads of one process, as its cores hand them on.
pub struct ThreadModels<'a> {
    models: &'a [Model],
    config: &'a CoreConfig,
    /// Of those that have begun, and are on no core. Each keeps its `thread_counters`, which are slow to work out.
    parked: RefCell<Vec<Option<(LiveCore<'a>, Counters)>>>,
}

impl<'a> ThreadModels<'a> {
    pub fn new(models: &'a [Model], config: &'a CoreConfig) -> Rc<Self> {
        Rc::new(Self { models, config, parked: RefCell::new(models.iter().map(|_| None).collect()) })
    }

    /// `config` gives it its L1D.
    pub fn core(self: Rc<Self>, config: &'a CoreConfig) -> ThreadCore<'a> {
        let mut running = Box::new(GraphCore::new(&self.models[0], config));
        running.data.iter_mut().for_each(|data| data.l1d.make_coherent());
        let (block, entry, earlier) = Default::default();
        ThreadCore { threads: self, config, running, block, entry, earlier }
    }
}

pub struct ThreadCore<'a> {
    threads: Rc<ThreadModels<'a>>,
    config: &'a CoreConfig,
    /// While the core is idle, a stand-in that has nothing to run.
    running: LiveCore<'a>,
    /// While it is not: its block, and that stand-in.
    block: Option<(Block, LiveCore<'a>)>,
    /// The running thread's instructions and counters when it came, and those of all before it.
    entry: (u64, Counters),
    earlier: (u64, Counters),
}

impl<'a> ThreadCore<'a> {
    fn running(&self) -> &(impl Core<Uncore> + use<'a>) {
        &*self.running
    }

    /// Of the DTLB and the L1D.
    fn cache_counters(&self) -> Counters {
        self.running.data.iter().fold(Counters::default(), |counters, data| data.counted_in(counters))
    }

    /// All others, with the lookups that the model leaves out, as if they were spread evenly.
    fn thread_counters(&self, now: Cycle) -> Counters {
        let (model, retired @ 1..) = (self.running.model, self.running().retired(now)) else {
            return Counters::default();
        };
        let mut counters = self.running.model_counters(retired);
        (counters.core.dtlb, counters.core.l1d) = Default::default();
        let share = retired as f64 / model.header.totals.instructions as f64;
        let repeats: [u64; 3] = bytemuck::pod_read_unaligned(model.section(REPEATS));
        let [translations, loads, stores] = repeats.map(|count| (count as f64 * share) as u64);
        counters.core.dtlb.accesses += translations;
        counters.core.l1d.accesses += ((repeats[1] + repeats[2]) as f64 * share) as u64;
        counters.core.l1d.detail.reads.accesses += loads;
        counters.core.l1d.detail.writes.accesses += stores;
        counters
    }

    /// Returns the one that ran.
    fn switch_to(&mut self, (mut other, counted): (LiveCore<'a>, Counters)) -> (LiveCore<'a>, Counters) {
        let (leaving, caches) = (self.thread_counters(Cycle::NEVER), self.cache_counters());
        self.earlier = (self.retired(Cycle::NEVER), self.earlier.1.plus(leaving.plus(caches).since(self.entry.1)));
        std::mem::swap(&mut self.running, &mut other);
        if let (Some(own), Some(other)) = (&mut self.running.data, &mut other.data) {
            std::mem::swap(&mut own.l1d, &mut other.l1d);
            std::mem::swap(&mut own.dtlb, &mut other.dtlb);
        }
        self.entry = (self.running().retired(Cycle::NEVER), counted.plus(caches));
        (other, leaving)
    }
}

impl Core<Uncore> for ThreadCore<'_> {
    /// A block starts with an empty front end.
    fn enter(&mut self, at: Cycle, block: Block) -> Result<()> {
        let ThreadModels { models, config, parked } = &*self.threads;
        let begun = parked.borrow_mut()[block.thread].take();
        let new = || (Box::new(GraphCore::new(&models[block.thread], config)), Counters::default());
        let (stand_in, _) = self.switch_to(begun.unwrap_or_else(new));
        self.running.extend(at + FrontendSizes::of(self.config).depth, block.instructions);
        self.block = Some((block, stand_in));
        Ok(())
    }

    fn tick(&mut self, now: Cycle, port: &mut Uncore) -> Cycle {
        let model = self.running.model;
        let mut port = OwnAddresses { port, pages: model.section(PAGES), page_shift: model.core.page_shift };
        self.running.tick(now, &mut port).max(now + 1)
    }

    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        Core::<Uncore>::complete(&mut *self.running, now, token).min(now)
    }

    fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.running.data.as_mut()?.l1d.snoop(line, snoop)
    }

    fn retired(&self, now: Cycle) -> u64 {
        self.earlier.0 + self.running().retired(now).saturating_sub(self.entry.0)
    }

    fn retires(&self, count: u64) -> Cycle {
        let more @ 1.. = count.saturating_sub(self.earlier.0) else { return Cycle::ZERO };
        self.running().retires(more + self.entry.0)
    }

    fn try_to_leave(&mut self, now: Cycle) -> Cycle {
        let end = self.running.end();
        if let Some((block, stand_in)) = self.block.take_if(|_| end <= now) {
            let thread = self.switch_to((stand_in, Counters::default()));
            self.threads.parked.borrow_mut()[block.thread] = (!block.is_last).then_some(thread);
        }
        end
    }

    fn counters(&self, now: Cycle) -> Counters {
        self.earlier.1.plus(self.thread_counters(now).plus(self.cache_counters()).since(self.entry.1))
    }

    fn is_drained(&self) -> bool {
        self.running().is_drained()
    }

    fn restart(&mut self, _: Cycle) {
        *self = self.threads.clone().core(self.config);
    }

    fn diagnose(&self) -> Result<String> {
        self.running().diagnose()
    }
}

/// Each model numbers its pages in its own way, so threads ask for the program's addresses.
struct OwnAddresses<'a> {
    port: &'a mut Uncore,
    pages: &'a [[u32; 2]],
    page_shift: u32,
}

impl Port for OwnAddresses<'_> {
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

    fn prefetch_room(&self) -> usize {
        self.port.prefetch_room()
    }

    fn touch(&mut self, line: VirtualLine) -> u32 {
        self.port.touch(VirtualLine(line.0 & !UNNUMBERED))
    }

    fn take_metadata(&mut self, token: Token) -> Option<u32> {
        self.port.take_metadata(token)
    }
}
