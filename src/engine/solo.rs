//! One detailed core with an uncore to itself, under its owner's control: it runs in detail up to an
//! instruction, or is warmed functionally up to one.

use super::footprint;
use crate::base::collections::free_times::FreeTimes;
use crate::base::{CoreId, Cycle, Error, Result, Ring, VirtualLine};
use crate::config::Machine;
use crate::detailed::{L1Event, Observer, Pipeline, Prediction};
use crate::trace::{Instruction, TraceReader};
use crate::uncore::{Caches, Pages, Port, Probes, Request, Snoop, Timing, Token, Uncore};

const CORE: CoreId = CoreId(0);
const SITES: usize = 4096;
const SETTLING_CYCLES: u32 = 10_000;

/// How far a core's requests overlap. That decides which prefetches find an MSHR, and so what the caches hold.
struct Overlap {
    outstanding: u32,
    /// As many as can be.
    max: u32,
    /// By a hash of the instruction and the kind: how many were outstanding when it last sent one in detail.
    last_found: Ring<u32>,
}

fn site(request: &Request) -> usize {
    (request.ip ^ request.ip >> 12) as usize ^ (request.kind as usize) << 9
}

pub struct Solo {
    pub pipeline: Pipeline,
    pub uncore: Uncore,
    pub now: Cycle,
    wake: Cycle,
    overlap: Overlap,
}

impl Solo {
    pub fn new(machine: &Machine, trace: TraceReader, seed: u64) -> Result<Self> {
        footprint::check_uncore(machine, 1)?;
        let max = machine.core.l1d.cache.mshrs;
        let overlap = Overlap { outstanding: 0, max, last_found: Ring::new(SITES, max - 1) };
        let pipeline = Pipeline::new(&machine.core, trace);
        let uncore = Uncore::new(machine, &[Pages::Own(0)], Timing::Both, seed, Probes::default());
        Ok(Self { pipeline, uncore, now: Cycle::ZERO, wake: Cycle::ZERO, overlap })
    }

    pub fn retired(&self) -> u64 {
        self.pipeline.retired_instructions()
    }

    /// Runs to the end of the cycle in which so many instructions have retired.
    pub fn run_to(&mut self, count: u64, observer: &mut impl Observer) -> Result<()> {
        while self.retired() < count {
            self.step(observer)?;
        }
        Ok(())
    }

    /// As `run_to`, and further until the stores among them have gone to the cache.
    pub fn settle(&mut self, count: u64, observer: &mut impl Observer) -> Result<()> {
        self.run_to(count, observer)?;
        let retired = self.pipeline.retired_uops();
        while self.pipeline.settled() < retired {
            self.step(observer)?;
        }
        Ok(())
    }

    /// Lets the instructions that were fetched retire, and their requests end.
    pub fn drain(&mut self, observer: &mut impl Observer) -> Result<()> {
        self.pipeline.set_paused(true);
        while !self.pipeline.is_empty() {
            self.step(observer)?;
        }
        self.pipeline.set_paused(false);
        self.wake = self.now + 1;
        Ok(())
    }

    /// The order within a cycle is that of `Clock`.
    #[inline(never)]
    fn step(&mut self, observer: &mut impl Observer) -> Result<()> {
        self.now = self.uncore.next_event().min(self.wake).max(self.now);
        if !self.now.is_known() {
            let queues = self.pipeline.describe()?;
            return Err(Error::Failure(format!("the core is stuck, which is a bug in badco: {queues}")));
        }
        let Self { pipeline, uncore, now, wake, overlap } = self;
        if uncore.next_event() <= *now {
            uncore.advance(&mut Answered { pipeline, now: *now, wake, overlap });
        } else {
            *wake = pipeline.tick(*now, &mut CountingPort(uncore.port(CORE, *now), overlap), observer);
            uncore.publish_retired(CORE, || pipeline.retired_instructions());
        }
        Ok(())
    }

    /// Takes a drained core there with no warming: its caches and predictors stay as they are.
    pub fn skip_to(&mut self, count: u64) -> Result<()> {
        if count > self.retired() { self.pipeline.skip(count - self.retired()) } else { Ok(()) }
    }

    /// Functional warming of a drained core. It passes an instruction a cycle, and each request waits
    /// until no more are outstanding than that instruction last found in detail.
    pub fn warm_to(&mut self, count: u64, observer: &mut impl Observer) -> Result<()> {
        let count = count.saturating_sub(self.retired());
        let Self { pipeline, uncore, now, wake, overlap } = self;
        // The last prefetches end first. A prefetcher that keeps waking itself is not waited for.
        let deadline = *now + SETTLING_CYCLES;
        while uncore.next_event() < deadline {
            *now = uncore.next_event().max(*now);
            uncore.advance(&mut Answered { pipeline, now: *now, wake, overlap });
        }
        let mut feed = WarmingFeed { uncore, now: *now, ends: FreeTimes::new(overlap.max), overlap, observer };
        pipeline.warm(count, &mut feed)?;
        let end = feed.now.max(feed.ends.free_beyond(feed.overlap.max as usize - 1));
        (self.now, self.wake) = (end, end + 1);
        Ok(())
    }
}

/// The core, as the uncore calls it.
struct Answered<'a> {
    pipeline: &'a mut Pipeline,
    now: Cycle,
    wake: &'a mut Cycle,
    overlap: &'a mut Overlap,
}

impl Caches for Answered<'_> {
    fn complete(&mut self, _: CoreId, token: Token) {
        self.pipeline.complete(self.now, token);
        (*self.wake, self.overlap.outstanding) = (self.now, self.overlap.outstanding - 1);
    }

    fn snoop(&mut self, _: CoreId, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.pipeline.snoop(0, line, snoop)
    }
}

/// The port of the detailed core.
struct CountingPort<'a>(&'a mut Uncore, &'a mut Overlap);

impl Port for CountingPort<'_> {
    #[inline(always)]
    fn send(&mut self, request: Request) {
        let Self(port, overlap) = self;
        if request.is_answered() {
            overlap.last_found[site(&request)] = overlap.outstanding;
            overlap.outstanding += 1;
        }
        port.send(request);
    }

    fn bandwidth(&self) -> f32 {
        self.0.bandwidth()
    }

    fn prefetch_room(&self) -> usize {
        self.0.prefetch_room()
    }

    fn touch(&mut self, line: VirtualLine) -> u32 {
        self.0.touch(line)
    }

    fn take_metadata(&mut self, token: Token) -> Option<u32> {
        self.0.take_metadata(token)
    }
}

/// Hands the traffic of functional warming to the uncore, which handles each request at once.
struct WarmingFeed<'a, O> {
    uncore: &'a mut Uncore,
    now: Cycle,
    /// Of the requests that are outstanding.
    ends: FreeTimes,
    overlap: &'a mut Overlap,
    observer: &'a mut O,
}

impl<O: Observer> Observer for WarmingFeed<'_, O> {
    #[inline(always)]
    fn on_warm(&mut self, instruction: &Instruction, prediction: Prediction) {
        self.now = self.now + 1;
        self.observer.on_warm(instruction, prediction);
    }

    fn take_recalled(&mut self) -> Option<VirtualLine> {
        self.uncore.take_recalled()
    }

    #[inline(never)]
    fn on_traffic(&mut self, traffic: &L1Event) {
        self.observer.on_traffic(traffic);
        if let Some(request) = traffic.request() {
            if !request.is_answered() {
                self.uncore.at_once(CORE, self.now, request);
                return;
            }
            let spare = self.overlap.max.saturating_sub(1 + self.overlap.last_found[site(&request)]);
            self.now = self.now.max(self.ends.free_beyond(spare as usize));
            self.ends.hold(self.uncore.at_once(CORE, self.now, request));
        }
    }
}
