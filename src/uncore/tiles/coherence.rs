//! The protocol's messages on the mesh. A line's directory is beside its home bank.

use super::{MessageKind, Tiles};
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::uncore::links::{AroundLlc, Wires};
use crate::uncore::mesh::{Flight, Plane};
use crate::uncore::packet::Packet;

impl Tiles {
    /// That of a core, or else of the line's directory.
    fn tile_for(&self, core: Option<CoreId>, line: PhysicalLine) -> u16 {
        core.map_or_else(
            || self.network.home_of(&Packet { line, ..Packet::default() }),
            |core| self.network.tile_of(core),
        )
    }

    /// A message about a line, between two cores or a core and the directory. Its number comes back as an `Upward::Arrival`.
    pub fn carry(
        &mut self,
        now: Cycle,
        (ends, line): ([Option<CoreId>; 2], PhysicalLine),
        plane: Plane,
        has_data: bool,
        number: u32,
        wires: &mut Wires,
    ) {
        let flits = if has_data { self.network.data_flits } else { 1 };
        let cargo = (MessageKind::Coherence, Packet { metadata: number, ..Packet::default() });
        let ([from, to], core) = (ends.map(|core| self.tile_for(core, line)), ends[0].or(ends[1]).unwrap_or(CoreId(0)));
        self.network.inject(now, plane, core, Flight { from, to, flits, cargo });
        self.ask_to_be_woken(wires);
    }

    /// A read that has come to its directory goes on to the bank beside that.
    pub fn accept_at_home(&mut self, packet: Packet, around: &mut AroundLlc) {
        self.network.later.turn_to(around.now);
        self.receive((MessageKind::Request, Packet { bank: self.network.home_of(&packet), ..packet }), around);
        self.ask_to_be_woken(around.wires);
    }
}
