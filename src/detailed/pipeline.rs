//! One cycle of the core: retire, write stores, issue, dispatch, fetch.

use super::branch::Prediction;
use super::decode::MAX_UOPS;
use super::execute::ExecutionUnits;
use super::frontend::{Frontend, FrontendSizes};
use super::memory::l1::L1;
use super::memory::tlb::Tlb;
use super::memory::{MemoryUnit, load_latency};
use super::observer::Observer;
use super::traffic::{L1Event, Unit};
use super::uop::{Operation, Seq, Uop};
use super::window::UopWindow;
use crate::base::error::Result;
use crate::base::units::Cycle;
use crate::config::{self, CoreConfig, Order};
use crate::trace::TraceReader;
use crate::uncore::{CoreCounters, Counters, Port, Token};

/// The most µops that the ROB can hold.
pub fn max_in_rob(config: &CoreConfig) -> u32 {
    config.pipeline.rob * if config.pipeline.takes_slot(false) { 1 } else { MAX_UOPS as u32 }
}

pub struct Pipeline {
    sizes: config::Pipeline,
    frontend: Frontend,
    fetch_room: usize,
    window: UopWindow,
    units: ExecutionUnits,
    memory: MemoryUnit,
    /// µops in the scheduler.
    scheduled: u32,
    rob_slots_used: u32,
    free_registers: u32,
    /// This cycle's traffic.
    traffic: Vec<L1Event>,
    retired_instructions: u64,
}

impl Pipeline {
    pub fn new(config: &CoreConfig, trace: TraceReader) -> Self {
        let (units, fetch_room) = (ExecutionUnits::new(config), FrontendSizes::of(config).room);
        let longest_latency = units.longest_latency().max(load_latency(config));
        Self {
            sizes: config.pipeline,
            window: UopWindow::new(max_in_rob(config) as usize + fetch_room + MAX_UOPS, longest_latency),
            frontend: Frontend::new(config, trace),
            fetch_room,
            units,
            memory: MemoryUnit::new(config),
            scheduled: 0,
            rob_slots_used: 0,
            free_registers: config.pipeline.registers,
            traffic: Vec::new(),
            retired_instructions: 0,
        }
    }

    /// See `Core::tick`. The stages run last to first, so that each sees the previous cycle's work.
    pub fn tick(&mut self, now: Cycle, port: &mut impl Port, observer: &mut impl Observer) -> Cycle {
        let Self { frontend, memory, traffic, retired_instructions, .. } = self;
        frontend.l1i.begin_cycle(now, || *retired_instructions, port, traffic);
        memory.l1d.begin_cycle(now, || *retired_instructions, port, traffic);
        memory.write_stores(now, traffic);
        self.retire(now, observer);
        self.memory.replay(now, &mut self.window, &mut self.traffic);
        self.issue(now, observer);
        self.dispatch(now, observer);
        self.frontend.fetch(now, &mut self.window, &mut self.traffic, observer);
        self.frontend.l1i.end_cycle(now, &mut self.frontend.itlb, &mut self.traffic);
        self.memory.l1d.end_cycle(now, &mut self.memory.dtlb, &mut self.traffic);
        for traffic in self.traffic.drain(..) {
            observer.on_traffic(&traffic);
            traffic.request().into_iter().for_each(|request| port.send(request));
        }
        self.next_activity(now)
    }

    #[inline]
    fn retire(&mut self, now: Cycle, observer: &mut impl Observer) {
        let window = &mut self.window;
        let mut slots = self.sizes.commit_width;
        while slots > 0 && window.head < window.dispatched && window[window.head].done <= now {
            let uop = &window[window.head];
            let taken = u32::from(self.sizes.takes_slot(uop.ends_instruction));
            (slots, self.rob_slots_used) = (slots - taken, self.rob_slots_used - taken);
            self.memory.retire(uop.operation);
            self.free_registers += u32::from(uop.registers);
            self.retired_instructions += u64::from(uop.ends_instruction);
            observer.on_retire(window.head, uop, now);
            window.head += 1;
        }
    }

    /// Issues ready µops, oldest first, while their ports last.
    #[inline]
    fn issue(&mut self, now: Cycle, observer: &mut impl Observer) {
        self.window.ready.advance_to(now, self.window.head..self.window.dispatched);
        self.units.start_cycle();
        let (mut walk, mut slots) = (self.window.ready.oldest_first(self.window.head), self.sizes.issue_width);
        while slots > 0
            && let Some(seq) = walk.next(&self.window.ready)
        {
            if self.sizes.order == Order::InOrder && seq != self.oldest_scheduled() {
                break;
            }
            let Uop { operation, mispredicted, .. } = self.window[seq];
            let Some(done) = self.units.claim(now, operation) else { continue };
            self.window.issue(seq, now);
            observer.on_issue(seq, now);
            (slots, self.scheduled) = (slots - 1, self.scheduled - 1);
            match operation {
                Operation::Load | Operation::Store => {
                    self.memory.execute(now, seq, &mut self.window, &mut self.traffic)
                }
                _ => self.window.finish(seq, done),
            }
            if mispredicted {
                self.frontend.redirect(done);
            }
        }
    }

    /// Of an in-order core.
    #[inline]
    fn oldest_scheduled(&self) -> Seq {
        self.window.dispatched - u64::from(self.scheduled)
    }

    #[inline]
    fn dispatch(&mut self, now: Cycle, observer: &mut impl Observer) {
        let full = self.rob_slots_used + self.sizes.decode_width;
        while self.rob_slots_used < full && self.next_dispatch() <= now {
            self.rob_slots_used +=
                u32::from(self.sizes.takes_slot(self.window[self.window.dispatched].ends_instruction));
            self.free_registers -= u32::from(self.window[self.window.dispatched].registers);
            self.memory.dispatch(self.window.dispatched, &mut self.window);
            observer.on_dispatch(self.window.dispatched, &self.window[self.window.dispatched], now);
            self.window.dispatch(now);
            self.scheduled += 1;
        }
    }

    /// When the next µop can be dispatched; never, while a queue that it needs is full.
    #[inline]
    fn next_dispatch(&self) -> Cycle {
        let window = &self.window;
        let uop = &window[window.dispatched];
        let has_room = (self.rob_slots_used < self.sizes.rob)
            & (self.scheduled < self.sizes.scheduler)
            & (u32::from(uop.registers) <= self.free_registers)
            & self.memory.has_room_for(uop.operation)
            && (!uop.drains || self.has_finished_all());
        if (window.dispatched < window.tail) & has_room { uop.stamp } else { Cycle::NEVER }
    }

    #[inline]
    fn next_activity(&self, now: Cycle) -> Cycle {
        let window = &self.window;
        let is_stalled = self.sizes.order == Order::InOrder && !window.ready.holds(self.oldest_scheduled());
        let issue = window.ready.next_issue(now, is_stalled);
        if issue == now + 1 || self.memory.has_store_to_write() {
            return now + 1;
        }
        // A prefetcher may wake an idle core, but not keep an empty one going.
        let wake = self.memory.l1d.next_wake().min(self.frontend.l1i.next_wake());
        let retirement =
            if window.head < window.dispatched { window[window.head].done.min(wake) } else { Cycle::NEVER };
        issue
            .min(retirement)
            .min(self.memory.next_delayed())
            .min(self.next_dispatch())
            .min(self.frontend.next_fetch(window))
            .max(now + 1)
    }

    pub fn complete(&mut self, now: Cycle, token: Token) {
        match Unit::of(token) {
            (unit, mshr) if unit.serves_fetch() => self.frontend.complete(now, unit, mshr),
            (unit, mshr) => self.memory.complete(now, unit, mshr, &mut self.window),
        }
    }

    /// Stops fetch, so that the core runs empty, or lets it go on.
    pub fn set_paused(&mut self, is_paused: bool) {
        self.frontend.set_room(if is_paused { 0 } else { self.fetch_room });
    }

    /// Whether all that was dispatched has retired, and its stores are written.
    #[inline]
    pub fn has_finished_all(&self) -> bool {
        self.window.head == self.window.dispatched && self.memory.stores.occupancy() == 0
    }

    /// See `Frontend::resume`.
    pub fn resume(&mut self, now: Cycle, trace: TraceReader) {
        self.frontend.resume(now, trace);
    }

    pub fn l1d(&mut self) -> &mut L1 {
        &mut self.memory.l1d
    }

    pub fn is_empty(&self) -> bool {
        self.window.head == self.window.tail && self.is_drained()
    }

    /// Functional warming of an empty core: instructions pass through its caches, TLBs, predictors and
    /// prefetchers in no time, and count as retired. Their traffic goes to the observer alone.
    pub fn warm(&mut self, count: u64, observer: &mut impl Observer) -> Result<()> {
        let Self { frontend, memory, traffic, .. } = self;
        self.retired_instructions += frontend.warm(
            count,
            traffic,
            #[inline(always)]
            |instruction, prediction, traffic| {
                observer.on_warm(instruction, prediction);
                memory.warm(instruction, traffic);
                traffic.iter().for_each(|traffic| observer.on_traffic(traffic));
                traffic.clear();
            },
        )?;
        Ok(())
    }

    /// See `Frontend::read_ahead`.
    pub fn read_ahead(&mut self, config: &CoreConfig) {
        self.frontend.read_ahead(config);
    }

    pub fn replay_predictions(&mut self, predictions: Vec<Prediction>) {
        self.frontend.predictor.replay(predictions);
    }

    /// The TLB and the L1 of fetch, and those of the data.
    pub fn sides(&mut self) -> [(&mut Tlb, &mut L1); 2] {
        [(&mut self.frontend.itlb, &mut self.frontend.l1i), (&mut self.memory.dtlb, &mut self.memory.l1d)]
    }

    pub fn retired_instructions(&self) -> u64 {
        self.retired_instructions
    }

    pub fn counters(&self) -> Counters {
        let (Frontend { itlb, l1i, predictor, .. }, MemoryUnit { dtlb, l1d, .. }) = (&self.frontend, &self.memory);
        let [branches, mispredictions] = predictor.counts;
        let core = CoreCounters {
            itlb: itlb.counters,
            l1i: l1i.counters,
            dtlb: dtlb.counters,
            l1d: l1d.counters,
            branches,
            mispredictions,
        };
        let plug_ins = [l1i.plug_in_counters(), l1d.plug_in_counters(), [0; _], [0; _]];
        Counters { core, plug_ins, ..Counters::default() }
    }

    /// From now on, no load or store misses.
    pub fn make_data_perfect(&mut self) {
        self.memory.is_perfect = true;
    }

    pub fn retired_uops(&self) -> Seq {
        self.window.head
    }

    /// Every µop before this one has retired and will cause no more traffic.
    pub fn settled(&self) -> Seq {
        self.memory.oldest_unwritten().unwrap_or(self.window.head)
    }

    pub fn is_drained(&self) -> bool {
        self.frontend.outstanding() == 0 && self.memory.is_drained()
    }

    /// The queues in words, or the error that ended the trace early.
    pub fn describe(&self) -> Result<String> {
        let (rob, scheduled) = (self.window.dispatched - self.window.head, self.scheduled);
        Ok(format!(
            "{}; {rob} µops in the ROB, {scheduled} in the scheduler; {}",
            self.frontend.describe()?,
            self.memory.describe()
        ))
    }
}
