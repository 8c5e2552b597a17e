//! The protocol's messages on the mesh. A line's directory is beside its home bank.

use super::{MessageKind, Tiles};
use crate::base::{CoreId, Cycle, PhysicalLine};
use crate::uncore::links::{AroundLlc, Wires};
use crate::uncore::mesh::{Flight, Plane};
use crate::uncore::packet::Packet;

impl Tiles {
    /// That of a core, or else of the line's directory.
    pub fn tile_for(&self, core: Option<CoreId>, line: PhysicalLine) -> u16 {
        let home = || self.network.home_of(&Packet { line, ..Packet::default() });
        core.map_or_else(home, |core| self.network.tile_of(core))
    }

    /// A message, which is counted for this core. Its cargo is its number, which comes back as an `Upward::Arrival`.
    pub fn carry(&mut self, now: Cycle, plane: Plane, core: CoreId, flight: Flight<u32>, wires: &mut Wires) {
        let cargo = (MessageKind::Coherence, Packet { metadata: flight.cargo, ..Packet::default() });
        self.network.inject(now, plane, core, Flight { from: flight.from, to: flight.to, flits: flight.flits, cargo });
        self.ask_to_be_woken(wires);
    }

    /// A read that has come to its directory goes on to the bank beside that.
    pub fn accept_at_home(&mut self, packet: Packet, around: &mut AroundLlc) {
        self.network.later.turn_to(around.now);
        self.receive((MessageKind::Request, Packet { bank: self.network.home_of(&packet), ..packet }), around);
        self.ask_to_be_woken(around.wires);
    }
}
