//! A cache of the uncore, an L2, the LLC or a bank of it, with its two timings. Under `events` a miss takes an MSHR,
//! or waits in the `arbiter`. The quick engine comes in by `at_once`.

mod arbiter;
mod at_once;
mod events;

use super::packet::Packet;
use crate::base::Ring;
use crate::cache::level::{AccessLog, Cache, Clients, Extras, Partition};
use crate::cache::{Array, Geometry, Prefetchers, RankedArray, TagArray};
use crate::config::{CacheConfig, Inclusion, Machine, PagingConfig, WritableCacheConfig};
use at_once::Arrivals;
pub use at_once::{Answer, Below};
pub use events::Links;
use events::Queues;

pub struct Level {
    pub cache: Cache<u32>,
    queues: Queues,
    arrivals: Arrivals,
    /// Whether any prefetcher sees fills, or any prefetch can wait for one.
    follows_fills: bool,
}

/// So many clients, each with its own prefetchers, which stay within a page.
pub fn clients(cache: &CacheConfig, count: usize, paging: PagingConfig) -> Clients {
    let mut all = Ring::from_fn(count, |_| Prefetchers::new(cache));
    all.iter_mut().for_each(|own| own.reach = (1 << paging.shift()) - 1);
    Clients::new(count, all)
}

impl Level {
    pub fn l2(machine: &Machine, core: usize, seed: u64) -> Self {
        let (uncore, contexts) = (&machine.uncore, machine.core.pipeline.threads as usize);
        let config = &WritableCacheConfig { cache: uncore.l2.cache.numbered(core), ..uncore.l2 };
        let tags = TagArray::of(&config.cache, Geometry::new(config.cache.lines(), config.cache.ways, seed));
        let writes_back_clean = uncore.llc.inclusion == Inclusion::Exclusive;
        let extras = Extras { inclusion: Inclusion::NonInclusive, writes_back_clean, partition: None, log: None };
        let cache = Cache::new(Array::Sets(tags), clients(&config.cache, contexts, uncore.paging));
        let queues = Queues::new(config, contexts, machine.core.l1d.write_buffer, 1);
        Self::new(&config.cache, cache.with(extras), queues)
    }

    /// The LLC, or one bank of it. A bank has one queue for all cores.
    pub fn llc(machine: &Machine, cores: usize, bank: usize, seed: u64, keeps_log: bool) -> Self {
        let (uncore, llc, config) = (&machine.uncore, &machine.uncore.llc, &machine.uncore.llc.level.cache);
        let geometry = Geometry { cores, ..Geometry::new(config.lines() / uncore.mesh.tiles(), config.ways, seed) };
        let array = match llc.ranks_lines() {
            true => Array::Ranked(Box::new(RankedArray::new(llc, geometry))),
            false => Array::Sets(TagArray::of(&config.numbered(bank), geometry)),
        };
        let (partition, log) = (Partition::new(llc, geometry), keeps_log.then(AccessLog::default));
        let extras = Extras { inclusion: llc.inclusion, writes_back_clean: false, partition, log };
        let writes_above = if uncore.has_l2() { uncore.l2.write_buffer } else { machine.core.l1d.write_buffer };
        let requesters = if uncore.has_mesh() { 1 } else { cores };
        let mut cache = Cache::new(array, clients(config, requesters, uncore.paging)).with(extras);
        cache.is_last = true;
        Self::new(config, cache, Queues::new(&llc.level, requesters, writes_above, llc.cycle_time))
    }

    fn new(config: &CacheConfig, cache: Cache<u32>, queues: Queues) -> Self {
        let follows_fills = !cache.clients.prefetchers[0].are_simple || config.prefetch_queue > 0;
        Self { cache, queues, arrivals: Arrivals::default(), follows_fills }
    }

    /// Works with clients that it shares with other banks, in place of its own.
    #[inline(always)]
    pub fn serving<T>(&mut self, clients: &mut Clients, work: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.cache.clients, clients);
        let result = work(self);
        std::mem::swap(&mut self.cache.clients, clients);
        result
    }

    /// Has the host load what a packet will touch. Several such loads can overlap.
    #[inline(always)]
    pub fn preload(&self, packet: &Packet) {
        self.queues.mshrs.preload(packet.token.0.into());
        self.cache.preload_set(packet.line.0.into());
        self.cache.preload_fill(packet.line.0.into());
    }
}
