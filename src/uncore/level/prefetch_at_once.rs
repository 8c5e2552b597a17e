//! A level's prefetchers under the quick engine. No event tells them of a fill or wakes them, so both wait
//! until a later read shows that their time has come.

use super::Level;
use super::at_once::{Answer, Below};
use super::prefetch::View;
use crate::base::units::{CoreId, Cycle, PhysicalLine};
use crate::cache::prefetch::{Fill, Found, Occupancy, Prefetchers};
use crate::cache::{Access, AccessKind};
use crate::uncore::packet::Packet;
use std::collections::VecDeque;

/// In order of time. A wake-up has no fill.
pub type Agenda = VecDeque<(Cycle, CoreId, Option<Fill>)>;

impl Level {
    /// Returns the metadata that goes up.
    #[inline(always)]
    pub(super) fn train_at_once<const USUAL: bool>(
        &mut self,
        now: Cycle,
        packet: &Packet,
        found: Found,
        below: &mut impl Below,
    ) -> u32 {
        let access = packet.access(now);
        let nearby = self.with_prefetchers(
            now,
            packet.core,
            below,
            #[inline(always)]
            |prefetchers, view| prefetchers.on_read(&access, found, view),
        );
        let outbox = &mut self.clients[packet.core.index()].prefetchers.outbox;
        if !outbox.is_empty() || !USUAL && outbox.capacity > 0 {
            outbox.add(nearby, packet.ip);
            let metadata = std::mem::take(&mut outbox.metadata);
            self.empty_outbox_at_once(now, packet.core, below);
            return metadata;
        }
        for line in nearby.map(|line| PhysicalLine(line as u32)) {
            if !self.welcomes_at_once(now, below) {
                break;
            }
            if self.tags.find(line.0).is_none() {
                self.fetch::<USUAL>(
                    now,
                    &Packet { line, kind: AccessKind::Prefetch, fills: 0, metadata: 0, ..*packet },
                    true,
                    below,
                );
                self.counters_mut(packet.core).prefetches_issued += 1;
            }
        }
        0
    }

    /// Their clock never goes back, though the reads' does.
    #[inline(always)]
    fn with_prefetchers<T>(
        &mut self,
        now: Cycle,
        core: CoreId,
        below: &impl Below,
        call: impl FnOnce(&mut Prefetchers, &View) -> T,
    ) -> T {
        self.latest = self.latest.max(now);
        let mshrs = || Occupancy { used: below.mshrs_in_use(now), size: self.mshrs.count() };
        let view = View { now: self.latest, core, tags: &self.tags, mshrs: &mshrs, gauges: below.gauges() };
        call(&mut self.clients[core.index()].prefetchers, &view)
    }

    #[inline(always)]
    fn welcomes_at_once(&self, now: Cycle, below: &impl Below) -> bool {
        below.has_mshrs_beyond(now, self.reserved_mshrs, self.mshrs.count())
    }

    #[inline(never)]
    fn empty_outbox_at_once(&mut self, now: Cycle, core: CoreId, below: &mut impl Below) {
        let mut outbox = std::mem::take(&mut self.clients[core.index()].prefetchers.outbox);
        outbox.wakes.drain(..).for_each(|cycle| self.schedule(Cycle(cycle), core, None));
        outbox.issue(|prefetch, ip| {
            self.try_prefetch_at_once(now, &Packet::prefetch(now, core, prefetch, ip), prefetch.levels_down, below)
        });
        self.clients[core.index()].prefetchers.outbox = outbox;
    }

    /// Returns false if it needs an MSHR and may have none.
    #[inline(never)]
    fn try_prefetch_at_once(&mut self, now: Cycle, packet: &Packet, levels_down: u8, below: &mut impl Below) -> bool {
        if self.tags.find(packet.line.0).is_some() {
            return true;
        }
        if levels_down > 0 && !self.is_last {
            below.send(now + self.latency, &Packet { fills: levels_down, ..*packet });
            return true;
        }
        let is_welcome = self.welcomes_at_once(now, below);
        if is_welcome {
            self.fetch::<false>(now, &Packet { fills: 0, ..*packet }, true, below);
            self.counters_mut(packet.core).prefetches_issued += 1;
        }
        is_welcome
    }

    pub(super) fn take_prefetch_at_once(&mut self, now: Cycle, packet: &Packet, below: &mut impl Below) {
        self.tell_until(now, below);
        let found = if self.tags.find(packet.line.0).is_some() { Found::Hit } else { Found::Miss };
        if !self.try_prefetch_at_once(now, packet, packet.fills - 1, below) {
            self.queue_prefetch(packet);
        }
        if self.clients[packet.core.index()].prefetchers.see(packet.kind, packet.is_code) {
            self.train_at_once::<false>(now, packet, found, below);
        }
    }

    #[inline(never)]
    pub(super) fn expect_fill(
        &mut self,
        now: Cycle,
        answer: Answer,
        packet: &Packet,
        was_prefetched: bool,
        victim: Option<PhysicalLine>,
    ) {
        let access = Access { metadata: answer.metadata, ..packet.access(now) };
        let fill = Fill { was_prefetched, latency: (answer.at - now) as u32, ..self.fill_of(access, victim) };
        self.schedule(answer.at, packet.core, Some(fill));
    }

    #[inline(never)]
    pub(super) fn note_late_prefetch(&mut self, read: Access) {
        let fills = self.agenda.iter_mut().filter_map(|(_, _, fill)| fill.as_mut());
        fills
            .filter(|fill| fill.access.line == read.line)
            .for_each(|fill| fill.access = Access { metadata: fill.access.metadata, ..read });
    }

    fn schedule(&mut self, at: Cycle, core: CoreId, fill: Option<Fill>) {
        let later = self.agenda.iter().rev().take_while(|(due, ..)| *due > at).count();
        self.agenda.insert(self.agenda.len() - later, (at, core, fill));
    }

    #[inline(never)]
    pub(super) fn tell_until(&mut self, now: Cycle, below: &mut impl Below) {
        while let Some((at, core, fill)) = self.agenda.pop_front_if(|(due, ..)| *due <= now) {
            let has_work = self.with_prefetchers(at, core, below, |prefetchers, view| {
                match &fill {
                    Some(fill) => prefetchers.on_fill(fill, view),
                    None => prefetchers.on_wake(view),
                }
                prefetchers.outbox.metadata = 0;
                !prefetchers.outbox.is_empty()
            });
            if has_work {
                self.empty_outbox_at_once(at, core, below);
            }
        }
    }
}
