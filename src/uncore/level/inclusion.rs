//! What a level does beyond a plain cache: inclusion, partitioning, and the log for Belady's bound.
//! A level with none of them never comes here.

use super::line::LineState;
use super::{Level, Links};
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::cache::replacement::Ways;
use crate::cache::{Access, Slot};
use crate::uncore::packet::Packet;
use crate::uncore::port::Token;

/// How a level's lines relate to those of its neighbour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    Independent,
    IncludesAbove,
    ExcludesAbove,
    /// It sends clean victims down too.
    ExcludedBelow,
}

/// Every line that hit or was filled, in order.
#[derive(Default)]
pub struct AccessLog {
    pub lines: Vec<u32>,
    pub fills: u64,
}

impl Level {
    pub(super) fn log(&mut self, line: PhysicalLine, is_fill: bool) {
        if let Some(log) = &mut self.log {
            log.lines.push(line.0);
            log.fills += u64::from(is_fill);
        }
    }

    #[inline(never)]
    pub(super) fn finish_read(&mut self, now: Cycle, packet: Packet, links: &mut impl Links) {
        if let Some(slot) = self.tags.find(packet.line.0) {
            self.log(packet.line, false);
            if self.relation == Relation::ExcludesAbove && self.remove(slot) {
                links.hand_up_dirty(&packet);
            }
        }
        self.partition.iter_mut().for_each(|partition| partition.observe(now, &packet.access(now)));
    }

    #[inline(never)]
    pub(super) fn install_fully(
        &mut self,
        now: Cycle,
        access: Access,
        state: LineState,
        links: &mut impl Links,
    ) -> Option<PhysicalLine> {
        self.log(PhysicalLine(access.line as u32), true);
        let mut victim = self.install(self.share_of(access.core), &access, state).1?.write_back();
        victim.is_clean &= !(self.relation == Relation::IncludesAbove && links.recall(victim.core, victim.line));
        if !victim.is_clean || self.relation == Relation::ExcludedBelow {
            self.write_back(now, victim, links);
        }
        Some(victim.line)
    }

    pub(super) fn share_of(&self, core: CoreId) -> Option<Ways> {
        self.partition.as_ref().map(|partition| partition.ways()[core.index()])
    }

    /// Returns whether the line was dirty.
    pub(super) fn remove(&mut self, slot: Slot) -> bool {
        self.tags.invalidate(slot);
        self.states[slot.index].take(LineState::DIRTY)
    }

    /// See `Links::recall`.
    pub fn back_invalidate(&mut self, core: CoreId, line: PhysicalLine) -> bool {
        let Some(slot) = self.tags.find(line.0) else { return false };
        self.counters_mut(core).back_invalidations += 1;
        self.remove(slot)
    }

    /// Takes a line away for another core.
    pub fn invalidate(&mut self, line: PhysicalLine) {
        self.tags.find(line.0).into_iter().for_each(|slot| _ = self.remove(slot));
    }

    /// See `Links::hand_up_dirty`.
    pub fn expect_dirty(&mut self, token: Token) {
        self.mshrs.mark_dirty(token);
    }
}
