//! An LLC of banks on a mesh: which bank a request goes to, and the messages between tiles.

mod at_once;
mod coherence;
mod cut;

use super::gauges::Gauges;
use super::level::{self, Level, Links};
use super::links::{AroundLlc, Upward, Wires};
use super::mesh::{Flight, Grid, Mesh, MeshFigures, Plane};
use super::{Event, Packet};
use crate::base::collections::wheel::Wheel;
use crate::base::host::preload;
use crate::base::{CoreId, Cycle, Table};
use crate::cache::{AccessKind, CacheCounters, Clients};
use crate::config::{Machine, Organisation};
use cut::Cut;
use std::cell::LazyCell;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum MessageKind {
    /// From a core's tile to a bank.
    #[default]
    Request,
    /// Back from the bank: a read's line, or word that a write was taken.
    Answer,
    /// From a bank to a memory controller, over links of their own.
    ToMemory,
    /// Its number is the packet's metadata.
    Coherence,
}

type Message = (MessageKind, Packet);

/// All but the banks.
struct Interconnect {
    grid: Grid,
    organisation: Organisation,
    /// The tile of core 0, which is in the middle if it is alone.
    first_tile: u16,
    controllers: Vec<u16>,
    hop_latency: u32,
    data_flits: u16,
    /// Its calibration takes long, and the quick engine never needs it.
    mesh: LazyCell<Mesh<Message>, Box<dyn FnOnce() -> Mesh<Message> + Send>>,
    cut: Cut,
    /// Messages that leave a bank when its lookup ends, or that are on their way to memory.
    later: Wheel<Message>,
    /// By core and kind: misses of its own bank that went on to the home bank, and count there.
    forwarded: Vec<[u64; AccessKind::COUNT]>,
    /// By core.
    flit_hops: Table<u64>,
}

pub struct Tiles {
    pub banks: Vec<Level>,
    clients: Clients,
    network: Interconnect,
    arrived: Vec<Message>,
    /// When the next `Event::MeshWake` is due.
    wake: Cycle,
}

impl Interconnect {
    #[inline(always)]
    fn tile_of(&self, core: CoreId) -> u16 {
        self.first_tile + core.0
    }

    /// Neighbouring lines go to neighbouring banks. Each round of the banks starts at a hashed one,
    /// so that the lines of a bank still spread over its sets.
    #[inline(always)]
    fn home_of(&self, packet: &Packet) -> u16 {
        if self.organisation == Organisation::Private {
            return self.tile_of(packet.core);
        }
        let (line, tiles) = (packet.line.0, self.grid.tiles() as u32);
        let round = u64::from(line / tiles).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((line % tiles + ((round ^ round >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40) as u32) % tiles) as u16
    }

    /// Whether an answer from this bank is for the copy in the core's own bank, and not for its L2.
    #[inline(always)]
    fn goes_through_own_bank(&self, packet: &Packet) -> bool {
        self.organisation == Organisation::Hybrid && packet.bank != self.tile_of(packet.core)
    }

    #[inline(always)]
    fn send(&mut self, now: Cycle, cargo @ (kind, packet): Message) {
        let (own, is_request) = (self.tile_of(packet.core), kind == MessageKind::Request);
        let flits = if packet.is_write() == is_request { self.data_flits } else { 1 };
        let (plane, from, to) =
            if is_request { (Plane::Requests, own, packet.bank) } else { (Plane::Answers, packet.bank, own) };
        self.inject(now, plane, packet.core, Flight { from, to, flits, cargo });
    }

    #[inline(always)]
    fn inject(&mut self, now: Cycle, plane: Plane, core: CoreId, flight: Flight<Message>) {
        self.flit_hops[core.index()] += u64::from(self.grid.hops(flight.from, flight.to) * u32::from(flight.flits));
        self.mesh.inject(now, plane, flight);
    }
}

impl Tiles {
    pub fn new(machine: &Machine, cores: usize, seed: u64) -> Self {
        let (config, grid) = (&machine.uncore, Grid::new(&machine.uncore.mesh));
        let mesh = config.mesh;
        let network = Interconnect {
            organisation: config.llc.organisation,
            first_tile: if cores == 1 { grid.middle() } else { 0 },
            controllers: grid.around_the_edge(config.dram.channels as usize),
            hop_latency: config.mesh.hop_latency,
            data_flits: config.mesh.data_flits(),
            mesh: LazyCell::new(Box::new(move || Mesh::new(&mesh))),
            cut: Cut::new(&grid, mesh.data_flits()),
            later: Wheel::default(),
            forwarded: vec![Default::default(); cores],
            flit_hops: Table::new(cores, 0),
            grid,
        };
        let bank = |number: u64| Level::llc(machine, cores, number as usize, seed.wrapping_sub(number), false);
        let banks = (0..config.mesh.tiles() as u64).map(bank).collect();
        let clients = level::clients(&config.llc.level.cache, cores, config.paging);
        Self { banks, clients, network, arrived: Vec::new(), wake: Cycle::NEVER }
    }

    /// Also returns its flit-hops.
    pub fn counters(&self, core: CoreId) -> (CacheCounters, u64) {
        let mut counters = self.clients.counted(core.index());
        let kinds = counters.by_kind.iter_mut().zip(self.network.forwarded[core.index()]);
        kinds.for_each(|(outcomes, forwarded)| outcomes.misses = outcomes.misses.saturating_sub(forwarded));
        (counters, self.network.flit_hops[core.index()])
    }

    pub fn figures(&mut self, now: Cycle) -> MeshFigures {
        self.network.mesh.figures(now, self.network.first_tile, &self.network.controllers)
    }

    /// Takes an event that concerns the LLC.
    #[inline(never)]
    pub fn handle(&mut self, event: Event, around: &mut AroundLlc) {
        let now = around.now;
        self.network.later.turn_to(now);
        match event {
            Event::LlcRequest(packet) => {
                let is_shared = self.network.organisation == Organisation::Shared;
                let bank = if is_shared { self.network.home_of(&packet) } else { self.network.tile_of(packet.core) };
                self.network.send(now, (MessageKind::Request, Packet { bank, ..packet }));
            }
            Event::LlcFill(bank, _) | Event::LlcWriteTaken(bank) => self.in_bank(bank, event, around),
            Event::Recall(victim) => self.in_bank(self.network.home_of(&victim), event, around),
            _ if self.wake == now => self.advance(around),
            _ => return,
        }
        self.ask_to_be_woken(around.wires);
    }

    #[inline(always)]
    fn ask_to_be_woken(&mut self, wires: &mut Wires) {
        let due = self.network.later.earliest().min(self.network.mesh.next_event());
        if due < self.wake {
            self.wake = due;
            wires.events.push(due, Event::MeshWake);
        }
    }

    fn advance(&mut self, around: &mut AroundLlc) {
        let (now, mut arrived) = (around.now, std::mem::take(&mut self.arrived));
        self.network.mesh.advance(now, |message| arrived.push(message));
        let level = |(kind, packet): &Message| match kind {
            MessageKind::Request => Some(&self.banks[usize::from(packet.bank)]),
            _ => around.l2s.get(packet.core.index()),
        };
        arrived.iter().filter_map(level).for_each(preload::value);
        arrived.iter().for_each(|message| level(message).into_iter().for_each(|level| level.preload(&message.1)));
        arrived.drain(..).for_each(|message| self.receive(message, around));
        while let Some((kind, packet)) = self.network.later.pop(now) {
            match kind {
                MessageKind::ToMemory => around.send_down(now, packet),
                _ => self.network.send(now, (kind, packet)),
            }
        }
        (self.arrived, self.wake) = (arrived, Cycle::NEVER);
    }

    fn receive(&mut self, (kind, packet): Message, around: &mut AroundLlc) {
        let core = packet.core.index();
        if kind == MessageKind::Request {
            self.in_bank(packet.bank, Event::LlcRequest(packet), around);
        } else if kind == MessageKind::Coherence {
            around.wires.upward.push(Upward::Arrival(packet.metadata));
        } else if self.network.goes_through_own_bank(&packet) {
            // The home bank has counted the time of the miss, if there was one.
            let miss_cycles = self.clients.counters(core).miss_cycles;
            let own = self.network.tile_of(packet.core);
            self.in_bank(own, Event::LlcFill(own, packet.token), around);
            self.clients.counters(core).miss_cycles = miss_cycles;
        } else if packet.is_write() {
            around.took_write(packet.core);
        } else {
            around.reply_now(&packet);
        }
    }

    #[inline(always)]
    fn in_bank(&mut self, bank: u16, event: Event, around: &mut AroundLlc) {
        let (now, links) = (around.now, &mut AroundBank { bank, network: &mut self.network, around });
        self.banks[usize::from(bank)].serving(&mut self.clients, |level| level.handle(now, event, links));
    }
}

struct AroundBank<'a, 'b> {
    bank: u16,
    network: &'a mut Interconnect,
    around: &'a mut AroundLlc<'b>,
}

impl Links for AroundBank<'_, '_> {
    fn reply_at(&mut self, at: Cycle, packet: &Packet) {
        self.network.later.push(at, (MessageKind::Answer, Packet { bank: self.bank, ..*packet }));
    }

    fn reply_now(&mut self, packet: &Packet) {
        self.network.send(self.around.now, (MessageKind::Answer, Packet { bank: self.bank, ..*packet }));
    }

    fn took_write(&mut self, core: CoreId) {
        let packet = Packet { core, bank: self.bank, kind: AccessKind::WriteBack, ..Packet::default() };
        if !self.network.goes_through_own_bank(&packet) {
            self.reply_now(&packet);
        }
    }

    /// A controller is as far away in both directions, so the way there pays for the way back.
    fn send_down(&mut self, at: Cycle, packet: Packet) {
        let (home, network) = (self.network.home_of(&packet), &mut *self.network);
        let packet = Packet { bank: home, ..packet };
        if home == self.bank {
            let hops = network.grid.hops(home, network.controllers[self.around.memory.channel_of(packet.line)]);
            return network.later.push(at + 2 * hops * network.hop_latency, (MessageKind::ToMemory, packet));
        }
        network.later.push(at, (MessageKind::Request, packet));
        if packet.is_write() {
            // Banks that waited for each other's write buffers could deadlock.
            self.around.wires.events.push(at, Event::LlcWriteTaken(self.bank));
        } else {
            network.forwarded[packet.core.index()][packet.kind as usize] += 1;
        }
    }

    fn gauges(&self) -> &Gauges {
        self.around.gauges()
    }

    fn recall(&mut self, victim: Packet) -> bool {
        self.around.recall(victim)
    }

    fn hand_up_dirty(&mut self, packet: &Packet) {
        self.around.hand_up_dirty(packet);
    }
}
