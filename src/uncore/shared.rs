//! What all cores share: the LLC, memory, and the wires that carry their events.

use super::gauges::Gauges;
use super::links::{AroundLlc, Wires};
use super::memory::Memory;
use super::passed::Receiver;
use super::quick::Quick;
use super::tiles::Tiles;
use super::{Counters, Event, Level, Packet, Probes};
use crate::base::{CoreId, Cycle};
use crate::config::Machine;

pub struct Shared {
    pub llc: Llc,
    pub memory: Memory,
    pub wires: Wires,
    /// Present if any request is handled at once.
    pub quick: Option<Box<Quick>>,
}

#[expect(clippy::large_enum_variant, reason = "there is one, and the usual kind should cost no indirection")]
#[repr(u8)]
pub enum Llc {
    Whole(Level),
    Banked(Box<Tiles>),
}

impl Llc {
    pub fn banks_mut(&mut self) -> &mut [Level] {
        match self {
            Self::Whole(llc) => std::slice::from_mut(llc),
            Self::Banked(tiles) => &mut tiles.banks,
        }
    }

    pub fn banks(&self) -> &[Level] {
        match self {
            Self::Whole(llc) => std::slice::from_ref(llc),
            Self::Banked(tiles) => &tiles.banks,
        }
    }
}

impl Shared {
    pub fn new(machine: &Machine, cores: usize, seed: u64, probes: Probes) -> Self {
        let llc = match machine.uncore.has_mesh() {
            true => Llc::Banked(Box::new(Tiles::new(machine, cores, seed))),
            false => Llc::Whole(Level::llc(machine, cores, 0, seed, probes.belady)),
        };
        let memory = Memory::new(machine, cores, probes.dram_commands);
        let wires = Wires::new(machine, Gauges::new(machine, cores, memory.load.clone()));
        Self { llc, memory, wires, quick: None }
    }

    /// The LLC answers these L2s. If there are none, what it answers is left in `Wires::completed`. A recall comes
    /// here only if an L1 had the one dirty copy.
    #[inline(always)]
    pub fn handle(&mut self, now: Cycle, event: Event, l2s: &mut [Level]) {
        let Self { llc, memory, wires, .. } = self;
        match (event, llc) {
            (Event::Completion(core, token), _) => wires.completed.push((core, token)),
            (Event::FaultEnd(packet), _) => self.accept_late(now, packet, l2s),
            (Event::L2Fill(core, mshr), _) => l2s[wires.l2_of(core)].fill(now, mshr, wires),
            (Event::DramWake(channel), _) => memory.wake(now, channel.into(), &mut wires.events),
            (Event::L2Wake(core), _) => l2s[wires.l2_of(core)].wake(now, core, wires),
            (Event::L2Tick(core), _) => l2s[wires.l2_of(core)].tick(now, core, wires),
            (Event::UnkeptRead(core), _) => wires.gauges.passed.note_taken(core, Receiver::Memory),
            (_, Llc::Banked(tiles)) => tiles.handle(event, &mut AroundLlc { now, l2s, memory, wires }),
            (_, Llc::Whole(llc)) => llc.handle(now, event, &mut AroundLlc { now, l2s, memory, wires }),
        }
    }

    /// Takes a request from an L1.
    #[inline(always)]
    pub fn accept(&mut self, now: Cycle, packet: Packet, l2s: &mut [Level]) {
        let Self { llc, memory, wires, .. } = self;
        match (l2s.get_mut(wires.l2_of(packet.core)), llc) {
            (Some(l2), _) => l2.accept(now, packet, wires),
            (None, Llc::Whole(llc)) => llc.accept(now, packet, &mut AroundLlc { now, l2s, memory, wires }),
            (None, Llc::Banked(_)) => unreachable!("every tile has an L2"),
        }
    }

    #[inline(never)]
    fn accept_late(&mut self, now: Cycle, packet: Packet, l2s: &mut [Level]) {
        self.accept(now, packet, l2s);
    }

    pub fn counters(&self, core: CoreId) -> Counters {
        let (llc, flit_hops) = match &self.llc {
            Llc::Whole(llc) => (llc.cache.clients.counted(core.index()), 0),
            Llc::Banked(tiles) => tiles.counters(core),
        };
        let mut counters =
            Counters { llc, memory: self.memory.counters[core.index()], flit_hops, ..Counters::default() };
        // The LLC has one policy for all cores, whose counters go to the first.
        let banks = self.llc.banks().iter().take(if core.index() == 0 { usize::MAX } else { 1 });
        for bank in banks.map(|bank| bank.cache.plug_in_counters(core.index(), core.index() == 0)) {
            counters.plug_ins[3].iter_mut().zip(bank).for_each(|(sum, count)| *sum += count);
        }
        counters
    }
}
