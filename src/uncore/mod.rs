//! Everything behind the L1s: paging, private L2s, the shared LLC and memory. It is driven by
//! events, so a part with nothing to do costs nothing.
//!
//! A request comes through the `port`, gets its frame from `paging`, and goes as a `packet` through each `level` to
//! `memory`. `links` wires the levels by way of an `event`; on a `mesh`, `tiles` does. `quick` does without events.
//! For threads, `coherence` comes between the L2s and the LLC.

mod coherence;
mod counters;
mod event;
mod faults;
mod footprint;
mod gauges;
mod level;
mod links;
mod memory;
mod mesh;
mod packet;
mod paging;
mod port;
mod quick;
mod summary;
#[cfg(test)]
mod tests;
mod tiles;

pub use coherence::{Caches, CoherenceFigures, CoherentUncore};
pub use counters::{
    BranchKinds, ChannelCounters, CoreCounters, Counters, L1Counters, PlugInCounters, plug_in_counters,
};
pub use footprint::footprint;
pub use memory::dram::LoggedCommand;
pub use mesh::MeshFigures;
pub use paging::Paging;
pub use port::{CompletionsOnly, Core, Port, Request, Snoop, ThreadCore, Token, ZeroLatency, word_bit};
pub use quick::TURN;
pub use summary::{BeladyBound, SharedState};

use crate::base::units::{CoreId, Cycle, VirtualLine};
use crate::cache::{PastRead, WarmLine, module};
use crate::config::Machine;
use event::Event;
use faults::Faults;
use gauges::Gauges;
use level::Level;
use links::{AroundL2, AroundLlc, Wires};
use memory::Memory;
use packet::Packet;
use serde::{Deserialize, Serialize};

use tiles::Tiles;

pub struct Uncore {
    paging: Paging,
    faults: Option<Faults>,
    /// Empty if the L1s miss straight to the LLC.
    l2s: Vec<Level>,
    llc: Llc,
    memory: Memory,
    wires: Wires,
    quick: Option<Box<quick::Quick>>,
}

#[expect(clippy::large_enum_variant, reason = "there is one, and the usual kind should cost no indirection")]
#[repr(u8)]
enum Llc {
    Whole(Level),
    Banked(Box<Tiles>),
}

impl Llc {
    fn banks_mut(&mut self) -> &mut [Level] {
        match self {
            Self::Whole(llc) => std::slice::from_mut(llc),
            Self::Banked(tiles) => tiles.banks_mut(),
        }
    }

    fn banks(&self) -> &[Level] {
        match self {
            Self::Whole(llc) => std::slice::from_ref(llc),
            Self::Banked(tiles) => tiles.banks(),
        }
    }
}

/// What a run records beyond its counters. Both take memory in proportion to its requests.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Probes {
    pub belady: bool,
    pub dram_commands: bool,
}

impl Uncore {
    /// `numbered_pages` has one entry for each core: see `Core::numbered_pages`.
    pub fn new(machine: &Machine, numbered_pages: &[usize], seed: u64, probes: Probes) -> Self {
        let (config, cores) = (&machine.uncore, numbered_pages.len());
        let contexts = machine.core.pipeline.threads as usize;
        let l2 = |core: usize| Level::l2(machine, core * contexts, seed.wrapping_add(1 + core as u64));
        let llc = match config.has_mesh() {
            true => Llc::Banked(Box::new(Tiles::new(machine, cores, seed))),
            false => Llc::Whole(Level::llc(machine, cores, 0, seed, probes.belady)),
        };
        let memory = Memory::new(machine, cores, probes.dram_commands);
        Self {
            quick: None,
            faults: Faults::new(config.paging),
            paging: Paging::new(numbered_pages, config.paging, seed),
            l2s: (0..cores.div_ceil(contexts)).filter(|_| config.has_l2()).map(l2).collect(),
            llc,
            wires: Wires {
                gauges: Gauges::new(cores, memory.cycles_per_line(), machine.has_modules()),
                context_bits: contexts.ilog2(),
                ..Wires::default()
            },
            memory,
        }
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
        match (event, llc) {
            (Event::Completion(core, token), _) => wires.completed.push((core, token)),
            (Event::FaultEnd(packet), _) => self.accept_late(now, packet),
            (Event::L2Fill(core, mshr), _) => l2s[wires.l2_of(core)].fill(now, mshr, &mut AroundL2(wires)),
            (Event::DramWake(channel), _) => memory.wake(now, channel.into(), &mut wires.events),
            (Event::L2Wake(core), _) => l2s[wires.l2_of(core)].wake(now, core, &mut AroundL2(wires)),
            (event, Llc::Banked(tiles)) => tiles.handle(event, &mut AroundLlc { now, l2s, memory, wires }),
            (Event::LlcRequest(packet), Llc::Whole(llc)) => {
                llc.accept(now, packet, &mut AroundLlc { now, l2s, memory, wires })
            }
            (Event::LlcFill(_, mshr), Llc::Whole(llc)) => {
                llc.fill(now, mshr, &mut AroundLlc { now, l2s, memory, wires })
            }
            (Event::LlcWriteTaken(_), Llc::Whole(llc)) => {
                llc.write_taken(now, &mut AroundLlc { now, l2s, memory, wires })
            }
            (Event::LlcWake(core), Llc::Whole(llc)) => llc.wake(now, core, &mut AroundLlc { now, l2s, memory, wires }),
            (Event::MeshWake, Llc::Whole(_)) => unreachable!("there is no mesh"),
        }
    }

    #[inline(always)]
    fn accept(&mut self, now: Cycle, packet: Packet) {
        let Self { l2s, llc, memory, wires, .. } = self;
        match (l2s.get_mut(wires.l2_of(packet.core)), llc) {
            (Some(l2), _) => l2.accept(now, packet, &mut AroundL2(wires)),
            (None, Llc::Whole(llc)) => llc.accept(now, packet, &mut AroundLlc { now, l2s, memory, wires }),
            (None, Llc::Banked(_)) => unreachable!("every tile has an L2"),
        }
    }

    #[inline(never)]
    fn accept_late(&mut self, now: Cycle, packet: Packet) {
        self.accept(now, packet);
    }

    /// Tells the prefetchers of a core's progress, if any has asked for it.
    #[inline(always)]
    pub fn publish_retired(&mut self, core: CoreId, count: impl FnOnce() -> u64) {
        if self.wires.gauges.is_retired_wanted.get() {
            self.wires.gauges.publish_retired(core, count());
        }
    }

    /// Tells the modules that a core is being measured.
    pub fn note_warm(&self, core: CoreId) {
        if self.wires.gauges.has_modules {
            module::note_warm(core);
        }
    }

    /// Gives a core fresh pages for a restarted program.
    pub fn replace_process(&mut self, core: CoreId) {
        self.paging.replace_process(core);
    }

    /// Before the first request of a lone core: gives these pages their frames.
    pub fn map_pages(&mut self, frames: &[(u64, u32)]) {
        self.paging.map(CoreId(0), frames);
    }

    /// For lone cores that take turns in one address space.
    pub fn swap_pages(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.paging, &mut other.paging);
    }

    pub fn translate(&mut self, line: VirtualLine) -> u64 {
        self.paging.translate(CoreId(0), line).0.into()
    }

    /// Fills an empty cache of a lone core, by its level from the top.
    pub fn restore(&mut self, level: usize, reads: &[PastRead], contents: &[WarmLine]) {
        match (self.l2s.get_mut(level), &mut self.llc) {
            (Some(level), _) | (None, Llc::Whole(level)) => level.cache.restore(reads, contents),
            (None, Llc::Banked(_)) => unreachable!("live points are refused on a mesh"),
        }
    }

    pub fn counters(&self, core: CoreId) -> Counters {
        let (llc, flit_hops) = match &self.llc {
            Llc::Whole(llc) => (llc.cache.clients.counted(core.index()), 0),
            Llc::Banked(tiles) => (tiles.counters(core), tiles.flit_hops(core)),
        };
        let mut counters = Counters { llc, memory: self.memory.counters(core), flit_hops, ..Counters::default() };
        if let Some(l2) = self.l2s.get(self.wires.l2_of(core)) {
            let is_first_context = core.0.trailing_zeros() >= self.wires.context_bits;
            (counters.l2, counters.plug_ins[2]) =
                (l2.cache.clients.counted(core.index()), l2.plug_in_counters(core, is_first_context));
        }
        // The LLC has one policy for all cores, whose counters go to the first.
        let banks = self.llc.banks().iter().take(if core.index() == 0 { usize::MAX } else { 1 });
        for bank in banks.map(|bank| bank.plug_in_counters(core, core.index() == 0)) {
            counters.plug_ins[3].iter_mut().zip(bank).for_each(|(sum, count)| *sum += count);
        }
        counters
    }

    pub fn total_counters(&self) -> Counters {
        CoreId::all(self.memory.cores()).map(|core| self.counters(core)).fold(Counters::default(), Counters::plus)
    }

    /// By all cores, from memory.
    pub fn lines_read(&self) -> u64 {
        self.memory.reads()
    }

    /// A core's warm-up is over, and its earlier prefetches are no longer counted as used.
    pub fn start_window(&mut self, core: CoreId) {
        self.l2s.get_mut(self.wires.l2_of(core)).into_iter().for_each(|l2| l2.cache.clients.start_window(core.index()));
        // The banks of a mesh have no prefetchers.
        if let Llc::Whole(llc) = &mut self.llc {
            llc.cache.clients.start_window(core.index());
        }
    }

    /// The queues of every cache, a line each.
    pub fn describe(&self) -> Vec<String> {
        let l2s = self.l2s.iter().enumerate().map(|(core, l2)| format!("L2 {core}: {}", l2.describe()));
        l2s.chain(self.llc.banks().iter().map(|bank| format!("LLC: {}", bank.describe()))).collect()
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
        self.uncore.wires.hit_end = Some(Cycle::NEVER);
        self.send(request);
        self.uncore.wires.hit_end.take().unwrap_or(Cycle::NEVER)
    }

    fn send_to_memory(&mut self, request: Request) {
        let Uncore { memory, wires, .. } = self.uncore;
        memory.send(self.now, self.now + 1, Packet::direct(self.core, request), &mut wires.events);
    }

    fn memory_pace(&self) -> port::Pace {
        self.uncore.memory.pace
    }

    fn speak_for(&mut self, context: CoreId) {
        self.core = context;
    }

    fn bandwidth(&self) -> f32 {
        self.uncore.wires.gauges.bandwidth(self.now)
    }

    fn take_metadata(&mut self, token: Token) -> u32 {
        self.uncore.wires.metadata.remove(&(true, self.core, token)).unwrap_or(0)
    }

    #[inline(never)]
    fn send(&mut self, request: Request) {
        let (core, now) = (self.core, self.now);
        let packet = Packet::of(core, request, self.uncore.paging.translate(core, request.line));
        match self.uncore.faults.as_mut().map(|faults| faults.end(now, packet.line)) {
            Some(end) if end > now => self.uncore.wires.events.push(end, Event::FaultEnd(packet)),
            _ => self.uncore.accept(now, packet),
        }
    }
}
