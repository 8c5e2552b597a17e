//! A request on its way through the uncore.

use super::port::{Request, Token};
use crate::base::{CoreId, Cycle, PhysicalLine};
use crate::cache::{Access, AccessKind, Victim};

#[derive(Debug, Clone, Copy, Default)]
pub struct Packet {
    pub ip: u64,
    pub line: PhysicalLine,
    /// The low half of the cycle in which it reached the level that holds it.
    pub arrived: u32,
    pub core: CoreId,
    /// What the level above is waiting on: a core's token, or one of its own MSHRs.
    pub token: Token,
    /// On a mesh: the bank that it is for, or that sent it to memory.
    pub bank: u16,
    pub kind: AccessKind,
    /// A write-back of a line that was not changed, which only an exclusive LLC gets.
    pub is_clean: bool,
    /// For a prefetch that nobody waits for: the level that it fills, counting the one that it is sent to as 1.
    pub fills: u8,
    pub metadata: u32,
    pub is_code: bool,
    /// It goes from its core to memory, and back.
    pub is_direct: bool,
}

impl Packet {
    #[inline(always)]
    pub fn of(core: CoreId, request: Request, line: PhysicalLine) -> Self {
        let Request { ip, token, kind, levels_down: fills, metadata, is_code, .. } = request;
        Self { ip, line, core, token, kind, fills, metadata, is_code, ..Self::default() }
    }

    #[inline(always)]
    pub fn evicted(Victim { line, state }: Victim) -> Self {
        let (line, core) = (PhysicalLine(line as u32), CoreId(state.owner() as u16));
        Self { line, core, kind: AccessKind::WriteBack, is_clean: !state.is_dirty(), ..Self::default() }
    }

    /// What a level sends down for a read, or for a prefetch that fills so many levels further down.
    #[inline(always)]
    pub fn reading(now: Cycle, &Access { line, ip, core, kind, metadata, is_code, .. }: &Access, fills: u8) -> Self {
        let (line, arrived) = (PhysicalLine(line as u32), now.0 as u32);
        Self { ip, line, arrived, core, kind, fills, metadata, is_code, ..Self::default() }
    }

    pub fn is_write(&self) -> bool {
        self.kind == AccessKind::WriteBack
    }

    /// Whether the level above waits for it.
    pub fn is_answered(&self) -> bool {
        !self.is_write() && self.fills == 0
    }

    pub fn access(&self, now: Cycle) -> Access {
        let Self { ip, core, kind, metadata, is_code, .. } = *self;
        Access { line: self.line.0.into(), ip, core, kind, cycle: now.0, offset: 0, metadata, is_code }
    }

    pub fn age(&self, now: Cycle) -> u64 {
        (now.0 as u32).wrapping_sub(self.arrived).into()
    }
}
