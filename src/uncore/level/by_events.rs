//! The timing of a level that goes by events. A miss holds an MSHR until the level below answers, and only then takes its
//! place.

use super::links::Links;
use super::queues::{Queues, Waiting};
use crate::base::Cycle;
use crate::cache::Access;
use crate::cache::level::{Cache, LineState, Miss, Mshr, PrefetchTiming, Timing, Victim};
use crate::cache::prefetch::Occupancy;
use crate::uncore::passed::Receiver;
use crate::uncore::{Packet, Token};

/// A level's timing, while it handles one packet.
pub struct ByEvents<'a, L> {
    pub now: Cycle,
    pub packet: &'a Packet,
    pub may_miss: bool,
    /// The prefetch that it may start is one from above.
    pub is_passed_down: bool,
    pub queues: &'a mut Queues,
    pub links: &'a mut L,
}

impl<L: Links> ByEvents<'_, L> {
    #[inline(always)]
    fn start_miss(&mut self, cache: &Cache<u32>, packet: Packet, state: LineState) {
        cache.preload_fill(packet.line.0.into());
        let mshr = self.queues.mshrs.allocate(packet.line.0.into(), state, Cycle(self.now.0 - packet.age(self.now)));
        self.queues.mshrs.entry(mshr).waiting =
            Waiting { first: packet, has_more: false, metadata: packet.metadata, is_passed_down: self.is_passed_down };
        self.links.send_down(self.queues.look_up(self.now), Packet { token: Token(mshr as u16), ..packet });
    }

    #[inline(always)]
    pub fn reply(&mut self, mshr: usize) {
        let Mshr { state, waiting, .. } = self.queues.mshrs.entry(mshr);
        if !state.is_unread() {
            self.links.reply_now(&waiting.first);
        }
        if waiting.has_more {
            std::hint::cold_path();
            let more = self.queues.more_waiters.extract_if(.., |(awaited, _)| *awaited == mshr);
            more.for_each(|(_, waiter)| self.links.reply_now(&waiter));
        }
    }

    /// Before `reply`.
    pub fn pass_up(&mut self, mshr: usize, metadata: u32) {
        let Mshr { state, waiting, .. } = *self.queues.mshrs.entry(mshr);
        let more = self.queues.more_waiters.iter().filter(|(awaited, _)| *awaited == mshr).map(|(_, waiter)| waiter);
        more.chain((!state.is_unread()).then_some(&waiting.first))
            .for_each(|waiter| self.links.pass_up(waiter, metadata));
    }

    /// Installs the line of an MSHR. Returns its victim.
    #[inline(always)]
    pub fn keep(&mut self, cache: &mut Cache<u32>, mshr: usize) -> Option<Victim> {
        let (Mshr { state, is_prefetch, .. }, now, packet) = (*self.queues.mshrs.entry(mshr), self.now, self.packet);
        let is_demand_miss = !is_prefetch & packet.kind.is_demand();
        cache.clients.counters(packet.core.index()).miss_cycles += packet.age(now) * u64::from(is_demand_miss);
        if cache.keeps::<Self>(state) { cache.install(&packet.access(now), state, self).1 } else { None }
    }
}

impl<L: Links> Timing<u32> for ByEvents<'_, L> {
    #[inline(always)]
    fn miss(&mut self, cache: &mut Cache<u32>, access: &Access) -> Miss<'_> {
        if let Some(mshr) = self.queues.mshrs.find(access.line) {
            return Miss::Merged(self.queues.merge(self.now, mshr, *self.packet));
        }
        if !(self.may_miss && self.queues.has_room(0)) {
            return Miss::Refused;
        }
        self.start_miss(cache, *self.packet, LineState::new(access.core.index(), false));
        Miss::Started
    }

    #[inline(always)]
    fn write_back(&mut self, victim: Victim) {
        self.queues.write_back(self.now, Packet::evicted(victim), self.links);
    }

    #[inline(always)]
    fn recall(&mut self, victim: Victim) -> bool {
        self.links.recall(Packet::evicted(victim))
    }
}

impl<L: Links> PrefetchTiming<u32> for ByEvents<'_, L> {
    fn cycle(&self) -> u64 {
        self.now.0
    }

    fn mshrs(&self) -> Occupancy {
        self.queues.mshrs.occupancy()
    }

    fn bandwidth(&self) -> f32 {
        self.links.gauges().bus.share(self.now)
    }

    fn retired(&self) -> u64 {
        self.links.gauges().retired(self.packet.core)
    }

    fn waiting(&self) -> [usize; 3] {
        let Queues { arbiter, passed, in_order, .. } = &*self.queues;
        in_order.as_ref().map_or_else(|| arbiter.writes_and_reads_beside(passed.len()), |own| own.waiting())
    }

    /// It may follow the lookup that has just begun, but holds up no later demand beyond that.
    fn may_look_up(&mut self) -> bool {
        let (core, Self { now, queues, links, .. }) = (self.packet.core, self);
        if !queues.prefetching.contains(&core) {
            queues.prefetching.push_back(core);
        }
        let turn = match queues.in_order {
            Some(_) => *now + 1,
            None => Cycle(queues.next_lookup.0.saturating_sub(queues.cycle_time.into())),
        };
        if turn > *now {
            queues.tick_at(turn, core, *links);
        }
        turn <= *now
    }

    #[inline(always)]
    fn spend_lookup(&mut self) {
        self.queues.look_up(self.now);
    }

    #[inline(always)]
    fn is_in_flight(&self, line: u64) -> bool {
        self.queues.mshrs.find(line).is_some()
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        self.queues.arbiter.is_empty() && self.queues.has_room(self.queues.reserved_mshrs)
    }

    #[inline(always)]
    fn start(&mut self, cache: &mut Cache<u32>, prefetch: &Access, state: LineState) {
        self.start_miss(cache, Packet::reading(self.now, prefetch, 0), state);
    }

    fn pass_down(&mut self, prefetch: &Access, levels_down: u8) -> bool {
        let below = if self.queues.receiver == Receiver::L2 { Receiver::Llc } else { Receiver::Memory };
        if self.links.gauges().passed.room(prefetch.core, below) == 0 {
            self.queues.tick_at(self.now + 1, prefetch.core, self.links);
            return false;
        }
        self.links.gauges().passed.note_sent(prefetch.core, below);
        self.links.send_down(self.queues.look_up(self.now), Packet::reading(self.now, prefetch, levels_down));
        true
    }

    fn wake_at(&mut self, cycle: u64) {
        self.links.wake_at(Cycle(cycle), self.packet.core);
    }
}
