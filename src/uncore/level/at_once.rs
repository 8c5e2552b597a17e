//! A level under the quick engine. A line enters when it is asked for, with the time at which it will be there,
//! so a read that finds it on its way needs no MSHR to wait in.

use super::Level;
use super::inclusion::Relation;
use super::line::LineState;
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::cache::prefetch::Found;
use crate::cache::{AccessKind, Slot};
use crate::uncore::counters::Outcomes;
use crate::uncore::gauges::Gauges;
use crate::uncore::packet::Packet;

/// No line is on its way for longer. It tells an arrival from one that was 2 to the 32 cycles ago.
const LONGEST_WAIT: u32 = 1 << 20;

#[derive(Debug, Clone, Copy)]
pub struct Answer {
    pub at: Cycle,
    /// An exclusive level has given up a dirty line.
    pub is_dirty: bool,
    pub metadata: u32,
}

impl Answer {
    #[inline(always)]
    pub fn at(at: Cycle) -> Self {
        Self { at, is_dirty: false, metadata: 0 }
    }
}

/// A level's MSHRs, and all below it.
pub trait Below {
    /// When a read that comes now is looked up.
    #[inline(always)]
    fn turn(&self, now: Cycle, _: CoreId) -> Cycle {
        now
    }

    /// Waits for an MSHR, and goes down after the level's latency.
    fn miss(&mut self, now: Cycle, latency: u32, packet: &Packet) -> Answer;

    /// A write-back, or a prefetch for a lower level.
    fn send(&mut self, at: Cycle, packet: &Packet);

    fn mshrs_in_use(&self, now: Cycle) -> usize;

    #[inline(always)]
    fn has_mshrs_beyond(&self, now: Cycle, spare: usize, all: usize) -> bool {
        self.mshrs_in_use(now) + spare < all
    }

    /// See `Links::recall`.
    fn recall(&mut self, _victim: &Packet) {}

    fn gauges(&self) -> &Gauges;
}

impl Level {
    /// Of this packet's core and kind, since the last call.
    pub fn take_outcomes(&mut self, packet: &Packet) -> Outcomes {
        std::mem::take(&mut self.counters_mut(packet.core).by_kind[packet.kind as usize])
    }

    pub fn allow_at_once(&mut self) {
        self.arrivals = self.tags.beside(0);
    }

    #[inline(always)]
    pub fn at_once(&mut self, arrival: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        if packet.is_write() || packet.fills > 0 {
            return self.unanswered_at_once(arrival, packet, below);
        }
        let now = below.turn(arrival, packet.core);
        if self.follows_fills {
            self.tell_until(now, below);
        }
        let (mut answer, found) = match self.tags.find(packet.line.0) {
            Some(slot) => self.hit_at_once(now, slot, packet),
            None => {
                let (answer, counters) = (self.fetch(now, packet, false, below), self.counters_mut(packet.core));
                counters.by_kind[packet.kind as usize].misses += 1;
                counters.miss_cycles += (answer.at - arrival) * u64::from(packet.kind.is_demand());
                (answer, Found::Miss)
            }
        };
        if !self.is_plain {
            self.partition.iter_mut().for_each(|partition| partition.observe(now, &packet.access(now)));
        }
        if self.clients[packet.core.index()].prefetchers.see(packet.kind, packet.is_code) {
            answer.metadata = self.train_at_once(now, packet, found, below);
        }
        answer
    }

    #[inline(always)]
    fn hit_at_once(&mut self, now: Cycle, slot: Slot, packet: &Packet) -> (Answer, Found) {
        let wait = self.arrivals[slot.index].wrapping_sub(now.0 as u32);
        let is_on_its_way = (1..LONGEST_WAIT).contains(&wait);
        if !is_on_its_way {
            self.tags.touch(slot, &packet.access(now));
        }
        let outcomes = &mut self.counters_mut(packet.core).by_kind[packet.kind as usize];
        (outcomes.hits, outcomes.merged) =
            (outcomes.hits + u64::from(!is_on_its_way), outcomes.merged + u64::from(is_on_its_way));
        let found = self.note_use(slot, packet, is_on_its_way);
        let mut answer = Answer::at(now + if is_on_its_way { wait } else { self.latency });
        if self.follows_fills && is_on_its_way && found == Found::Prefetched {
            self.note_late_prefetch(packet.access(now));
        }
        if !self.is_plain {
            self.log(packet.line, false);
            answer.is_dirty = self.relation == Relation::ExcludesAbove && self.remove(slot);
        }
        (answer, found)
    }

    /// Brings in a line that is absent, for a read or as this level's own prefetch.
    #[inline(always)]
    pub(super) fn fetch(&mut self, now: Cycle, packet: &Packet, is_prefetch: bool, below: &mut impl Below) -> Answer {
        let answer = below.miss(now, self.latency, packet);
        let mut state = LineState::new(packet.core, answer.is_dirty, is_prefetch);
        state.0 |= u16::from(self.clients[packet.core.index()].is_after_warmup) * LineState::AFTER_WARMUP;
        let is_kept = self.relation != Relation::ExcludesAbove || is_prefetch;
        let victim = if is_kept { self.place(answer.at, packet, state, below) } else { None };
        if self.follows_fills {
            self.expect_fill(now, answer, packet, is_prefetch, victim);
        }
        Answer::at(answer.at)
    }

    /// Returns the victim.
    #[inline(always)]
    fn place(&mut self, at: Cycle, packet: &Packet, state: LineState, below: &mut impl Below) -> Option<PhysicalLine> {
        let share = if self.is_plain {
            None
        } else {
            self.log(packet.line, true);
            self.share_of(packet.core)
        };
        let (slot, victim) = self.install(share, &packet.access(at), state);
        slot.into_iter().for_each(|slot| self.arrivals[slot.index] = at.0 as u32);
        let victim = victim?;
        if self.relation == Relation::IncludesAbove {
            below.recall(&victim);
        }
        if !victim.is_clean || self.relation == Relation::ExcludedBelow {
            below.send(at + self.latency, &victim);
        }
        Some(victim.line)
    }

    #[inline(never)]
    fn unanswered_at_once(&mut self, now: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        if !packet.is_write() {
            self.take_prefetch_at_once(now, packet, below);
        } else if let Some(slot) = self.tags.find(packet.line.0) {
            self.write_hit(now, slot, packet);
        } else {
            self.counters_mut(packet.core).by_kind[AccessKind::WriteBack as usize].misses += 1;
            let victim = self.place(now, packet, LineState::new(packet.core, !packet.is_clean, false), below);
            if self.clients[packet.core.index()].prefetchers.see_write_backs {
                self.expect_fill(now, Answer::at(now), packet, false, victim);
            }
        }
        Answer::at(now)
    }
}
