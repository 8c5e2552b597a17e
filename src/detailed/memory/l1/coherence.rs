//! An L1D under coherence. A line that was read may not be written: a store to it misses, and leaves it in place.
//! A demand's request has its offset in the line as its metadata.

use super::{L1, LineState};
use crate::base::units::VirtualLine;
use crate::cache::{Access, Slot};
use crate::uncore::{Snoop, word_bit};

impl L1 {
    pub fn make_coherent(&mut self) {
        self.is_coherent = true;
    }

    /// For a store: the line's slot if it may be written. Absent while a read of the line is on its way.
    #[inline(never)]
    pub(super) fn writable_slot(&mut self, slot: Option<Slot>, access: &Access) -> Option<Option<Slot>> {
        let writable = slot.filter(|slot| !self.states[slot.index].is_shared);
        writable.iter().for_each(|slot| self.states[slot.index].written_words |= word_bit(access.offset));
        let is_read = |mshr: usize| !self.mshrs.entries[mshr].dirty;
        (writable.is_some() || !self.mshrs.find(access.line).is_some_and(is_read)).then_some(writable)
    }

    /// As `install`. After an upgrade, the line is there already.
    pub(super) fn install_coherently(&mut self, access: &Access, state: LineState) -> (Option<u64>, LineState) {
        let written_words = if state.dirty { word_bit(access.offset) } else { 0 };
        let state = LineState { is_shared: !state.dirty, written_words, ..state };
        let Some(slot) = self.tags.find(access.line) else { return self.install(access, state) };
        self.states[slot.index] = state;
        (None, LineState::default())
    }

    /// See `ThreadCore::snoop`.
    pub fn snoop(&mut self, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        let slot = self.tags.find(line.0)?;
        let state = self.states[slot.index];
        match snoop {
            Snoop::Probe => {}
            Snoop::Downgrade => self.states[slot.index].is_shared = true,
            Snoop::Invalidate => {
                self.states[slot.index] = LineState::default();
                self.tags.invalidate(slot);
                self.last_hits.forget(line.0);
            }
        }
        Some(state.written_words)
    }

    /// Whether any load or store waits for a line.
    pub fn has_waiters(&self) -> bool {
        self.mshrs.entries.iter().any(|mshr| !mshr.waiters.is_empty())
    }
}
