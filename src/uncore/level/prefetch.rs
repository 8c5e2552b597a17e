//! A level's prefetchers, and the prefetches from above that fill only this level or a lower one.

use super::mshr::{Mshr, Mshrs, State};
use super::{Level, Links};
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::cache::prefetch::{self, Fill, Found, Nearby, Occupancy, Prefetch};
use crate::cache::{Access, AccessKind, Array};
use crate::uncore::gauges::Gauges;
use crate::uncore::packet::Packet;
use crate::uncore::port::Token;

struct View<'a> {
    now: Cycle,
    core: CoreId,
    tags: &'a Array,
    mshrs: &'a Mshrs,
    gauges: &'a Gauges,
}

impl prefetch::State for View<'_> {
    fn cycle(&self) -> u64 {
        self.now.0
    }

    fn mshrs(&self) -> Occupancy {
        Occupancy { used: self.mshrs.in_use(), size: self.mshrs.in_use() + self.mshrs.free() }
    }

    fn holds(&self, line: u64) -> bool {
        u32::try_from(line).is_ok_and(|line| self.tags.find(line).is_some())
    }

    fn bandwidth(&self) -> f32 {
        self.gauges.bandwidth(self.now)
    }

    fn retired(&self) -> u64 {
        self.gauges.retired(self.core)
    }
}

impl Level {
    #[inline(always)]
    pub(super) fn train(&mut self, now: Cycle, packet: &Packet, found: Found, links: &mut impl Links) {
        let view = View { now, core: packet.core, tags: &self.tags, mshrs: &self.mshrs, gauges: links.gauges() };
        let prefetchers = &mut self.clients[packet.core.index()].prefetchers;
        let nearby = prefetchers.on_read(&packet.access(now), found, &view);
        if !prefetchers.outbox.is_empty() || prefetchers.outbox.capacity > 0 {
            prefetchers.outbox.add(nearby, packet.ip);
            let metadata = std::mem::take(&mut prefetchers.outbox.metadata);
            if metadata != 0 && found != Found::Miss && packet.fills == 0 {
                links.pass_up(packet, metadata);
            }
            self.empty_outbox(now, packet.core, links);
        } else if !nearby.is_empty() && self.welcomes_prefetch() {
            self.prefetch_nearby(
                now,
                Packet { kind: AccessKind::Prefetch, fills: 0, metadata: 0, ..*packet },
                nearby,
                links,
            );
        }
    }

    #[inline(always)]
    fn welcomes_prefetch(&self) -> bool {
        self.arbiter.is_empty() && self.has_room(self.reserved_mshrs)
    }

    #[inline(always)]
    fn lacks(&self, line: PhysicalLine) -> bool {
        self.tags.find(line.0).is_none() && self.mshrs.find(line).is_none()
    }

    #[inline(never)]
    fn prefetch_nearby(&mut self, now: Cycle, trigger: Packet, wanted: Nearby, links: &mut impl Links) {
        for line in wanted.map(|line| PhysicalLine(line as u32)) {
            if self.lacks(line) {
                self.start_miss(now, Packet { line, ..trigger }, State::Prefetch, links);
                self.counters_mut(trigger.core).prefetches_issued += 1;
                if !self.welcomes_prefetch() {
                    return;
                }
            }
        }
    }

    /// A prefetch that finds no room stays at the head of the queue, if there is one.
    #[inline(never)]
    fn empty_outbox(&mut self, now: Cycle, core: CoreId, links: &mut impl Links) {
        let mut outbox = std::mem::take(&mut self.clients[core.index()].prefetchers.outbox);
        outbox.wakes.drain(..).for_each(|cycle| links.wake_at(Cycle(cycle), core));
        while let Some(&(Prefetch { line, levels_down, metadata }, ip)) = outbox.queue.front() {
            let (line, kind, arrived) = (PhysicalLine(line as u32), AccessKind::Prefetch, now.0 as u32);
            let packet = Packet { ip, line, arrived, core, kind, metadata, ..Packet::default() };
            if !self.try_prefetch(now, packet, levels_down, links) && outbox.capacity > 0 {
                break;
            }
            outbox.queue.pop_front();
        }
        self.clients[core.index()].prefetchers.outbox = outbox;
    }

    /// Returns false if it needs an MSHR and may have none.
    fn try_prefetch(&mut self, now: Cycle, packet: Packet, levels_down: u8, links: &mut impl Links) -> bool {
        if !self.lacks(packet.line) {
            return true;
        }
        if levels_down > 0 && !self.is_last {
            links.send_down(self.look_up(now), Packet { fills: levels_down, ..packet });
        } else if self.welcomes_prefetch() {
            self.start_miss(now, packet, State::Prefetch, links);
            self.counters_mut(packet.core).prefetches_issued += 1;
        } else {
            return false;
        }
        true
    }

    /// A prefetch that nobody above waits for becomes one of this level's own.
    #[inline(never)]
    pub(super) fn take_prefetch(&mut self, now: Cycle, packet: Packet, links: &mut impl Links) {
        let (found, levels_down) = (if self.lacks(packet.line) { Found::Miss } else { Found::Hit }, packet.fills - 1);
        let is_done = found == Found::Hit || self.try_prefetch(now, packet, levels_down, links);
        let prefetchers = &mut self.clients[packet.core.index()].prefetchers;
        if !is_done && prefetchers.outbox.queue.len() < prefetchers.outbox.capacity {
            let prefetch = Prefetch { line: packet.line.0.into(), levels_down, metadata: packet.metadata };
            prefetchers.outbox.queue.push_back((prefetch, packet.ip));
        }
        if prefetchers.see(packet.kind, packet.is_code) {
            self.train(now, &packet, found, links);
        }
    }

    /// The rest of `fill`, for a level that follows its fills. What they pass up must be there before the line is.
    #[inline(never)]
    pub(super) fn fill_and_tell(&mut self, now: Cycle, token: Token, links: &mut impl Links) {
        let (Mshr { packet, state, started, .. }, victim) = (*self.mshrs.entry(token), self.keep(now, token, links));
        let (core, metadata) = (packet.core, links.take_metadata(packet.core, token));
        let (set, way) = self.tags.place_of(packet.line.0);
        let fill = Fill {
            set,
            way,
            access: Access { metadata, ..packet.access(Cycle(now.0 - packet.age(now))) },
            was_prefetched: state != State::Miss,
            latency: (now.0 as u32).wrapping_sub(if state == State::LatePrefetch { started } else { packet.arrived }),
            victim: victim.filter(|&line| line != packet.line).map(|line| line.0.into()),
        };
        let view = View { now, core, tags: &self.tags, mshrs: &self.mshrs, gauges: links.gauges() };
        let prefetchers = &mut self.clients[core.index()].prefetchers;
        prefetchers.on_fill(&fill, &view);
        let (metadata, has_work) = (std::mem::take(&mut prefetchers.outbox.metadata), !prefetchers.outbox.is_empty());
        if metadata != 0 && state != State::Prefetch {
            links.pass_up(&packet, metadata);
        }
        self.reply(token, links);
        self.serve_waiting(now, links);
        if has_work {
            self.empty_outbox(now, core, links);
        }
    }

    #[cold]
    pub(super) fn tell_of_write_back(
        &mut self,
        now: Cycle,
        packet: &Packet,
        victim: Option<PhysicalLine>,
        links: &mut impl Links,
    ) {
        let ((set, way), victim) =
            (self.tags.place_of(packet.line.0), victim.filter(|&line| line != packet.line).map(|line| line.0.into()));
        let view = View { now, core: packet.core, tags: &self.tags, mshrs: &self.mshrs, gauges: links.gauges() };
        let prefetchers = &mut self.clients[packet.core.index()].prefetchers;
        prefetchers.on_fill(&Fill { access: packet.access(now), victim, set, way, ..Fill::default() }, &view);
        prefetchers.outbox.metadata = 0;
        self.empty_outbox(now, packet.core, links);
    }

    pub fn wake(&mut self, now: Cycle, core: CoreId, links: &mut impl Links) {
        let view = View { now, core, tags: &self.tags, mshrs: &self.mshrs, gauges: links.gauges() };
        self.clients[core.index()].prefetchers.on_wake(&view);
        self.empty_outbox(now, core, links);
    }
}
