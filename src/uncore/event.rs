//! What happens in the uncore at a later cycle.

use super::{Packet, Token};
use crate::base::CoreId;

#[derive(Debug, Clone, Copy, Default)]
pub enum Event {
    Completion(CoreId, Token),
    L2Fill(CoreId, Token),
    LlcRequest(Packet),
    /// A core's request goes on after a page fault.
    FaultEnd(Packet),
    /// Memory has answered this bank.
    LlcFill(u16, Token),
    LlcWriteTaken(u16),
    /// An inclusive LLC's victim must leave the L1s. It is clean unless it has been written back.
    Recall(Packet),
    DramWake(u16),
    /// For a core's prefetchers.
    L2Wake(CoreId),
    LlcWake(CoreId),
    /// For the lookups that wait for their turn.
    L2Tick(CoreId),
    LlcTick,
    /// Memory has read a line that the LLC prefetched for no level.
    UnkeptRead(CoreId),
    #[default]
    MeshWake,
}

impl Event {
    /// What tells the LLC, or a core, that memory has dealt with its request.
    #[inline(always)]
    pub fn answering(packet: &Packet) -> Self {
        if packet.is_direct {
            Self::Completion(packet.core, packet.token)
        } else if packet.is_write() {
            Self::LlcWriteTaken(packet.bank)
        } else if packet.fills > 0 {
            Self::UnkeptRead(packet.core)
        } else {
            Self::LlcFill(packet.bank, packet.token)
        }
    }
}
