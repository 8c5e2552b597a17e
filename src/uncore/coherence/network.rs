//! How long the protocol's messages take. The directory answers after the LLC's latency, and a cache after its own.
//! On a mesh, a message then crosses it. Without one, the LLC's latency includes the way there and back, and from
//! one core to another is half as far.

use super::protocol::Message::*;
use super::{Controller, Envelope, Step};
use crate::base::PhysicalLine;
use crate::uncore::links::AroundLlc;
use crate::uncore::mesh::{Flight, Plane};
use crate::uncore::{Event, Llc, Packet, Shared, Token};

impl Controller<'_> {
    pub(super) fn send(&mut self, line: PhysicalLine, envelope: Envelope) {
        let lookup = match (envelope.from, envelope.to, envelope.message) {
            (None, Some(core), Data { .. }) => {
                let agent = self.own.agent(core);
                let token = Token(agent.reads.insert((line, envelope)) as u16);
                let packet = Packet { token, ..agent.transactions[&line.0].packet };
                return self.send_to_llc(packet, true);
            }
            (None, ..) => self.own.directory_latency,
            (_, _, GetS | GetM { .. } | Unblock) => 0,
            _ => self.own.cache_latency,
        };
        let number = self.own.messages.insert((line, envelope)) as u32;
        self.own.steps.push(self.now + lookup, Step::Departure(number));
    }

    pub(super) fn depart(&mut self, number: u32) {
        let (line, Envelope { from, to, message }) = self.own.messages[number as usize];
        let Llc::Banked(tiles) = &mut self.shared.llc else {
            let way = if from.and(to).is_some() { self.own.directory_latency / 2 } else { 0 };
            return self.own.steps.push(self.now + way, Step::Arrival(number));
        };
        let is_request = matches!(message, GetS | GetM { .. } | FwdGetS { .. } | FwdGetM { .. } | Inv { .. });
        let plane = if is_request { Plane::Requests } else { Plane::Answers };
        let flits = if matches!(message, Data { .. }) { self.own.data_flits } else { 1 };
        let flight = Flight { from: tiles.tile_for(from, line), to: tiles.tile_for(to, line), flits, cargo: number };
        tiles.carry(self.now, plane, from.or(to).unwrap_or_default(), flight, &mut self.shared.wires);
    }

    /// A read comes from the directory, and all else from its core.
    pub(super) fn send_to_llc(&mut self, packet: Packet, is_read: bool) {
        let now = self.now;
        if self.shared.quick.is_some() {
            let end = self.shared.at_once(now, &packet);
            if is_read {
                self.shared.wires.events.push(end, Event::Completion(packet.core, packet.token));
            }
            return;
        }
        match self.shared {
            Shared { llc: Llc::Banked(tiles), memory, wires, .. } if is_read => {
                tiles.accept_at_home(packet, &mut AroundLlc { now, l2s: &mut [], memory, wires })
            }
            _ => self.shared.handle(now, Event::LlcRequest(packet), &mut []),
        }
    }
}
