//! Everything behind the L1s: paging, private L2s, the shared LLC and memory. It is driven by
//! events, so a part with nothing to do costs nothing.

mod arbiter;
mod bus;
mod counters;
mod dram;
mod level;
mod links;
mod memory;
mod mshr;
mod packet;
mod paging;
mod partition;
mod port;
#[cfg(test)]
mod tests;

pub use counters::{CacheCounters, Counters};
pub use dram::LoggedCommand;
pub use port::{Core, Port, Request, Token, Unhurried};

use crate::base::units::{CoreId, Cycle};
use crate::cache::belady;
use crate::cache::replacement::Geometry;
use crate::config::{Inclusion, Machine};
use level::{Duties, Level};
use links::{AroundL2, AroundLlc, Event, Wires};
use memory::Memory;
use packet::Packet;
use paging::Paging;
use partition::Partition;

pub struct Uncore {
    paging: Paging,
    /// Empty if the L1s miss straight to the LLC.
    l2s: Vec<Level>,
    llc: Level,
    llc_geometry: Geometry,
    memory: Memory,
    wires: Wires,
}

/// What a run records beyond its counters. Both take memory in proportion to its requests.
#[derive(Debug, Clone, Copy, Default)]
pub struct Probes {
    pub belady: bool,
    pub dram_commands: bool,
}

/// On the LLC's stream of hits and fills, of every kind and over the whole run.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct BeladyBound {
    pub accesses: u64,
    pub misses: u64,
    pub fewest_misses: u64,
}

/// The state of the shared parts at the end of a run.
#[derive(Debug, Clone, PartialEq)]
pub struct SharedState {
    pub llc_occupancy: f64,
    pub llc_selector: Option<f64>,
    /// Each core's ways, if the LLC is partitioned.
    pub llc_shares: Option<Vec<usize>>,
    pub belady: Option<BeladyBound>,
    pub bus_cycles_per_line: f64,
    pub dram_commands: Vec<LoggedCommand>,
}

impl Uncore {
    /// `numbered_pages` has one entry for each core: see `Core::numbered_pages`.
    pub fn new(machine: &Machine, numbered_pages: &[usize], seed: u64, probes: Probes) -> Self {
        let (config, cores) = (&machine.uncore, numbered_pages.len());
        let (includes, excludes) =
            (config.llc.inclusion == Inclusion::Inclusive, config.llc.inclusion == Inclusion::Exclusive);
        let l1_writes = machine.core.l1d.write_buffer;
        let l2 = |core: usize| {
            let duties = Duties { passes_on_clean_lines: excludes, ..Duties::default() };
            Level::new(&config.l2, 1, l1_writes, seed.wrapping_add(1 + core as u64), duties)
        };
        let (l2s, writes_above_llc) = match config.has_l2() {
            true => ((0..cores).map(l2).collect(), config.l2.write_buffer),
            false => (Vec::new(), l1_writes),
        };
        let llc_geometry =
            Geometry { cores, ..Geometry::new(config.llc.level.cache.lines(), config.llc.level.cache.ways, seed) };
        let (partition, stream) = (Partition::new(&config.llc, llc_geometry), probes.belady.then(Default::default));
        let duties = Duties { includes, excludes, partition, stream, passes_on_clean_lines: false };
        let llc = Level::new(&config.llc.level, cores, writes_above_llc, seed, duties);
        let (paging, memory) = (
            Paging::new(numbered_pages, config.paging.placement, seed),
            Memory::new(machine, cores, probes.dram_commands),
        );
        Self { paging, l2s, llc, llc_geometry, memory, wires: Wires::default() }
    }

    /// Every event before `now` must have been handled.
    #[inline(always)]
    pub fn port(&mut self, core: CoreId, now: Cycle) -> impl Port {
        self.wires.events.turn_to(now);
        CorePort { uncore: self, core, now }
    }

    /// The next cycle in which anything happens.
    #[inline]
    pub fn next_event(&self) -> Cycle {
        self.wires.events.earliest()
    }

    /// Handles the event that is due at `next_event`, and calls `complete` for each request that it ends.
    #[inline(always)]
    pub fn advance(&mut self, mut complete: impl FnMut(CoreId, Token)) {
        let now = self.next_event();
        self.wires.events.turn_to(now);
        let event = self.wires.events.take();
        self.handle(now, event);
        self.wires.completed.iter().for_each(|&(core, token)| complete(core, token));
        self.wires.completed.clear();
    }

    #[inline(always)]
    fn handle(&mut self, now: Cycle, event: Event) {
        let Self { l2s, llc, memory, wires, .. } = self;
        match event {
            Event::Completion(core, token) => wires.completed.push((core, token)),
            Event::L2Fill(core, mshr) => l2s[core.index()].fill(now, mshr, &mut AroundL2(wires)),
            Event::LlcRequest(packet) => llc.accept(now, packet, &mut AroundLlc { now, l2s, memory, wires }),
            Event::LlcFill(mshr) => llc.fill(now, mshr, &mut AroundLlc { now, l2s, memory, wires }),
            Event::DramWake(channel) => memory.wake(now, channel.into(), &mut wires.events),
            Event::LlcWriteTaken => llc.write_taken(now, &mut AroundLlc { now, l2s, memory, wires }),
        }
    }

    /// Gives a core fresh pages for a restarted program.
    pub fn replace_process(&mut self, core: CoreId) {
        self.paging.replace_process(core);
    }

    pub fn counters(&self, core: CoreId) -> Counters {
        let l2 = self.l2s.get(core.index()).map(|l2| l2.counters(core)).unwrap_or_default();
        Counters { l2, llc: self.llc.counters(core), memory: self.memory.counters(core) }
    }

    pub fn into_shared_state(self) -> SharedState {
        let (Geometry { sets, ways, .. }, Duties { partition, stream, .. }) = (self.llc_geometry, self.llc.duties());
        let bound = |(lines, misses): &(Vec<u32>, u64)| BeladyBound {
            accesses: lines.len() as u64,
            misses: *misses,
            fewest_misses: belady::fewest_misses(lines, sets, ways),
        };
        SharedState {
            llc_occupancy: self.llc.tags().occupancy(),
            llc_selector: self.llc.tags().selector(),
            llc_shares: partition
                .as_ref()
                .map(|partition| partition.ways().iter().map(|ways| ways.range().len()).collect()),
            belady: stream.as_ref().map(bound),
            bus_cycles_per_line: self.memory.cycles_per_line(),
            dram_commands: self.memory.into_commands(),
        }
    }

    /// The queues of every cache, a line each.
    pub fn describe(&self) -> Vec<String> {
        let l2s = self.l2s.iter().enumerate().map(|(core, l2)| format!("L2 {core}: {}", l2.describe()));
        l2s.chain([format!("LLC: {}", self.llc.describe())]).collect()
    }
}

struct CorePort<'a> {
    uncore: &'a mut Uncore,
    core: CoreId,
    now: Cycle,
}

impl Port for CorePort<'_> {
    #[inline(always)]
    fn ask(&mut self, request: Request) -> Cycle {
        self.uncore.wires.foreseen = Some(Cycle::NEVER);
        self.send(request);
        self.uncore.wires.foreseen.take().unwrap_or(Cycle::NEVER)
    }

    #[inline(never)]
    fn send(&mut self, request: Request) {
        let Self { uncore: Uncore { paging, l2s, llc, memory, wires, .. }, core, now } = self;
        let (core, now) = (*core, *now);
        let line = paging.translate(core, request.line);
        let packet = Packet {
            ip: request.ip,
            line,
            arrived: 0,
            core,
            token: request.token,
            kind: request.kind,
            is_clean: false,
        };
        match l2s.get_mut(core.index()) {
            Some(l2) => l2.accept(now, packet, &mut AroundL2(wires)),
            None => llc.accept(now, packet, &mut AroundLlc { now, l2s, memory, wires }),
        }
    }
}
