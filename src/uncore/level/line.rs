//! What a cache of the uncore keeps beside each tag.

use crate::base::units::CoreId;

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
