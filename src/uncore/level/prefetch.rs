//! A level's prefetchers, and the prefetches from above that fill only this level or a lower one.

use super::mshr::{Mshr, State};
use super::{Level, Links};
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::cache::prefetch::{self, Fill, Found, Nearby, Occupancy, Prefetch};
use crate::cache::{Access, AccessKind, Array};
use crate::uncore::gauges::Gauges;
use crate::uncore::packet::Packet;
use crate::uncore::port::Token;

pub struct View<'a> {
    pub now: Cycle,
    pub core: CoreId,
    pub tags: &'a Array,
    pub mshrs: &'a dyn Fn() -> Occupancy,
    pub gauges: &'a Gauges,
}

impl prefetch::State for View<'_> {
    fn cycle(&self) -> u64 {
        self.now.0
    }

    fn mshrs(&self) -> Occupancy {
        (self.mshrs)()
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
        let view = View {
            now,
            core: packet.core,
            tags: &self.tags,
            mshrs: &|| self.mshrs.occupancy(),
            gauges: links.gauges(),
        };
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

    #[inline(never)]
    fn empty_outbox(&mut self, now: Cycle, core: CoreId, links: &mut impl Links) {
        let mut outbox = std::mem::take(&mut self.clients[core.index()].prefetchers.outbox);
        outbox.wakes.drain(..).for_each(|cycle| links.wake_at(Cycle(cycle), core));
        outbox.issue(|prefetch, ip| {
            self.try_prefetch(now, Packet::prefetch(now, core, prefetch, ip), prefetch.levels_down, links)
        });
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
        if found == Found::Miss && !self.try_prefetch(now, packet, levels_down, links) {
            self.queue_prefetch(&packet);
        }
        if self.clients[packet.core.index()].prefetchers.see(packet.kind, packet.is_code) {
            self.train(now, &packet, found, links);
        }
    }

    pub(super) fn queue_prefetch(&mut self, packet: &Packet) {
        let outbox = &mut self.clients[packet.core.index()].prefetchers.outbox;
        let prefetch =
            Prefetch { line: packet.line.0.into(), levels_down: packet.fills - 1, metadata: packet.metadata };
        outbox.queue.extend((outbox.queue.len() < outbox.capacity).then_some((prefetch, packet.ip)));
    }

    /// Of a line that has just been placed.
    pub(super) fn fill_of(&self, access: Access, victim: Option<PhysicalLine>) -> Fill {
        let (set, way) = self.tags.place_of(access.line as u32);
        Fill {
            access,
            victim: victim.map(|line| line.0.into()).filter(|&line| line != access.line),
            set,
            way,
            ..Fill::default()
        }
    }

    /// The rest of `fill`, for a level that follows its fills. What they pass up must be there before the line is.
    #[inline(never)]
    pub(super) fn fill_and_tell(&mut self, now: Cycle, token: Token, links: &mut impl Links) {
        let (Mshr { packet, state, started, .. }, victim) = (*self.mshrs.entry(token), self.keep(now, token, links));
        let (core, metadata) = (packet.core, links.take_metadata(packet.core, token));
        let fill = Fill {
            was_prefetched: state != State::Miss,
            latency: (now.0 as u32).wrapping_sub(if state == State::LatePrefetch { started } else { packet.arrived }),
            ..self.fill_of(Access { metadata, ..packet.access(Cycle(now.0 - packet.age(now))) }, victim)
        };
        let view = View { now, core, tags: &self.tags, mshrs: &|| self.mshrs.occupancy(), gauges: links.gauges() };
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
        let fill = self.fill_of(packet.access(now), victim);
        let view = View {
            now,
            core: packet.core,
            tags: &self.tags,
            mshrs: &|| self.mshrs.occupancy(),
            gauges: links.gauges(),
        };
        let prefetchers = &mut self.clients[packet.core.index()].prefetchers;
        prefetchers.on_fill(&fill, &view);
        prefetchers.outbox.metadata = 0;
        self.empty_outbox(now, packet.core, links);
    }

    pub fn wake(&mut self, now: Cycle, core: CoreId, links: &mut impl Links) {
        let view = View { now, core, tags: &self.tags, mshrs: &|| self.mshrs.occupancy(), gauges: links.gauges() };
        self.clients[core.index()].prefetchers.on_wake(&view);
        self.empty_outbox(now, core, links);
    }
}
