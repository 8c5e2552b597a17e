//! The flit-level mesh: wormhole routers with virtual channels, credits and XY routing, and
//! round-robin at each input and each output. Dally and Towles, "Principles and Practices of
//! Interconnection Networks".

use super::{Flight, Grid};
use crate::base::Cycle;
use crate::config::MeshConfig;
use slab::Slab;
use std::collections::VecDeque;

/// A flit that leaves by a port enters the next router by the port of the same number.
const EAST: usize = 0;
const WEST: usize = 1;
const SOUTH: usize = 2;
const NORTH: usize = 3;
const LOCAL: usize = 4;
const PORTS: usize = 5;

/// A virtual channel of an input: a router, and a bit of its masks.
#[derive(Debug, Clone, Copy)]
struct VirtualChannel {
    tile: u16,
    bit: u8,
}

/// It belongs to one packet, from before its head arrives until its tail has left.
#[derive(Debug, Clone, Copy, Default)]
struct Channel {
    packet: u32,
    output: u8,
    /// The lane that the packet has in the next router.
    next: Option<VirtualChannel>,
    unsent: u16,
    present: u8,
    /// Those present, those on their way, and those whose credit is not back yet.
    reserved: u8,
}

#[derive(Debug, Clone, Copy, Default)]
struct Router {
    /// A bit for each virtual channel.
    taken: u64,
    holding: u64,
    /// Whose turn it is, at each input and at each output.
    input_turns: [u8; PORTS],
    output_turns: [u8; PORTS],
}

#[derive(Clone, Default)]
struct Source {
    /// Each with the cycle in which it was sent.
    packets: VecDeque<(Cycle, u32)>,
    /// The first one's lane, and its flits that are still here.
    sending: Option<(VirtualChannel, u16)>,
}

pub struct FlitMesh<T> {
    config: MeshConfig,
    grid: Grid,
    routers: Vec<Router>,
    channels: Vec<Channel>,
    sources: Vec<Source>,
    packets: Slab<Flight<T>>,
    on_links: VecDeque<(Cycle, VirtualChannel)>,
    /// Lanes that a flit has left in this cycle.
    credits: Vec<VirtualChannel>,
    next_event: Cycle,
}

/// The first of the bits from this one on, going round.
#[inline(always)]
fn in_turn(bits: u64, turn: u8) -> usize {
    (usize::from(turn) + bits.rotate_right(turn.into()).trailing_zeros() as usize) % 64
}

impl<T: Copy> FlitMesh<T> {
    pub fn new(config: &MeshConfig) -> Self {
        let (routers, sources) = (vec![Router::default(); config.tiles()], vec![Source::default(); config.tiles()]);
        let channels = vec![Channel::default(); config.tiles() * PORTS * config.virtual_channels as usize];
        let (grid, (packets, on_links, credits)) = (Grid::new(config), Default::default());
        Self { config: *config, grid, routers, channels, sources, packets, on_links, credits, next_event: Cycle::NEVER }
    }

    pub fn next_event(&self) -> Cycle {
        self.next_event
    }

    pub fn inject(&mut self, now: Cycle, flight: Flight<T>) {
        let packet = self.packets.insert(flight) as u32;
        self.sources[usize::from(flight.from)].packets.push_back((now, packet));
        self.next_event = self.next_event.min(now + 1);
    }

    /// Simulates the cycle before `now`, for which all packets have been sent.
    pub fn advance(&mut self, now: Cycle, mut deliver: impl FnMut(Flight<T>)) {
        if now < self.next_event {
            return;
        }
        while let Some((_, lane)) = self.on_links.pop_front_if(|(arrival, _)| *arrival <= now) {
            self.land(lane);
        }
        for tile in 0..self.routers.len() {
            if self.sources[tile].packets.front().is_some_and(|&(sent, _)| sent < now) {
                self.feed(tile);
            }
            if self.routers[tile].holding != 0 {
                self.switch(now, tile, &mut deliver);
            }
        }
        while let Some(lane) = self.credits.pop() {
            self.channel(lane).reserved -= 1;
            let is_over = self.channel(lane).unsent == 0;
            self.routers[usize::from(lane.tile)].taken ^= u64::from(is_over) << lane.bit;
        }
        self.next_event = if self.packets.is_empty() { Cycle::NEVER } else { now + 1 };
    }

    #[inline(always)]
    fn channel(&mut self, VirtualChannel { tile, bit }: VirtualChannel) -> &mut Channel {
        &mut self.channels[usize::from(tile) * PORTS * self.config.virtual_channels as usize + usize::from(bit)]
    }

    #[inline(always)]
    fn lanes_of(&self, port: usize) -> u64 {
        ((1 << self.config.virtual_channels) - 1) << (port as u32 * self.config.virtual_channels)
    }

    #[inline(always)]
    fn land(&mut self, lane: VirtualChannel) {
        self.channel(lane).present += 1;
        self.routers[usize::from(lane.tile)].holding |= 1 << lane.bit;
    }

    #[inline(always)]
    fn free_lane(&self, tile: usize, port: usize) -> Option<VirtualChannel> {
        let free = self.lanes_of(port) & !self.routers[tile].taken;
        (free != 0).then(|| VirtualChannel { tile: tile as u16, bit: free.trailing_zeros() as u8 })
    }

    fn claim(&mut self, lane: VirtualChannel, packet: u32) {
        let flight = &self.packets[packet as usize];
        let (here, there) = (self.grid.place(lane.tile), self.grid.place(flight.to));
        let towards =
            [(EAST, there.0 > here.0), (WEST, there.0 < here.0), (SOUTH, there.1 > here.1), (NORTH, there.1 < here.1)];
        let output = towards.into_iter().find(|&(_, is_closer)| is_closer).map_or(LOCAL, |(port, _)| port) as u8;
        *self.channel(lane) = Channel { packet, output, unsent: flight.flits, ..Channel::default() };
        self.routers[usize::from(lane.tile)].taken |= 1 << lane.bit;
    }

    /// Moves a flit from a source into its router.
    fn feed(&mut self, tile: usize) {
        let packet = self.sources[tile].packets[0].1;
        let start = || Some((self.free_lane(tile, LOCAL)?, self.packets[packet as usize].flits));
        let Some((lane, flits)) = self.sources[tile].sending.or_else(start) else { return };
        if self.sources[tile].sending.is_none() {
            self.claim(lane, packet);
        }
        if u32::from(self.channel(lane).reserved) < self.config.buffer {
            self.channel(lane).reserved += 1;
            self.land(lane);
            self.sources[tile].sending = (flits > 1).then_some((lane, flits - 1));
            self.sources[tile].packets.pop_front_if(|_| flits == 1);
        }
    }

    /// The lane of the next router that this one's first flit could enter now. The local output
    /// always takes a flit, and has none.
    #[inline(always)]
    fn way_on(&mut self, lane: VirtualChannel) -> Option<(usize, Option<VirtualChannel>)> {
        let (Channel { output, next, .. }, tile, columns) =
            (*self.channel(lane), usize::from(lane.tile), self.grid.columns as isize);
        let next = match (usize::from(output), next) {
            (LOCAL, _) => None,
            (_, Some(next)) => {
                Some(Some(next).filter(|&next| u32::from(self.channel(next).reserved) < self.config.buffer)?)
            }
            (port, None) => Some(self.free_lane(tile.wrapping_add_signed([1, -1, columns, -columns][port]), port)?),
        };
        Some((output.into(), next))
    }

    /// Each input offers one flit, and each output takes one of those.
    fn switch(&mut self, now: Cycle, tile: usize, deliver: &mut impl FnMut(Flight<T>)) {
        let (mut offers, mut wanted) = ([None; PORTS], [0u64; PORTS]);
        for (input, offer) in offers.iter_mut().enumerate() {
            let mut holding = self.routers[tile].holding & self.lanes_of(input);
            while holding != 0 && offer.is_none() {
                let bit = in_turn(holding, self.routers[tile].input_turns[input]) as u8;
                holding ^= 1 << bit;
                let lane = VirtualChannel { tile: tile as u16, bit };
                if let Some((output, next)) = self.way_on(lane) {
                    wanted[output] |= 1 << input;
                    *offer = Some((lane, next));
                }
            }
        }
        for (output, inputs) in wanted.into_iter().enumerate().filter(|&(_, inputs)| inputs != 0) {
            let router = &mut self.routers[tile];
            let input = in_turn(inputs, router.output_turns[output]);
            let Some((lane, next)) = offers[input] else { continue };
            (router.output_turns[output], router.input_turns[input]) = (input as u8 + 1, lane.bit + 1);
            self.forward(now, lane, next).into_iter().for_each(&mut *deliver);
        }
    }

    /// Returns the packet if this was its last flit, and it has arrived.
    #[inline(always)]
    fn forward(&mut self, now: Cycle, lane: VirtualChannel, next: Option<VirtualChannel>) -> Option<Flight<T>> {
        let channel = self.channel(lane);
        let (before, Channel { packet, unsent, present, .. }) = (std::mem::replace(&mut channel.next, next), *channel);
        (channel.unsent, channel.present) = (unsent - 1, present - 1);
        self.routers[usize::from(lane.tile)].holding ^= u64::from(present == 1) << lane.bit;
        self.credits.push(lane);
        if let Some(next) = next {
            if before.is_none() {
                self.claim(next, packet);
            }
            self.channel(next).reserved += 1;
            self.on_links.push_back((now + self.config.hop_latency, next));
        }
        (next.is_none() && unsent == 1).then(|| self.packets.remove(packet as usize))
    }
}
