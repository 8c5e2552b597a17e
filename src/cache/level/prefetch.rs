//! A cache's prefetchers, and the way of each prefetch from their queue to an MSHR or to a lower level.

use crate::base::CoreId;
use crate::cache::prefetch::{Fill, Found, Nearby, Occupancy, Prefetch, Prefetchers, State};
use crate::cache::tags::Tag;
use crate::cache::{Access, AccessKind, Array, Cache, PrefetchTiming};

struct View<'a, T, M> {
    tags: &'a Array<T>,
    timing: &'a M,
}

impl<T: Tag, M: PrefetchTiming<T>> State for View<'_, T, M> {
    fn cycle(&self) -> u64 {
        self.timing.cycle()
    }

    fn mshrs(&self) -> Occupancy {
        self.timing.mshrs()
    }

    fn holds(&self, line: u64) -> bool {
        line < T::PADDING.into() && self.tags.find(T::of(line)).is_some()
    }

    fn bandwidth(&self) -> f32 {
        self.timing.bandwidth()
    }

    fn retired(&self) -> u64 {
        self.timing.retired()
    }
}

impl<T: Tag> Cache<T> {
    #[inline(always)]
    pub fn prefetchers(&mut self, core: CoreId) -> &mut Prefetchers {
        &mut self.clients.prefetchers[core.index()]
    }

    /// Whether `train` is for this read.
    #[inline(always)]
    pub fn is_trained_by(&self, access: &Access) -> bool {
        self.clients.prefetchers[access.core.index()].see(access.kind, access.is_code)
    }

    /// Shows a read to the prefetchers, and issues what they ask for. Returns the metadata that goes up with its line.
    #[inline(always)]
    pub fn train<M: PrefetchTiming<T>>(&mut self, access: &Access, found: Found, timing: &mut M) -> u32 {
        let prefetchers = &mut self.clients.prefetchers[access.core.index()];
        let nearby = prefetchers.on_read(access, found, &View { tags: &self.tags, timing });
        if !prefetchers.outbox.is_empty() || prefetchers.outbox.capacity > 0 {
            prefetchers.outbox.add(nearby, access.ip);
            return self.issue(access.core, timing);
        }
        if nearby.offsets != 0 {
            self.prefetch_nearby(access, nearby, timing);
        }
        0
    }

    /// What most prefetchers ask for is in the page of the read, and cannot wait, so it needs no queue.
    #[inline(always)]
    fn prefetch_nearby(&mut self, trigger: &Access, wanted: Nearby, timing: &mut impl PrefetchTiming<T>) {
        timing.prepare();
        for line in wanted {
            if !timing.has_room() {
                return;
            }
            if self.lacks(line, timing) {
                self.start(&Access { line, kind: AccessKind::Prefetch, offset: 0, metadata: 0, ..*trigger }, timing);
            }
        }
    }

    /// Returns the metadata that goes up with the line. `issue` should follow.
    pub fn tell_of_fill(&mut self, fill: &Fill, timing: &impl PrefetchTiming<T>) -> u32 {
        let prefetchers = &mut self.clients.prefetchers[fill.access.core.index()];
        prefetchers.on_fill(fill, &View { tags: &self.tags, timing });
        std::mem::take(&mut prefetchers.outbox.metadata)
    }

    /// `issue` should follow.
    pub fn wake(&mut self, core: CoreId, timing: &impl PrefetchTiming<T>) {
        self.clients.prefetchers[core.index()].on_wake(&View { tags: &self.tags, timing });
    }

    /// Empties a core's outbox. A prefetch that finds no MSHR stays at the head of the queue, if there is one. Returns
    /// the metadata that was in it.
    #[inline(never)]
    pub fn issue(&mut self, core: CoreId, timing: &mut impl PrefetchTiming<T>) -> u32 {
        let outbox = &mut self.prefetchers(core).outbox;
        if outbox.is_empty() {
            return 0;
        }
        timing.prepare();
        outbox.wakes.drain(..).for_each(|cycle| timing.wake_at(cycle));
        let (metadata, can_wait) = (std::mem::take(&mut outbox.metadata), outbox.capacity > 0 && timing.can_wait());
        while let Some(&(Prefetch { line, levels_down, metadata }, ip)) = self.prefetchers(core).outbox.queue.front() {
            let (kind, cycle) = (AccessKind::Prefetch, timing.cycle());
            let prefetch = Access { core, kind, cycle, metadata, ..Access::load(line, ip) };
            if !self.try_prefetch(&prefetch, levels_down, timing) && can_wait {
                break;
            }
            self.prefetchers(core).outbox.queue.pop_front();
        }
        metadata
    }

    /// A prefetch that nobody above waits for becomes one of this cache's own, or goes further down. Returns what it
    /// found.
    pub fn take_prefetch(&mut self, access: &Access, levels_down: u8, timing: &mut impl PrefetchTiming<T>) -> Found {
        let found = if self.lacks(access.line, timing) { Found::Miss } else { Found::Hit };
        if !self.try_prefetch(access, levels_down, timing) {
            let outbox = &mut self.prefetchers(access.core).outbox;
            let prefetch = Prefetch { line: access.line, levels_down, metadata: access.metadata };
            outbox.queue.extend((outbox.queue.len() < outbox.capacity).then_some((prefetch, access.ip)));
        }
        found
    }

    /// Returns false if it needs an MSHR and may have none.
    #[inline(never)]
    pub fn try_prefetch(&mut self, prefetch: &Access, levels_down: u8, timing: &mut impl PrefetchTiming<T>) -> bool {
        let Access { line, ip, metadata, .. } = *prefetch;
        if !self.lacks(line, timing) || !timing.translate(Prefetch { line, levels_down, metadata }, ip) {
            return true;
        }
        if levels_down > 0 && !self.is_last {
            timing.pass_down(prefetch, levels_down);
        } else if timing.has_room() {
            self.start(prefetch, timing);
        } else {
            return false;
        }
        true
    }

    #[inline(always)]
    fn lacks(&self, line: u64, timing: &impl PrefetchTiming<T>) -> bool {
        self.find(line).is_none() && !timing.is_in_flight(line)
    }

    #[inline(always)]
    fn start(&mut self, prefetch: &Access, timing: &mut impl PrefetchTiming<T>) {
        let state = self.clients.count_prefetch(timing.client(prefetch));
        timing.start(self, prefetch, state);
    }
}
