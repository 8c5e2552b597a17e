//! A level under the quick engine. A line enters when it is asked for, with the time at which it will be there,
//! so a read that finds it on its way needs no MSHR to wait in. No event tells the prefetchers of a fill or wakes them,
//! so both wait until a later read shows that their time has come.

use super::queues::Queues;
use crate::base::{CoreId, Cycle, Table};
use crate::cache::{Access, Cache, Fill, Found, LineState, Miss, Occupancy, PrefetchTiming, Slot, Timing, Victim};
use crate::uncore::gauges::Gauges;
use crate::uncore::{Level, Packet};
use multiversion::target::target_cfg_f;
use std::collections::VecDeque;

/// No line is on its way for longer. Arrival times have 32 bits, so one further ahead than this lies in the past.
const LONGEST_WAIT: u32 = 1 << 20;

#[derive(Debug, Clone, Copy)]
pub struct Answer {
    pub at: Cycle,
    /// An exclusive level has given up a dirty line.
    pub is_dirty: bool,
    pub metadata: Option<u32>,
}

impl Answer {
    #[inline(always)]
    pub fn at(at: Cycle) -> Self {
        Self { at, is_dirty: false, metadata: None }
    }
}

/// A level's MSHRs, and all below it.
pub trait Below {
    /// When a read that comes now is looked up.
    #[inline(always)]
    fn turn(&self, now: Cycle, _: CoreId) -> Cycle {
        now
    }

    /// When a lookup that is wanted now gets the level's port.
    #[inline(always)]
    fn take_port(&mut self, now: Cycle) -> Cycle {
        now
    }

    /// Waits for an MSHR, for room in the write buffer and for the port, and goes down after the level's latency.
    fn miss(&mut self, now: Cycle, latency: u32, packet: &Packet) -> Answer;

    /// A write-back, or a prefetch for a lower level, which leaves after the level's latency.
    fn send(&mut self, now: Cycle, latency: u32, packet: &Packet);

    fn mshrs_in_use(&self, now: Cycle) -> usize;

    #[inline(always)]
    fn has_mshrs_beyond(&self, now: Cycle, spare: usize, all: usize) -> bool {
        self.mshrs_in_use(now) + spare < all
    }

    /// See `Timing::recall`.
    fn recall(&mut self, _victim: &Packet) {}

    fn gauges(&self) -> &Gauges;
}

#[derive(Default)]
pub struct Arrivals {
    /// Beside each tag, the low half of the cycle in which its line comes.
    times: Table<u32>,
    /// What the prefetchers have yet to be told, in order of time. A wake-up has no fill.
    untold: VecDeque<(Cycle, CoreId, Option<Fill>)>,
    /// The prefetchers' clock. It never goes back, though reads come out of order of time.
    latest: Cycle,
    /// The level is plain and follows no fills, as most are. Their code is compiled apart.
    is_usual: bool,
}

impl Arrivals {
    #[inline(never)]
    fn schedule(&mut self, at: Cycle, core: CoreId, fill: Option<Fill>) {
        let later = self.untold.iter().rev().take_while(|(due, ..)| *due > at).count();
        self.untold.insert(self.untold.len() - later, (at, core, fill));
    }

    #[inline(never)]
    fn note_late_prefetch(&mut self, read: Access) {
        let fills = self.untold.iter_mut().filter_map(|(_, _, fill)| Some(&mut fill.as_mut()?.access));
        fills.filter(|fill| fill.line == read.line).for_each(|fill| *fill = Access { metadata: fill.metadata, ..read });
    }
}

/// A level's timing, while it handles one packet. `USUAL` may be true only if `Arrivals::is_usual` is.
struct AtOnce<'a, B, const USUAL: bool> {
    now: Cycle,
    core: CoreId,
    /// When the last line that it looked up or fetched is there.
    end: Cycle,
    is_late: bool,
    /// It handles a prefetch from above, which waits for an MSHR as a read does.
    is_passed_down: bool,
    follows_fills: bool,
    queues: &'a Queues,
    arrivals: &'a mut Arrivals,
    below: &'a mut B,
}

impl<B: Below, const USUAL: bool> AtOnce<'_, B, USUAL> {
    #[inline(always)]
    fn wait_for(&self, slot: Slot) -> u32 {
        self.arrivals.times[slot.index].wrapping_sub(self.now.0 as u32)
    }

    /// Brings in a line that is absent, for a read or as this level's own prefetch.
    #[inline(always)]
    fn fetch(&mut self, cache: &mut Cache<u32>, access: &Access, mut state: LineState) {
        let answer = self.below.miss(self.now, self.queues.latency, &Packet::reading(self.now, access, 0));
        state.mark_dirty(answer.is_dirty);
        self.end = answer.at;
        let (slot, victim) = match cache.keeps::<Self>(state) {
            true => cache.install(&Access { cycle: answer.at.0, ..*access }, state, self),
            false => (None, None),
        };
        slot.into_iter().for_each(|slot| self.arrivals.times[slot.index] = answer.at.0 as u32);
        if !USUAL && self.follows_fills {
            let metadata = answer.metadata.unwrap_or(access.metadata);
            let fill = cache.fill_of(Access { cycle: self.now.0, metadata, ..*access }, victim);
            let (was_prefetched, latency) = (state.is_unread(), (answer.at - self.now) as u32);
            let fill = Fill { was_prefetched, was_passed_down: self.is_passed_down, latency, ..fill };
            self.arrivals.schedule(answer.at, access.core, Some(fill));
        }
    }

    /// Returns the metadata that goes up.
    #[inline(always)]
    fn train(&mut self, cache: &mut Cache<u32>, access: &Access, found: Found) -> Option<u32> {
        if !cache.is_trained_by(access) {
            return None;
        }
        self.arrivals.latest = self.arrivals.latest.max(self.now);
        cache.train(access, found, self)
    }
}

impl<B: Below, const USUAL: bool> Timing<u32> for AtOnce<'_, B, USUAL> {
    const IS_PLAIN: bool = USUAL;

    #[inline(always)]
    fn is_on_its_way(&mut self, slot: Slot) -> bool {
        let wait = self.wait_for(slot);
        self.is_late = (1..LONGEST_WAIT).contains(&wait);
        let looked_up = self.below.take_port(self.now) + self.queues.latency;
        self.end = if self.is_late { self.now + wait } else { looked_up };
        self.is_late
    }

    #[inline(always)]
    fn miss(&mut self, cache: &mut Cache<u32>, access: &Access) -> Miss<'_> {
        if !USUAL {
            cache.tell_policy_of_miss(access);
        }
        self.fetch(cache, access, LineState::new(access.core.index(), false));
        Miss::Started
    }

    #[inline(always)]
    fn write_back(&mut self, victim: Victim) {
        self.below.send(self.end, self.queues.latency, &Packet::evicted(victim));
    }

    #[inline(always)]
    fn recall(&mut self, victim: Victim) -> bool {
        self.below.recall(&Packet::evicted(victim));
        false
    }
}

impl<B: Below, const USUAL: bool> PrefetchTiming<u32> for AtOnce<'_, B, USUAL> {
    fn cycle(&self) -> u64 {
        self.arrivals.latest.0
    }

    fn mshrs(&self) -> Occupancy {
        let size = self.queues.mshrs.occupancy().size;
        Occupancy { used: self.below.mshrs_in_use(self.now).min(size), size }
    }

    fn bandwidth(&self) -> f32 {
        self.below.gauges().bus.share(self.arrivals.latest)
    }

    fn retired(&self) -> u64 {
        self.below.gauges().retired(self.core)
    }

    fn has_come(&self, slot: Slot) -> bool {
        !(1..LONGEST_WAIT).contains(&self.wait_for(slot))
    }

    #[inline(always)]
    fn spend_lookup(&mut self) {
        self.below.take_port(self.now);
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        !USUAL && self.is_passed_down
            || self.below.has_mshrs_beyond(self.now, self.queues.reserved_mshrs, self.queues.mshrs.occupancy().size)
    }

    #[inline(always)]
    fn start(&mut self, cache: &mut Cache<u32>, prefetch: &Access, state: LineState) {
        self.fetch(cache, prefetch, state);
    }

    fn pass_down(&mut self, prefetch: &Access, levels_down: u8) -> bool {
        self.below.send(self.now, self.queues.latency, &Packet::reading(self.now, prefetch, levels_down));
        true
    }

    fn wake_at(&mut self, cycle: u64) {
        self.arrivals.schedule(Cycle(cycle), self.core, None);
    }
}

/// All that it usually calls at this level is inlined, and so compiled again for the host's vectors.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+popcnt"))]
fn read_usually<B: Below>(level: &mut Level, arrival: Cycle, packet: &Packet, below: &mut B) -> Answer {
    if target_cfg_f!(target_feature = "avx2") {
        level.read_at_once::<_, true>(arrival, packet, below)
    } else {
        // Inlined here, it would make the choice between the two slow.
        level.read_portably(arrival, packet, below)
    }
}

impl Level {
    pub fn allow_at_once(&mut self) {
        let is_usual = self.cache.extras.is_none() && !self.follows_fills;
        self.arrivals = Arrivals { times: self.cache.tags.beside(0), is_usual, ..Arrivals::default() };
    }

    #[inline(always)]
    fn timing<'a, B, const USUAL: bool>(
        &'a mut self,
        now: Cycle,
        core: CoreId,
        below: &'a mut B,
    ) -> (&'a mut Cache<u32>, AtOnce<'a, B, USUAL>) {
        let Self { cache, queues, arrivals, follows_fills } = self;
        (
            cache,
            AtOnce {
                now,
                core,
                end: now,
                is_late: false,
                is_passed_down: false,
                follows_fills: *follows_fills,
                queues,
                arrivals,
                below,
            },
        )
    }

    #[inline(always)]
    pub fn at_once(&mut self, arrival: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        if !packet.is_answered() {
            self.take_unanswered(arrival, packet, below);
            Answer::at(arrival)
        } else if self.arrivals.is_usual {
            read_usually(self, arrival, packet, below)
        } else {
            self.read_portably(arrival, packet, below)
        }
    }

    #[inline(never)]
    fn read_portably(&mut self, arrival: Cycle, packet: &Packet, below: &mut impl Below) -> Answer {
        self.read_at_once::<_, false>(arrival, packet, below)
    }

    #[inline(always)]
    fn read_at_once<B: Below, const USUAL: bool>(&mut self, arrival: Cycle, packet: &Packet, below: &mut B) -> Answer {
        let now = below.turn(arrival, packet.core);
        if !USUAL && self.follows_fills {
            self.tell_until(now, below);
        }
        let ((cache, mut timing), access) = (self.timing::<B, USUAL>(now, packet.core, below), packet.access(now));
        let read = cache.look_up(&access, &mut timing).expect("it refuses nothing");
        let at = timing.end;
        if read.found == Found::Miss {
            cache.clients.counters(packet.core.index()).miss_cycles +=
                (at - arrival) * u64::from(packet.kind.is_demand());
        } else if !USUAL && timing.follows_fills && timing.is_late && read.found == Found::Prefetched {
            timing.arrivals.note_late_prefetch(access);
        }
        Answer { at, is_dirty: read.takes_dirty, metadata: timing.train(cache, &access, read.found) }
    }

    #[inline(never)]
    fn take_unanswered<B: Below>(&mut self, now: Cycle, packet: &Packet, below: &mut B) {
        if packet.is_write() {
            _ = below.take_port(now)
        } else {
            self.tell_until(now, below)
        }
        let ((cache, mut timing), access) = (self.timing::<B, false>(now, packet.core, below), packet.access(now));
        if !packet.is_write() {
            timing.below.gauges().passed.note_taken(packet.core, timing.queues.receiver);
            let found = cache.probe(access.line, &timing);
            timing.is_passed_down = true;
            cache.take_prefetch(&access, packet.fills - 1, &mut timing);
            timing.is_passed_down = false;
            timing.train(cache, &access, found);
        } else if cache.write_hit(&access, !packet.is_clean) {
            timing.train(cache, &access, Found::Hit);
        } else {
            cache.show_write_back(&access, Found::Miss, &timing);
            let fill = cache.write_miss(&access, !packet.is_clean, &mut timing);
            cache.find(access.line).into_iter().for_each(|slot| timing.arrivals.times[slot.index] = now.0 as u32);
            fill.into_iter().for_each(|fill| timing.arrivals.schedule(now, packet.core, Some(fill)));
        }
    }

    #[inline(never)]
    fn tell_until<B: Below>(&mut self, now: Cycle, below: &mut B) {
        while let Some((at, core, fill)) = self.arrivals.untold.pop_front_if(|(due, ..)| *due <= now) {
            self.arrivals.latest = self.arrivals.latest.max(at);
            let (cache, mut timing) = self.timing::<B, false>(at, core, below);
            match &fill {
                Some(fill) => _ = cache.tell_of_fill(fill, &timing),
                None => cache.wake(core, &timing),
            }
            cache.issue(core, &mut timing);
        }
    }
}
