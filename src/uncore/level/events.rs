//! A level that goes by events. A miss holds an MSHR until the level below answers, and only then takes its place.

use super::arbiter::Arbiter;
use crate::base::{CoreId, Cycle};
use crate::cache::level::{Cache, LineState, Miss, Mshr, Mshrs, PrefetchTiming, Timing, Victim};
use crate::cache::prefetch::{Fill, Found, Occupancy};
use crate::cache::{Access, AccessKind};
use crate::config::WritableCacheConfig;
use crate::uncore::gauges::Gauges;
use crate::uncore::{Event, Level, Packet, Token};

/// How a level reaches the levels above and below it.
pub trait Links {
    /// A read hit; its data is there in the cycle `at`.
    fn reply_at(&mut self, at: Cycle, packet: &Packet);
    /// The line that a read waited for has come.
    fn reply_now(&mut self, packet: &Packet);
    /// A write-back from above was taken, which frees its write-buffer entry.
    fn took_write(&mut self, core: CoreId);
    fn send_down(&mut self, at: Cycle, packet: Packet);

    /// See `Timing::recall`.
    fn recall(&mut self, _victim: Packet) -> bool {
        false
    }

    /// An exclusive level gives up a dirty line to this read.
    fn hand_up_dirty(&mut self, _packet: &Packet) {}

    fn gauges(&self) -> &Gauges;

    // For a level that has prefetchers.
    fn wake_at(&mut self, _at: Cycle, _core: CoreId) {}
    fn pass_up(&mut self, _packet: &Packet, _metadata: u32) {}
    fn take_metadata(&mut self, _core: CoreId, _token: Token) -> u32 {
        0
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Waiting {
    /// The first read from above for this line, or the level's own prefetch until there is one.
    first: Packet,
    has_more: bool,
}

/// What requests wait for.
pub struct Queues {
    pub mshrs: Mshrs<u32, Waiting>,
    /// Programs share no lines, so a second waiter is rare and one list serves all MSHRs.
    more_waiters: Vec<(usize, Packet)>,
    arbiter: Arbiter,
    pub latency: u32,
    cycle_time: u32,
    next_lookup: Cycle,
    /// Write-backs that the level below has not taken yet.
    buffered_writes: u32,
    write_buffer: u32,
    /// Prefetches leave this many MSHRs, a quarter, to requests from above.
    pub reserved_mshrs: usize,
}

impl Queues {
    pub fn new(config: &WritableCacheConfig, requesters: usize, writes_above: u32, cycle_time: u32) -> Self {
        Self {
            mshrs: Mshrs::new(config.cache.mshrs),
            more_waiters: Vec::new(),
            arbiter: Arbiter::new(requesters, writes_above),
            latency: config.cache.latency,
            cycle_time,
            next_lookup: Cycle::ZERO,
            buffered_writes: 0,
            write_buffer: config.write_buffer,
            reserved_mshrs: config.cache.mshrs as usize / 4,
        }
    }

    /// A full write buffer stops new misses, as each of them may evict a dirty line.
    #[inline(always)]
    fn has_room(&self, spare_mshrs: usize) -> bool {
        self.mshrs.free() > spare_mshrs && self.buffered_writes < self.write_buffer
    }

    /// Takes the next free cycle of the cache's one port. Returns when the lookup ends.
    #[inline(always)]
    fn look_up(&mut self, now: Cycle) -> Cycle {
        let start = now.max(self.next_lookup);
        self.next_lookup = start + self.cycle_time;
        start + self.latency
    }

    #[inline(always)]
    fn write_back(&mut self, now: Cycle, victim: Packet, links: &mut impl Links) {
        self.buffered_writes += 1;
        links.send_down(self.look_up(now), victim);
    }

    #[inline(never)]
    fn merge(&mut self, now: Cycle, mshr: usize, packet: Packet) -> &mut LineState {
        self.look_up(now);
        let Mshr { state, waiting, .. } = self.mshrs.entry(mshr);
        if state.is_unread() {
            waiting.first = packet;
            state.set_owner(packet.core.index());
        } else {
            waiting.has_more = true;
            self.more_waiters.push((mshr, packet));
        }
        state
    }
}

/// A level's timing, while it handles one packet.
struct ByEvents<'a, L> {
    now: Cycle,
    packet: &'a Packet,
    may_miss: bool,
    queues: &'a mut Queues,
    links: &'a mut L,
}

impl<L: Links> ByEvents<'_, L> {
    #[inline(always)]
    fn start_miss(&mut self, cache: &Cache<u32>, packet: Packet, state: LineState) {
        cache.preload_fill(packet.line.0.into());
        let mshr = self.queues.mshrs.allocate(packet.line.0.into(), state, Cycle(self.now.0 - packet.age(self.now)));
        self.queues.mshrs.entry(mshr).waiting = Waiting { first: packet, has_more: false };
        self.links.send_down(self.queues.look_up(self.now), Packet { token: Token(mshr as u16), ..packet });
    }

    #[inline(always)]
    fn reply(&mut self, mshr: usize) {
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

    /// Installs the line of an MSHR. Returns its victim.
    #[inline(always)]
    fn keep(&mut self, cache: &mut Cache<u32>, mshr: usize) -> Option<Victim> {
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
        self.links.gauges().bandwidth(self.now)
    }

    fn retired(&self) -> u64 {
        self.links.gauges().retired(self.packet.core)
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

    fn pass_down(&mut self, prefetch: &Access, levels_down: u8) {
        self.links.send_down(self.queues.look_up(self.now), Packet::reading(self.now, prefetch, levels_down));
    }

    fn wake_at(&mut self, cycle: u64) {
        self.links.wake_at(Cycle(cycle), self.packet.core);
    }
}

/// A level's cache, and the timing to call it with.
type Serving<'a, L> = (&'a mut Cache<u32>, ByEvents<'a, L>);

impl Level {
    #[inline(always)]
    fn by_events<'a, L>(&'a mut self, now: Cycle, packet: &'a Packet, links: &'a mut L) -> Serving<'a, L> {
        (&mut self.cache, ByEvents { now, packet, may_miss: true, queues: &mut self.queues, links })
    }

    /// Takes an event for the LLC, or for this bank of it.
    #[inline(always)]
    pub fn handle(&mut self, now: Cycle, event: Event, links: &mut impl Links) {
        match event {
            Event::LlcRequest(packet) => self.accept(now, packet, links),
            Event::LlcFill(_, mshr) => self.fill(now, mshr, links),
            Event::LlcWriteTaken(_) => self.write_taken(now, links),
            Event::LlcWake(core) => self.wake(now, core, links),
            Event::Recall(victim) => self.write_recalled(now, victim, links),
            _ => unreachable!("it is for another part"),
        }
    }

    /// Takes a request from above, now or as soon as there is room for it.
    #[inline(always)]
    pub fn accept(&mut self, now: Cycle, packet: Packet, links: &mut impl Links) {
        let packet = Packet { arrived: now.0 as u32, ..packet };
        if packet.fills > 0 {
            return self.take_prefetch(now, packet, links);
        }
        if !(self.queues.arbiter.lets_through(&packet) && self.serve(now, packet, true, links)) {
            self.cache.preload_set(packet.line.0.into());
            self.queues.arbiter.hold(packet);
        }
    }

    /// In its turn a core may make one miss, and then go on for as long as it hits.
    #[inline(never)]
    fn serve_waiting(&mut self, now: Cycle, links: &mut impl Links) {
        while self.queues.has_room(0) && !self.queues.arbiter.is_empty() {
            let mut may_miss = true;
            while let Some(&packet) = self.queues.arbiter.head()
                && self.serve(now, packet, may_miss, links)
            {
                self.queues.arbiter.pop();
                may_miss = false;
            }
            self.queues.arbiter.end_turn();
        }
    }

    /// Returns false, having changed nothing, if the request must wait.
    #[inline(always)]
    fn serve(&mut self, now: Cycle, packet: Packet, may_miss: bool, links: &mut impl Links) -> bool {
        if packet.is_write() {
            return self.write(now, packet, may_miss, links);
        }
        let ((cache, mut timing), access) = (self.by_events(now, &packet, links), packet.access(now));
        timing.may_miss = may_miss;
        let Some(read) = cache.look_up(&access, &mut timing) else { return false };
        if read.slot.is_some() {
            timing.links.reply_at(timing.queues.look_up(now), &packet);
        }
        if read.takes_dirty {
            timing.links.hand_up_dirty(&packet);
        }
        if cache.is_trained_by(&access) {
            self.train(now, &packet, read.found, links);
        }
        true
    }

    #[inline(never)]
    fn train(&mut self, now: Cycle, packet: &Packet, found: Found, links: &mut impl Links) {
        let (cache, mut timing) = self.by_events(now, packet, links);
        let metadata = cache.train(&packet.access(now), found, &mut timing);
        if metadata != 0 && found != Found::Miss && packet.fills == 0 {
            links.pass_up(packet, metadata);
        }
    }

    #[inline(never)]
    fn take_prefetch(&mut self, now: Cycle, packet: Packet, links: &mut impl Links) {
        let ((cache, mut timing), access) = (self.by_events(now, &packet, links), packet.access(now));
        let found = cache.take_prefetch(&access, packet.fills - 1, &mut timing);
        if cache.is_trained_by(&access) {
            self.train(now, &packet, found, links);
        }
    }

    #[inline(never)]
    fn write(&mut self, now: Cycle, packet: Packet, may_miss: bool, links: &mut impl Links) -> bool {
        let ((cache, mut timing), access) = (self.by_events(now, &packet, links), packet.access(now));
        if cache.write_hit(&access, !packet.is_clean) {
        } else if let Some(mshr) = timing.queues.mshrs.find(access.line) {
            timing.queues.mshrs.entry(mshr).state.mark_dirty(!packet.is_clean);
            cache.clients.counters(packet.core.index()).by_kind[AccessKind::WriteBack as usize].merged += 1;
        } else if !may_miss || timing.queues.buffered_writes >= timing.queues.write_buffer {
            return false;
        } else if let Some(fill) = cache.write_miss(&access, !packet.is_clean, &mut timing) {
            cache.tell_of_fill(&fill, &timing);
            cache.issue(packet.core, &mut timing);
        }
        self.queues.look_up(now);
        links.took_write(packet.core);
        true
    }

    /// The level below has answered the miss in this MSHR.
    #[inline(never)]
    pub fn fill(&mut self, now: Cycle, token: Token, links: &mut impl Links) {
        let mshr = token.0.into();
        self.queues.mshrs.release(mshr);
        let packet = self.queues.mshrs.entry(mshr).waiting.first;
        if self.follows_fills {
            return self.fill_and_tell(now, token, packet, links);
        }
        let (cache, mut timing) = self.by_events(now, &packet, links);
        timing.reply(mshr);
        timing.keep(cache, mshr);
        if !self.queues.arbiter.is_empty() {
            self.serve_waiting(now, links);
        }
    }

    /// What the prefetchers pass up must be there before the line is, and their prefetches yield to those who wait.
    #[inline(never)]
    fn fill_and_tell(&mut self, now: Cycle, token: Token, packet: Packet, links: &mut impl Links) {
        let ((cache, mut timing), mshr) = (self.by_events(now, &packet, links), token.0.into());
        let Mshr { state, is_prefetch, started, .. } = *timing.queues.mshrs.entry(mshr);
        let victim = timing.keep(cache, mshr);
        let metadata = timing.links.take_metadata(packet.core, token);
        let access = Access { metadata, ..packet.access(Cycle(now.0 - packet.age(now))) };
        let fill =
            Fill { was_prefetched: is_prefetch, latency: (now - started) as u32, ..cache.fill_of(access, victim) };
        if let (metadata @ 1.., false) = (cache.tell_of_fill(&fill, &timing), state.is_unread()) {
            timing.links.pass_up(&packet, metadata);
        }
        let has_work = !cache.prefetchers(packet.core).outbox.is_empty();
        timing.reply(mshr);
        self.serve_waiting(now, links);
        if has_work {
            let (cache, mut timing) = self.by_events(now, &packet, links);
            cache.issue(packet.core, &mut timing);
        }
    }

    /// The level below has taken a write-back.
    #[inline]
    pub fn write_taken(&mut self, now: Cycle, links: &mut impl Links) {
        self.queues.buffered_writes -= 1;
        if !self.queues.arbiter.is_empty() {
            self.serve_waiting(now, links);
        }
    }

    pub fn wake(&mut self, now: Cycle, core: CoreId, links: &mut impl Links) {
        let packet = Packet { core, ..Packet::default() };
        let (cache, mut timing) = self.by_events(now, &packet, links);
        cache.wake(core, &timing);
        cache.issue(core, &mut timing);
    }

    /// An L1 has given up a dirty copy of a line that this level has evicted.
    #[cold]
    fn write_recalled(&mut self, now: Cycle, victim: Packet, links: &mut impl Links) {
        self.queues.write_back(now, Packet { is_clean: false, ..victim }, links);
    }

    /// See `Links::hand_up_dirty`.
    pub fn expect_dirty(&mut self, token: Token) {
        self.queues.mshrs.entry(token.0.into()).state.mark_dirty(true);
    }

    pub fn describe(&self) -> String {
        let Queues { mshrs, buffered_writes, arbiter, .. } = &self.queues;
        let (mshrs, waiting) = (mshrs.occupancy().used, arbiter.waiting());
        format!("{mshrs} MSHRs in use, {buffered_writes} writes buffered, {waiting} requests waiting")
    }
}
