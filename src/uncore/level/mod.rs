//! One cache of the uncore, an L2, the LLC or a bank of it: write-back, allocating on fill.
//!
//! This file has the lookups and the fills. A miss takes an `mshr`, or waits in the `arbiter`. `prefetch`,
//! `inclusion` and `partition` add to that. The quick engine comes in by `at_once`.

mod arbiter;
mod at_once;
mod client;
mod inclusion;
mod line;
mod mshr;
mod partition;
mod prefetch;
mod prefetch_at_once;
mod preload;

use super::counters::{CacheCounters, PlugInCounters, plug_in_counters};
use super::gauges::Gauges;
use super::packet::Packet;
use super::port::Token;
use crate::base::collections::masked::Table;
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::cache::prefetch::{Found, Prefetchers};
use crate::cache::replacement::{Geometry, Ways};
use crate::cache::{Access, AccessKind, Array, PastRead, RankedArray, Slot, TagArray, WarmLine};
use crate::config::{Inclusion, Machine, WritableCacheConfig};
pub use at_once::{Answer, Below};
pub use client::{Clients, clients};
pub use inclusion::AccessLog;

use arbiter::Arbiter;

use inclusion::Relation;
use line::{LineState, Victim};
use mshr::{Mshr, Mshrs, State};
use partition::Partition;

/// How a level reaches the levels above and below it.
pub trait Links {
    /// A read hit; its data is there in the cycle `at`.
    fn reply_at(&mut self, at: Cycle, packet: &Packet);
    /// The line that a read waited for has come.
    fn reply_now(&mut self, packet: &Packet);
    /// A write-back from above was taken, which frees its write-buffer entry.
    fn took_write(&mut self, core: CoreId);
    fn send_down(&mut self, at: Cycle, packet: Packet);

    /// An inclusive level takes a line away from the level above. Returns whether it was dirty there.
    fn recall(&mut self, _core: CoreId, _line: PhysicalLine) -> bool {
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

pub struct Level {
    tags: Array,
    states: Table<LineState>,
    mshrs: Mshrs,
    arbiter: Arbiter,
    /// By core, as the arbiter's queues are.
    clients: Clients,
    latency: u32,
    cycle_time: u32,
    next_lookup: Cycle,
    /// Write-backs that the level below has not taken yet.
    buffered_writes: u32,
    write_buffer: u32,
    /// Prefetches leave this many MSHRs, a quarter, to requests from above.
    reserved_mshrs: usize,
    /// Whether `relation`, `partition` and `log` are all unused.
    is_plain: bool,
    is_last: bool,
    /// Whether any prefetcher sees fills, or any prefetch can wait for one.
    follows_fills: bool,
    relation: Relation,
    pub partition: Option<Partition>,
    pub log: Option<AccessLog>,
    // For the quick engine.
    /// It is plain and follows no fills, as most levels are. Their code is compiled apart.
    is_usual: bool,
    has_prefetchers: bool,
    /// Beside each tag, the low half of the cycle in which its line comes.
    arrivals: Table<u32>,
    agenda: prefetch_at_once::Agenda,
    /// The latest cycle that the prefetchers have seen.
    latest: Cycle,
}

impl Level {
    pub fn l2(machine: &Machine, core: usize, seed: u64) -> Self {
        let config = &WritableCacheConfig { cache: machine.uncore.l2.cache.numbered(core), ..machine.uncore.l2 };
        let is_excluded = machine.uncore.llc.inclusion == Inclusion::Exclusive;
        let tags = TagArray::of(&config.cache, Geometry::new(config.cache.lines(), config.cache.ways, seed));
        let relation = if is_excluded { Relation::ExcludedBelow } else { Relation::Independent };
        let contexts = machine.core.pipeline.threads as usize;
        Self::new(machine, config, Array::Sets(tags), contexts, machine.core.l1d.write_buffer, relation)
    }

    /// The LLC, or one bank of it. A bank has one queue for all cores.
    pub fn llc(machine: &Machine, cores: usize, bank: usize, seed: u64, keeps_log: bool) -> Self {
        let (uncore, llc, cache) = (&machine.uncore, &machine.uncore.llc, &machine.uncore.llc.level.cache);
        let geometry = Geometry { cores, ..Geometry::new(cache.lines() / uncore.mesh.tiles(), cache.ways, seed) };
        let array = match llc.ranks_lines() {
            true => Array::Ranked(Box::new(RankedArray::new(llc, geometry))),
            false => Array::Sets(TagArray::of(&cache.numbered(bank), geometry)),
        };
        let relation = match llc.inclusion {
            Inclusion::NonInclusive => Relation::Independent,
            Inclusion::Inclusive => Relation::IncludesAbove,
            Inclusion::Exclusive => Relation::ExcludesAbove,
        };
        let (partition, log) = (Partition::new(llc, geometry), keeps_log.then(AccessLog::default));
        let writes_above = if uncore.has_l2() { uncore.l2.write_buffer } else { machine.core.l1d.write_buffer };
        let queues = if uncore.has_mesh() { 1 } else { cores };
        let level = Self::new(machine, &llc.level, array, queues, writes_above, relation);
        let is_plain = level.is_plain && partition.is_none() && log.is_none();
        Self { cycle_time: llc.cycle_time, is_plain, is_last: true, partition, log, ..level }
    }

    fn new(
        machine: &Machine,
        config: &WritableCacheConfig,
        tags: Array,
        cores: usize,
        writes_above: u32,
        relation: Relation,
    ) -> Self {
        let cache = &config.cache;
        Self {
            states: tags.beside(LineState::default()),
            tags,
            mshrs: Mshrs::new(cache.mshrs),
            arbiter: Arbiter::new(cores, writes_above),
            clients: clients(cache, cores, machine.uncore.paging),
            cycle_time: 1,
            latency: cache.latency,
            next_lookup: Cycle::ZERO,
            buffered_writes: 0,
            write_buffer: config.write_buffer,
            reserved_mshrs: cache.mshrs as usize / 4,
            is_last: false,
            follows_fills: !Prefetchers::new(cache).are_simple || cache.prefetch_queue > 0,
            is_plain: relation == Relation::Independent,
            relation,
            partition: None,
            log: None,
            is_usual: false,
            has_prefetchers: cache.prefetchers().next().is_some(),
            arrivals: Table::new(0, 0),
            agenda: Default::default(),
            latest: Cycle::ZERO,
        }
    }

    /// Takes a request from above, now or as soon as there is room for it.
    #[inline(always)]
    pub fn accept(&mut self, now: Cycle, packet: Packet, links: &mut impl Links) {
        let packet = Packet { arrived: now.0 as u32, ..packet };
        if packet.fills > 0 {
            return self.take_prefetch(now, packet, links);
        }
        if !(self.arbiter.lets_through(&packet) && self.serve(now, packet, true, links)) {
            self.preload_set(packet.line);
            self.arbiter.hold(packet);
        }
    }

    /// The level below has answered the miss in this MSHR.
    #[inline(never)]
    pub fn fill(&mut self, now: Cycle, token: Token, links: &mut impl Links) {
        self.mshrs.release(token);
        if self.follows_fills {
            return self.fill_and_tell(now, token, links);
        }
        self.reply(token, links);
        self.keep(now, token, links);
        if !self.arbiter.is_empty() {
            self.serve_waiting(now, links);
        }
    }

    #[inline(always)]
    fn reply(&mut self, token: Token, links: &mut impl Links) {
        if self.mshrs.entry(token).state != State::Prefetch {
            links.reply_now(&self.mshrs.entry(token).packet);
        }
        if self.mshrs.entry(token).has_more_waiters {
            self.reply_to_more_waiters(token, links);
        }
    }

    /// Installs the line of an MSHR. Returns its victim.
    #[inline(always)]
    fn keep(&mut self, now: Cycle, token: Token, links: &mut impl Links) -> Option<PhysicalLine> {
        let Mshr { ref packet, state, dirty, is_after_warmup, is_unused, .. } = *self.mshrs.entry(token);
        let client = &mut self.clients[packet.core.index()];
        client.counters.miss_cycles += packet.age(now) * u64::from((state == State::Miss) & packet.kind.is_demand());

        let mut line_state = LineState::new(packet.core, dirty, state == State::Prefetch);
        line_state.0 |= (u16::from(is_after_warmup) * LineState::AFTER_WARMUP)
            | (u16::from(is_unused) * LineState::UNUSED_PREFETCH);
        if self.is_plain {
            self.install_plainly(now, &packet.access(now), line_state, links)
        } else if self.relation != Relation::ExcludesAbove || state == State::Prefetch || dirty {
            self.install_fully(now, packet.access(now), line_state, links)
        } else {
            None
        }
    }

    #[cold]
    #[inline(never)]
    fn reply_to_more_waiters(&mut self, token: Token, links: &mut impl Links) {
        self.mshrs.more_waiters(token).for_each(|waiter| links.reply_now(&waiter));
    }

    /// The level below has taken a write-back.
    #[inline]
    pub fn write_taken(&mut self, now: Cycle, links: &mut impl Links) {
        self.buffered_writes -= 1;
        if !self.arbiter.is_empty() {
            self.serve_waiting(now, links);
        }
    }

    /// In its turn a core may make one miss, and then go on for as long as it hits.
    #[inline(never)]
    fn serve_waiting(&mut self, now: Cycle, links: &mut impl Links) {
        while self.has_room(0) && !self.arbiter.is_empty() {
            let mut may_miss = true;
            while let Some(&packet) = self.arbiter.head()
                && self.serve(now, packet, may_miss, links)
            {
                self.arbiter.pop();
                may_miss = false;
            }
            self.arbiter.end_turn();
        }
    }

    /// A full write buffer stops new misses, as each of them may evict a dirty line.
    #[inline]
    fn has_room(&self, spare_mshrs: usize) -> bool {
        self.mshrs.free() > spare_mshrs && self.buffered_writes < self.write_buffer
    }

    /// Returns false, having changed nothing, if the request must wait.
    #[inline(always)]
    fn serve(&mut self, now: Cycle, packet: Packet, may_miss: bool, links: &mut impl Links) -> bool {
        if packet.is_write() {
            self.write(now, packet, may_miss, links)
        } else {
            self.read(now, packet, may_miss, links)
        }
    }

    #[inline(always)]
    fn read(&mut self, now: Cycle, packet: Packet, may_miss: bool, links: &mut impl Links) -> bool {
        let found = if let Some(slot) = self.tags.find(packet.line.0) {
            self.hit(now, slot, &packet, links)
        } else if let Some(token) = self.mshrs.find(packet.line) {
            self.merge(now, token, packet)
        } else if may_miss && self.has_room(0) {
            self.start_miss(now, packet, State::Miss, links);
            self.counters_mut(packet.core).by_kind[packet.kind as usize].misses += 1;
            Found::Miss
        } else {
            return false;
        };
        if !self.is_plain {
            self.finish_read(now, packet, links);
        }
        if self.clients[packet.core.index()].prefetchers.see(packet.kind, packet.is_code) {
            self.train(now, &packet, found, links);
        }
        true
    }

    #[inline(always)]
    fn hit(&mut self, now: Cycle, slot: Slot, packet: &Packet, links: &mut impl Links) -> Found {
        self.tags.touch(slot, &packet.access(now));
        links.reply_at(self.look_up(now), packet);
        self.counters_mut(packet.core).by_kind[packet.kind as usize].hits += 1;
        self.note_use(slot, packet, false)
    }

    #[inline(always)]
    fn note_use(&mut self, slot: Slot, packet: &Packet, is_late: bool) -> Found {
        let (state, client) = (&mut self.states[slot.index], &mut self.clients[packet.core.index()]);
        if state.0 & LineState::UNUSED_PREFETCH == 0 {
            return Found::Hit;
        }
        if packet.kind.is_demand() {
            state.take(LineState::UNUSED_PREFETCH);
            client.count_first_use(state.take(LineState::AFTER_WARMUP), is_late);
        }
        if state.take(LineState::UNREAD_PREFETCH) { Found::Prefetched } else { Found::Hit }
    }

    #[inline(never)]
    fn merge(&mut self, now: Cycle, token: Token, packet: Packet) -> Found {
        self.look_up(now);
        let client = &mut self.clients[packet.core.index()];
        client.counters.by_kind[packet.kind as usize].merged += 1;
        if packet.kind.is_demand() && self.mshrs.use_prefetch(token) {
            client.count_first_use(self.mshrs.entry(token).is_after_warmup, true);
        }
        if self.mshrs.merge(token, packet) { Found::Prefetched } else { Found::Hit }
    }

    #[inline(always)]
    fn start_miss(&mut self, now: Cycle, packet: Packet, state: State, links: &mut impl Links) {
        self.preload_fill(packet.line);
        let token = self.mshrs.allocate(packet, state, self.clients[packet.core.index()].is_after_warmup);
        links.send_down(self.look_up(now), Packet { token, fills: 0, ..packet });
    }

    /// A write-back holds the whole line, so a miss allocates without reading from below.
    #[inline(never)]
    fn write(&mut self, now: Cycle, packet: Packet, may_miss: bool, links: &mut impl Links) -> bool {
        let kind = AccessKind::WriteBack as usize;
        if let Some(slot) = self.tags.find(packet.line.0) {
            self.write_hit(now, slot, &packet);
        } else if let Some(token) = self.mshrs.find(packet.line) {
            if !packet.is_clean {
                self.mshrs.mark_dirty(token);
            }
            self.counters_mut(packet.core).by_kind[kind].merged += 1;
        } else if may_miss && self.buffered_writes < self.write_buffer {
            let state = LineState::new(packet.core, !packet.is_clean, false);
            let victim = match self.is_plain {
                true => self.install_plainly(now, &packet.access(now), state, links),
                false => self.install_fully(now, packet.access(now), state, links),
            };
            self.counters_mut(packet.core).by_kind[kind].misses += 1;
            if self.clients[packet.core.index()].prefetchers.see_write_backs {
                self.tell_of_write_back(now, &packet, victim, links);
            }
        } else {
            return false;
        }
        self.look_up(now);
        links.took_write(packet.core);
        true
    }

    #[inline(always)]
    fn write_hit(&mut self, now: Cycle, slot: Slot, packet: &Packet) {
        self.states[slot.index].0 |= u16::from(!packet.is_clean) * LineState::DIRTY;
        self.log(packet.line, false);
        self.tags.touch_by_write_back(slot, &packet.access(now));
        self.counters_mut(packet.core).by_kind[AccessKind::WriteBack as usize].hits += 1;
    }

    #[inline(always)]
    fn install_plainly(
        &mut self,
        now: Cycle,
        access: &Access,
        state: LineState,
        links: &mut impl Links,
    ) -> Option<PhysicalLine> {
        let victim = self.install(None, access, state).1?;
        if victim.is_dirty() {
            self.write_back(now, victim.write_back(), links);
        }
        Some(victim.line)
    }

    /// Returns the line's slot, and its victim. A line that is bypassed is its own victim.
    #[inline(always)]
    fn install(&mut self, share: Option<Ways>, access: &Access, state: LineState) -> (Option<Slot>, Option<Victim>) {
        let (slot, state, evicted) = match self.tags.insert(share, access, &mut self.states) {
            Some((slot, evicted)) => (Some(slot), std::mem::replace(&mut self.states[slot.index], state), evicted),
            None => (None, state, Some(access.line as u32)),
        };
        let Some(line) = evicted else { return (slot, None) };
        self.counters_mut(state.owner()).evictions += 1;
        (slot, Some(Victim { line: PhysicalLine(line), state }))
    }

    #[inline(always)]
    fn write_back(&mut self, now: Cycle, victim: Packet, links: &mut impl Links) {
        self.buffered_writes += 1;
        links.send_down(self.look_up(now), victim);
    }

    /// For a cache of one core.
    pub fn restore(&mut self, reads: &[PastRead], contents: &[WarmLine]) {
        self.clients[0].prefetchers.train(reads);
        for held in contents {
            let Some((slot, _)) = self.tags.insert(None, &Access::load(held.line, 0), &mut self.states) else {
                continue;
            };
            self.states[slot.index] = LineState::new(CoreId(0), held.dirty, held.unused_prefetch);
        }
    }

    /// Takes the next free cycle of the cache's one port, and returns it.
    #[inline]
    pub fn take_port(&mut self, now: Cycle) -> Cycle {
        let start = now.max(self.next_lookup);
        self.next_lookup = start + self.cycle_time;
        start
    }

    /// Returns when the lookup ends.
    #[inline]
    fn look_up(&mut self, now: Cycle) -> Cycle {
        self.take_port(now) + self.latency
    }

    #[inline]
    fn counters_mut(&mut self, core: CoreId) -> &mut CacheCounters {
        &mut self.clients[core.index()].counters
    }

    pub fn start_window(&mut self, core: CoreId) {
        self.clients[core.index()].is_after_warmup = true;
    }

    pub fn counters(&self, core: CoreId) -> CacheCounters {
        self.clients[core.index()].counters
    }

    pub fn plug_in_counters(&self, core: CoreId, with_policy: bool) -> PlugInCounters {
        let of_policy = self.tags.counters().into_iter().map(|count| count * u64::from(with_policy));
        plug_in_counters(of_policy.chain(self.clients[core.index()].prefetchers.counters()))
    }

    pub fn tags(&self) -> &Array {
        &self.tags
    }

    /// Works with clients that it shares with other banks, in place of its own.
    #[inline(always)]
    pub fn serving<T>(&mut self, clients: &mut Clients, work: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.clients, clients);
        let result = work(self);
        std::mem::swap(&mut self.clients, clients);
        result
    }

    pub fn describe(&self) -> String {
        let (mshrs, writes, waiting) = (self.mshrs.in_use(), self.buffered_writes, self.arbiter.waiting());
        format!("{mshrs} MSHRs in use, {writes} writes buffered, {waiting} requests waiting")
    }
}
