//! What one core, or all of them, did to the caches and to memory.

use crate::base::units::LINE_BYTES;
use crate::cache::AccessKind;
use crate::config::UncoreConfig;
use crate::report::table::{fixed, percent};
use crate::uncore::{CacheCounters, Counters};
use serde::Serialize;

/// What turns lines per cycle into a share of the peak, and into bytes per second.
#[derive(Clone, Copy)]
pub struct MemorySpeed {
    pub cycles_per_line: f64,
    pub clock_mhz: u32,
}

#[derive(Serialize)]
pub struct UncoreReport {
    l2: CacheReport,
    llc: CacheReport,
    memory: MemoryReport,
}

#[derive(Serialize)]
struct CacheReport {
    /// Demand requests: fetches, loads and stores.
    accesses: u64,
    misses: u64,
    merged: u64,
    mpki: f64,
    mean_miss_latency: Option<f64>,
    walks: Requests,
    /// Prefetches that came from a cache above.
    upper_prefetches: Requests,
    write_backs: Requests,
    prefetch: PrefetchReport,
    evictions: u64,
    back_invalidations: u64,
}

#[derive(Serialize)]
struct Requests {
    accesses: u64,
    misses: u64,
}

#[derive(Serialize)]
struct PrefetchReport {
    issued: u64,
    used: u64,
    late: u64,
    /// The share of the issued that were used, of the would-be misses that they took, and of the used that were late.
    accuracy: Option<f64>,
    coverage: Option<f64>,
    lateness: Option<f64>,
}

#[derive(Serialize)]
struct MemoryReport {
    reads: u64,
    writes: u64,
    mean_queue_cycles: Option<f64>,
    bus_utilisation: f64,
    gigabytes_per_second: f64,
    row_hit_rate: Option<f64>,
}

fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

impl CacheReport {
    fn new(counters: &CacheCounters, instructions: u64) -> Self {
        let demand = counters.demand();
        let requests =
            |kind: AccessKind| Requests { accesses: counters.of(kind).accesses(), misses: counters.of(kind).misses };
        let (issued, used) = (counters.prefetches_issued, counters.prefetches_used);
        let covered = used + counters.prefetches_inherited;
        Self {
            accesses: demand.accesses(),
            misses: demand.misses,
            merged: demand.merged,
            mpki: ratio(1000 * demand.misses, instructions).unwrap_or(0.0),
            mean_miss_latency: ratio(counters.miss_cycles, demand.misses),
            walks: requests(AccessKind::Walk),
            upper_prefetches: requests(AccessKind::Prefetch),
            write_backs: requests(AccessKind::WriteBack),
            prefetch: PrefetchReport {
                issued,
                used,
                late: counters.prefetches_late,
                accuracy: ratio(used, issued),
                coverage: ratio(covered, covered + demand.misses),
                lateness: ratio(counters.prefetches_late, used),
            },
            evictions: counters.evictions,
            back_invalidations: counters.back_invalidations,
        }
    }
}

impl UncoreReport {
    /// `load` is the traffic, and the cycles, over which the use of memory is taken.
    pub fn new(counters: &Counters, instructions: u64, load: (&Counters, u64), speed: MemorySpeed) -> Self {
        let (memory, lines_per_cycle) =
            (counters.memory, ratio(load.0.memory.reads + load.0.memory.writes, load.1).unwrap_or(0.0));
        let memory = MemoryReport {
            reads: memory.reads,
            writes: memory.writes,
            mean_queue_cycles: ratio(memory.queue_cycles, memory.reads),
            bus_utilisation: (lines_per_cycle * speed.cycles_per_line).min(1.0),
            gigabytes_per_second: lines_per_cycle * LINE_BYTES as f64 * f64::from(speed.clock_mhz) / 1000.0,
            row_hit_rate: ratio(memory.row_hits, memory.row_hits + memory.row_misses),
        };
        Self {
            l2: CacheReport::new(&counters.l2, instructions),
            llc: CacheReport::new(&counters.llc, instructions),
            memory,
        }
    }

    /// The columns that mean something on this uncore, each with its heading.
    pub fn columns(&self, uncore: &UncoreConfig) -> Vec<(&'static str, String)> {
        let cache = |heading: &'static str, cache: &CacheReport| {
            [
                (heading, fixed(cache.mpki, 2)),
                ("latency", fixed(cache.mean_miss_latency, 0)),
                ("pf acc", percent(cache.prefetch.accuracy, 0)),
            ]
        };
        let (l2, memory) = (uncore.has_l2().then(|| cache("L2 MPKI", &self.l2)), &self.memory);
        let dram = [
            ("GB/s", fixed(memory.gigabytes_per_second, 1)),
            ("row hits", percent(memory.row_hit_rate, 0)),
            ("queue", fixed(memory.mean_queue_cycles, 0)),
        ];
        let caches = l2.into_iter().flatten().chain(cache("LLC MPKI", &self.llc));
        caches
            .chain([("bus", percent(memory.bus_utilisation, 1))])
            .chain(dram.into_iter().filter(|_| uncore.has_dram()))
            .collect()
    }
}
