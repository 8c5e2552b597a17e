//! The banks under the quick engine. A packet takes as long as on an empty mesh, but one with a line must also have its
//! turn on the `cut`.

use super::{Interconnect, Tiles};
use crate::base::Cycle;
use crate::cache::level::Clients;
use crate::config::Organisation;
use crate::uncore::gauges::Gauges;
use crate::uncore::level::{Answer, Below, Level};
use crate::uncore::mesh::Plane;
use crate::uncore::packet::Packet;
use crate::uncore::quick::BelowLlc;

/// A line's home bank, as a core's own bank sees it in a hybrid LLC.
struct Home<'a, 'b> {
    bank: &'a mut Level,
    number: u16,
    own: u16,
    network: &'a mut Interconnect,
    below: &'a mut BelowLlc<'b>,
    /// The victims, which may have other homes.
    written: Vec<(Cycle, Packet)>,
    clients: &'a mut Clients,
}

impl Interconnect {
    #[inline(always)]
    fn ask_bank(
        &mut self,
        at: Cycle,
        packet: &Packet,
        number: u16,
        below: &mut BelowLlc,
        serve: impl FnOnce(Cycle, &mut BelowLlc) -> Answer,
    ) -> Answer {
        let hops = self.grid.hops(self.tile_of(packet.core), number);
        let (one_way, controller) = (hops * self.hop_latency, self.controllers[below.memory.channel_of(packet.line)]);
        self.flit_hops[packet.core.index()] += u64::from(hops * (1 + u32::from(self.data_flits)));
        below.detour = Some(2 * self.grid.hops(number, controller) * self.hop_latency);
        below.bank = number.into();
        let (own, arrival) = (self.tile_of(packet.core), at + one_way + 1);
        if packet.is_write() {
            return serve(self.cut.cross(arrival, &self.grid, Plane::Requests, [own, number]), below);
        }
        let answer = serve(arrival, below);
        let mut left = answer.at;
        if packet.is_answered() {
            left = self.cut.cross(left, &self.grid, Plane::Answers, [number, own]);
        }
        Answer { at: left + one_way + self.data_flits.into(), ..answer }
    }
}

impl Tiles {
    #[inline(never)]
    pub fn at_once(&mut self, at: Cycle, packet: &Packet, below: &mut BelowLlc) -> Answer {
        let (own, home) = (self.network.tile_of(packet.core), self.network.home_of(packet));
        if self.network.organisation != Organisation::Hybrid || own == home {
            return self.at_home(at, packet, below);
        }
        let [copy, bank] = self.banks.get_disjoint_mut([own, home].map(usize::from)).expect("they are two banks");
        let (network, clients) = (&mut self.network, &mut self.clients);
        let mut path = Home { bank, number: home, own, network, below, written: Vec::new(), clients };
        let answer = copy.at_once(at + 1, packet, &mut path);
        let Home { written, .. } = path;
        // A read that the core's own bank passed on has been counted by its home.
        let (core, kind) = (packet.core.index(), packet.kind as usize);
        let own = std::mem::take(&mut copy.cache.clients.counters(core).by_kind[kind]);
        let all = &mut self.clients.counters(core).by_kind[kind];
        (all.hits, all.merged) = (all.hits + own.hits, all.merged + own.merged);
        written.iter().for_each(|(at, victim)| _ = self.at_home(*at, victim, below));
        Answer { at: answer.at + self.network.data_flits.into(), ..answer }
    }

    #[inline(always)]
    fn at_home(&mut self, at: Cycle, packet: &Packet, below: &mut BelowLlc) -> Answer {
        let home = self.network.home_of(packet);
        let serve = |at: Cycle, below: &mut BelowLlc| {
            self.banks[usize::from(home)].serving(&mut self.clients, |bank| bank.at_once(at, packet, below))
        };
        self.network.ask_bank(at, packet, home, below, serve)
    }
}

impl Below for Home<'_, '_> {
    fn take_port(&mut self, now: Cycle) -> Cycle {
        self.below.bank = self.own.into();
        self.below.take_port(now)
    }

    fn miss(&mut self, now: Cycle, latency: u32, packet: &Packet) -> Answer {
        let serve =
            |at: Cycle, below: &mut BelowLlc| self.bank.serving(self.clients, |bank| bank.at_once(at, packet, below));
        self.network.ask_bank(now + latency, packet, self.number, self.below, serve)
    }

    fn send(&mut self, now: Cycle, latency: u32, packet: &Packet) {
        self.written.push((now + latency, *packet));
    }

    fn mshrs_in_use(&self, _: Cycle) -> usize {
        0
    }

    fn gauges(&self) -> &Gauges {
        self.below.gauges()
    }
}
