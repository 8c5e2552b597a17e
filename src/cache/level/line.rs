//! What a cache keeps beside each tag, and beside each miss for the line that will come.

/// The client that owns a line, and four flags.
#[derive(Debug, Clone, Copy, Default)]
pub struct LineState(u16);

impl LineState {
    const DIRTY: u16 = 1 << 15;
    /// A prefetched line that no demand has asked for, and one that not even a prefetch from above has.
    pub(super) const UNUSED: u16 = 1 << 14;
    pub(super) const UNREAD: u16 = 1 << 13;
    pub(super) const AFTER_WARMUP: u16 = 1 << 12;

    #[inline(always)]
    pub fn new(owner: usize, is_dirty: bool) -> Self {
        Self(owner as u16 | (u16::from(is_dirty) * Self::DIRTY))
    }

    #[inline(always)]
    pub fn prefetched(self, is_after_warmup: bool) -> Self {
        Self(self.0 | Self::UNUSED | Self::UNREAD | (u16::from(is_after_warmup) * Self::AFTER_WARMUP))
    }

    #[inline(always)]
    pub fn owner(self) -> usize {
        (self.0 % Self::AFTER_WARMUP).into()
    }

    #[inline(always)]
    pub fn set_owner(&mut self, owner: usize) {
        self.0 = self.0 & !(Self::AFTER_WARMUP - 1) | owner as u16;
    }

    #[inline(always)]
    pub fn is_dirty(self) -> bool {
        self.has(Self::DIRTY)
    }

    #[inline(always)]
    pub fn mark_dirty(&mut self, is_dirty: bool) {
        self.0 |= u16::from(is_dirty) * Self::DIRTY;
    }

    /// Whether it is a prefetch that nothing above has asked for.
    #[inline(always)]
    pub fn is_unread(self) -> bool {
        self.has(Self::UNREAD)
    }

    #[inline(always)]
    pub(super) fn has(self, flag: u16) -> bool {
        self.0 & flag != 0
    }

    /// Clears a flag, and returns whether it was set.
    #[inline(always)]
    pub(super) fn take(&mut self, flag: u16) -> bool {
        std::mem::replace(self, Self(self.0 & !flag)).has(flag)
    }
}

/// A line that has left a cache.
#[derive(Debug, Clone, Copy)]
pub struct Victim {
    pub line: u64,
    pub state: LineState,
}
