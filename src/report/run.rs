//! The result of one workload.

use super::Report;
use super::table::{fixed, percent, table};
use crate::base::quantity::{format_count, format_size};
use crate::cache::AccessKind;
use crate::config::Machine;
use crate::engine::{Engine, Measurement, StopRule};
use crate::stats::metrics::Metric;
use crate::study::mix::{Mix, MixResult};
use crate::uncore::{CacheCounters, Counters};
use serde::Serialize;

#[derive(Serialize)]
pub struct RunReport {
    engine: Engine,
    seed: u64,
    stop: StopRule,
    machine: Machine,
    cores: Vec<CoreReport>,
    total: Total,
    metrics: Metrics,
    host: Host,
}

#[derive(Serialize)]
struct CoreReport {
    program: String,
    warmup: u64,
    instructions: u64,
    cycles: u64,
    ipc: f64,
    solo_ipc: Option<f64>,
    speedup: Option<f64>,
    restarts: u64,
    #[serde(flatten)]
    traffic: Traffic,
}

/// The cores' measured windows, added up. The bus and the LLC's state are of the whole run.
#[derive(Serialize)]
struct Total {
    instructions: u64,
    cycles: u64,
    ipc: f64,
    #[serde(flatten)]
    traffic: Traffic,
    llc_occupancy: f64,
    llc_selector: Option<f64>,
}

#[derive(Serialize)]
struct Traffic {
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
    accuracy: Option<f64>,
}

#[derive(Serialize)]
struct MemoryReport {
    reads: u64,
    writes: u64,
    mean_queue_cycles: Option<f64>,
    bus_utilisation: f64,
}

#[derive(Serialize)]
struct Metrics {
    ipct: f64,
    wsu: Option<f64>,
    hsu: Option<f64>,
    gsu: Option<f64>,
    worst_slowdown: Option<f64>,
}

#[derive(Serialize)]
struct Host {
    seconds: f64,
    simulated_instructions: u64,
    mips: f64,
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
        Self {
            accesses: demand.accesses(),
            misses: demand.misses,
            merged: demand.merged,
            mpki: ratio(1000 * demand.misses, instructions).unwrap_or(0.0),
            mean_miss_latency: ratio(counters.miss_cycles, demand.misses),
            walks: requests(AccessKind::Walk),
            upper_prefetches: requests(AccessKind::Prefetch),
            write_backs: requests(AccessKind::WriteBack),
            // A line prefetched during the warm-up may be used after it.
            prefetch: PrefetchReport {
                issued,
                used,
                late: counters.prefetches_late,
                accuracy: ratio(used.min(issued), issued),
            },
            evictions: counters.evictions,
        }
    }
}

impl Traffic {
    fn new(counters: &Counters, instructions: u64, bus_utilisation: f64) -> Self {
        let (reads, writes) = (counters.memory.reads, counters.memory.writes);
        Self {
            l2: CacheReport::new(&counters.l2, instructions),
            llc: CacheReport::new(&counters.llc, instructions),
            memory: MemoryReport {
                reads,
                writes,
                mean_queue_cycles: ratio(counters.memory.queue_cycles, reads),
                bus_utilisation,
            },
        }
    }

    fn cells(&self, has_l2: bool) -> Vec<String> {
        let cache = |cache: &CacheReport| {
            [fixed(cache.mpki, 2), fixed(cache.mean_miss_latency, 0), percent(cache.prefetch.accuracy, 0)]
        };
        let l2 = has_l2.then(|| cache(&self.l2)).into_iter().flatten();
        l2.chain(cache(&self.llc)).chain([percent(self.memory.bus_utilisation, 1)]).collect()
    }
}

impl Metrics {
    fn new(cores: &[CoreReport]) -> Self {
        let has_solo = cores.iter().all(|core| core.solo_ipc.is_some());
        let of = |metric: Metric| metric.throughput(cores.iter().map(|core| (core.ipc, core.solo_ipc.unwrap_or(1.0))));
        let [wsu, hsu, gsu] = [Metric::Wsu, Metric::Hsu, Metric::Gsu].map(|metric| has_solo.then(|| of(metric)));
        let worst_slowdown = cores.iter().filter_map(|core| core.speedup).map(f64::recip).reduce(f64::max);
        Self { ipct: of(Metric::Ipct), wsu, hsu, gsu, worst_slowdown }
    }
}

impl RunReport {
    pub fn new(mix: &Mix, engine: Engine, result: &MixResult) -> Self {
        let MixResult { outcome, seconds, solo_ipcs } = result;
        let bus_share = |counters: &Counters, cycles: u64| {
            let busy = (counters.memory.reads + counters.memory.writes) as f64 * outcome.shared.bus_cycles_per_line;
            (busy / cycles.max(1) as f64).min(1.0)
        };
        let core = |(id, measured): (usize, &Measurement)| {
            let Measurement { instructions, cycles, restarts, ref counters, .. } = *measured;
            let (program, ipc) = (&mix.programs[mix.placement[id]], measured.ipc());
            let solo_ipc = solo_ipcs.as_ref().map(|ipcs| ipcs[id]);
            let (speedup, traffic) =
                (solo_ipc.map(|solo| ipc / solo), Traffic::new(counters, instructions, bus_share(counters, cycles)));
            CoreReport {
                program: program.name.clone(),
                warmup: program.warmup,
                instructions,
                cycles,
                ipc,
                solo_ipc,
                speedup,
                restarts,
                traffic,
            }
        };
        let cores: Vec<CoreReport> = outcome.cores.iter().enumerate().map(core).collect();
        let instructions = cores.iter().map(|core| core.instructions).sum();
        let measured = outcome.cores.iter().map(|core| core.counters).fold(Counters::default(), Counters::plus);
        let total = Total {
            instructions,
            cycles: outcome.cycles,
            ipc: cores.iter().map(|core| core.ipc).sum(),
            traffic: Traffic::new(&measured, instructions, bus_share(&outcome.traffic, outcome.cycles)),
            llc_occupancy: outcome.shared.llc_occupancy,
            llc_selector: outcome.shared.llc_selector,
        };
        let host = Host {
            seconds: *seconds,
            simulated_instructions: outcome.instructions,
            mips: outcome.instructions as f64 / seconds / 1e6,
        };
        Self {
            engine,
            seed: mix.seed,
            stop: mix.stop,
            machine: mix.machine.clone(),
            metrics: Metrics::new(&cores),
            cores,
            total,
            host,
        }
    }

    fn core_table(&self) -> String {
        let has_l2 = self.machine.uncore.has_l2();
        let mut header = vec!["core", "program", "instructions", "IPC", "solo IPC", "speedup", "restarts"];
        header.extend(["L2 MPKI", "latency", "pf acc"].into_iter().filter(|_| has_l2));
        header.extend(["LLC MPKI", "latency", "pf acc", "bus"]);
        let row = |(id, core): (usize, &CoreReport)| {
            let name = [id.to_string(), core.program.clone(), format_count(core.instructions)];
            let speed =
                [fixed(core.ipc, 3), fixed(core.solo_ipc, 3), fixed(core.speedup, 3), core.restarts.to_string()];
            [&name[..], &speed, &core.traffic.cells(has_l2)].concat()
        };
        let total = ["all", "", &format_count(self.total.instructions), &fixed(self.total.ipc, 3), "", "", ""]
            .map(String::from);
        let total = [&total[..], &self.total.traffic.cells(has_l2)].concat();
        table(&header, 2, self.cores.iter().enumerate().map(row).chain((self.cores.len() > 1).then_some(total)))
    }

    fn metric_table(&self) -> String {
        let Metrics { ipct, wsu, hsu, gsu, worst_slowdown } = self.metrics;
        let header = ["IPCT", "weighted speedup", "harmonic speedup", "geometric speedup", "worst slowdown"];
        let row = [Some(ipct), wsu, hsu, gsu, worst_slowdown].map(|value| fixed(value, 3));
        table(&header, 0, [row.to_vec()])
            + "IPCT and the speedups are means over the cores, not sums. Latency is per demand miss, in cycles.\n"
    }
}

impl Report for RunReport {
    fn text(&self) -> String {
        let llc = &self.machine.uncore.llc.cache;
        let selector = self
            .total
            .llc_selector
            .map(|value| format!(" (selector {} bimodal)", percent(value, 0)))
            .unwrap_or_default();
        let Host { seconds, simulated_instructions, mips } = self.host;
        format!(
            "{} {}-way LLC, {}{selector}\n\n{}\n{}Simulated {} instructions in {seconds:.2} s ({mips:.1} MIPS).\n",
            format_size(llc.size),
            llc.ways,
            llc.policy,
            self.core_table(),
            self.metric_table(),
            format_count(simulated_instructions),
        )
    }
}
