//! What other caches ask of an L1. Under coherence, a line that was read may not be written: a store to it misses, and leaves it in place.

use super::L1;
use crate::base::VirtualLine;
use crate::cache::{LineState, Slot};
use crate::uncore::{Snoop, word_bit};

#[derive(Debug, Clone, Copy, Default)]
pub struct Permission {
    /// The line may be read but not written.
    pub is_shared: bool,
    /// A bit for each word that this core has written.
    pub written_words: u16,
}

impl L1 {
    pub fn make_coherent(&mut self) {
        self.misses.permissions = Some(self.cache.tags.beside(Permission::default()));
    }

    /// A line has come, for a demand at this offset.
    #[inline(always)]
    pub(super) fn grant(&mut self, slot: Slot, state: LineState, offset: u8) {
        if let Some(permissions) = &mut self.misses.permissions {
            let written_words = if state.is_dirty() { word_bit(offset) } else { 0 };
            permissions[slot.index] = Permission { is_shared: !state.is_dirty(), written_words };
            *self.cache.state(slot) = state;
        }
    }

    /// See `Core::snoop`.
    pub fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        let slot = self.cache.find(line.0)?;
        let mut whole =
            Permission { is_shared: false, written_words: u16::MAX * u16::from(self.cache.state(slot).is_dirty()) };
        let permission =
            self.misses.permissions.as_mut().map_or(&mut whole, |permissions| &mut permissions[slot.index]);
        permission.is_shared |= snoop == Snoop::Downgrade;
        if matches!(snoop, Snoop::Invalidate | Snoop::Recall) {
            self.cache.remove(slot);
            self.last_hits.forget(line.0);
        }
        Some(permission.written_words)
    }
}
