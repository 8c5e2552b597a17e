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
use multiversion::target::target_cfg_f;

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

/// All that it usually calls at this level is inlined, and so compiled again for the host's vectors.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+popcnt"))]
fn read_usually<B: Below>(level: &mut Level, arrival: Cycle, packet: &Packet, below: &mut B) -> Answer {
    if target_cfg_f!(target_feature = "avx2") {
        level.read_at_once::<true>(arrival, packet, below)
    } else {
        // Inlined here, it would make the choice between the two slow.
        level.read_portably::<true>(arrival, packet, below)
    }
}

impl Level {
    /// Of this packet's core and kind, since the last call.
    pub fn take_outcomes(&mut self, packet: &Packet) -> Outcomes {
        std::mem::take(&mut self.counters_mut(packet.core).by_kind[packet.kind as usize])
    }

    pub fn allow_at_once(&mut self) {
        (self.arrivals, self.is_usual) = (self.tags.beside(0), self.is_plain && !self.follows_fills);
    }

    #[inline(always)]
    pub fn at_once(&mut self, arrival: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        if packet.is_write() || packet.fills > 0 {
            self.unanswered_at_once(arrival, packet, below)
        } else if self.is_usual {
            read_usually(self, arrival, packet, below)
        } else {
            self.read_portably::<false>(arrival, packet, below)
        }
    }

    #[inline(never)]
    fn read_portably<const USUAL: bool>(&mut self, arrival: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        self.read_at_once::<USUAL>(arrival, packet, below)
    }

    /// Here and below, `USUAL` may be true only if `is_usual` is.
    #[inline(always)]
    fn read_at_once<const USUAL: bool>(&mut self, arrival: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        let now = below.turn(arrival, packet.core);
        if !USUAL && self.follows_fills {
            self.tell_until(now, below);
        }
        let (mut answer, found) = match self.tags.find(packet.line.0) {
            Some(slot) => self.hit_at_once::<USUAL>(now, slot, packet),
            None => {
                let answer = self.fetch::<USUAL>(now, packet, false, below);
                let counters = self.counters_mut(packet.core);
                counters.by_kind[packet.kind as usize].misses += 1;
                counters.miss_cycles += (answer.at - arrival) * u64::from(packet.kind.is_demand());
                (answer, Found::Miss)
            }
        };
        if !USUAL {
            self.partition.iter_mut().for_each(|partition| partition.observe(now, &packet.access(now)));
        }
        if self.has_prefetchers && self.clients[packet.core.index()].prefetchers.see(packet.kind, packet.is_code) {
            answer.metadata = self.train_at_once::<USUAL>(now, packet, found, below);
        }
        answer
    }

    #[inline(always)]
    fn hit_at_once<const USUAL: bool>(&mut self, now: Cycle, slot: Slot, packet: &Packet) -> (Answer, Found) {
        let wait = self.arrivals[slot.index].wrapping_sub(now.0 as u32);
        let is_on_its_way = (1..LONGEST_WAIT).contains(&wait);
        if !is_on_its_way {
            self.tags.touch(slot, &packet.access(now));
        }
        let outcomes = &mut self.counters_mut(packet.core).by_kind[packet.kind as usize];
        *if is_on_its_way { &mut outcomes.merged } else { &mut outcomes.hits } += 1;
        let found = self.note_use(slot, packet, is_on_its_way);
        let mut answer = Answer::at(now + if is_on_its_way { wait } else { self.latency });
        if !USUAL && self.follows_fills && is_on_its_way && found == Found::Prefetched {
            self.note_late_prefetch(packet.access(now));
        }
        if !USUAL {
            self.log(packet.line, false);
            answer.is_dirty = self.relation == Relation::ExcludesAbove && self.remove(slot);
        }
        (answer, found)
    }

    /// Brings in a line that is absent, for a read or as this level's own prefetch.
    #[inline(always)]
    pub(super) fn fetch<const USUAL: bool>(
        &mut self,
        now: Cycle,
        packet: &Packet,
        is_prefetch: bool,
        below: &mut impl Below,
    ) -> Answer {
        let answer = below.miss(now, self.latency, packet);
        let mut state = LineState::new(packet.core, answer.is_dirty, is_prefetch);
        state.0 |= u16::from(self.clients[packet.core.index()].is_after_warmup) * LineState::AFTER_WARMUP;
        let is_kept = USUAL || self.relation != Relation::ExcludesAbove || is_prefetch;
        let victim = if is_kept { self.place::<USUAL>(answer.at, packet, state, below) } else { None };
        if !USUAL && self.follows_fills {
            self.expect_fill(now, answer, packet, is_prefetch, victim);
        }
        Answer::at(answer.at)
    }

    /// Returns the victim.
    #[inline(always)]
    fn place<const USUAL: bool>(
        &mut self,
        at: Cycle,
        packet: &Packet,
        state: LineState,
        below: &mut impl Below,
    ) -> Option<PhysicalLine> {
        let share = if USUAL || self.is_plain {
            None
        } else {
            self.log(packet.line, true);
            self.share_of(packet.core)
        };
        let (slot, victim) = self.install(share, &packet.access(at), state);
        slot.into_iter().for_each(|slot| self.arrivals[slot.index] = at.0 as u32);
        let victim = victim?;
        if !USUAL && self.relation == Relation::IncludesAbove {
            below.recall(&victim.write_back());
        }
        if victim.is_dirty() || !USUAL && self.relation == Relation::ExcludedBelow {
            below.send(at + self.latency, &victim.write_back());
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
            let victim = self.place::<false>(now, packet, LineState::new(packet.core, !packet.is_clean, false), below);
            if self.clients[packet.core.index()].prefetchers.see_write_backs {
                self.expect_fill(now, Answer::at(now), packet, false, victim);
            }
        }
        Answer::at(now)
    }
}
