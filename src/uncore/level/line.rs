//! What a cache of the uncore keeps beside each tag.

use crate::base::units::{CoreId, PhysicalLine};
use crate::uncore::packet::Packet;

/// The core that owns a line, and four flags.
#[derive(Debug, Clone, Copy, Default)]
pub struct LineState(pub u16);

impl LineState {
    pub const DIRTY: u16 = 1 << 15;
    pub const UNUSED_PREFETCH: u16 = 1 << 14;
    /// A prefetched line that not even a prefetch from above has read.
    pub const UNREAD_PREFETCH: u16 = 1 << 13;
    pub const AFTER_WARMUP: u16 = 1 << 12;

    pub fn new(owner: CoreId, dirty: bool, prefetched: bool) -> Self {
        Self(
            owner.0
                | (u16::from(dirty) * Self::DIRTY)
                | (u16::from(prefetched) * (Self::UNUSED_PREFETCH | Self::UNREAD_PREFETCH)),
        )
    }

    pub fn owner(self) -> CoreId {
        CoreId(self.0 % Self::AFTER_WARMUP)
    }

    /// Clears a flag, and returns whether it was set.
    pub fn take(&mut self, flag: u16) -> bool {
        let was_set = self.0 & flag != 0;
        self.0 &= !flag;
        was_set
    }
}

/// A line that has left a cache.
#[derive(Debug, Clone, Copy)]
pub struct Victim {
    pub line: PhysicalLine,
    pub state: LineState,
}

impl Victim {
    #[inline(always)]
    pub fn is_dirty(self) -> bool {
        self.state.0 & LineState::DIRTY != 0
    }

    #[inline(always)]
    pub fn write_back(self) -> Packet {
        Packet { is_clean: !self.is_dirty(), ..Packet::write_back(self.state.owner(), self.line) }
    }
}
