//! A run's result in the lines that ChampSim prints, for the scripts that parse those. See `docs/champsim.md`.

use crate::cache::{AccessKind, CacheCounters, Outcomes};
use crate::config::Machine;
use crate::engine::{Measurement, Outcome};
use crate::trace::BranchKind;
use crate::uncore::{ChannelCounters, CoreCounters, Counters, L1Counters};
use std::path::PathBuf;

const KINDS: [&str; 5] = ["LOAD", "RFO", "PREFETCH", "WRITE", "TRANSLATION"];
const BRANCH_KINDS: [(&str, BranchKind); 6] = [
    ("BRANCH_DIRECT_JUMP", BranchKind::DirectJump),
    ("BRANCH_INDIRECT", BranchKind::IndirectJump),
    ("BRANCH_CONDITIONAL", BranchKind::Conditional),
    ("BRANCH_DIRECT_CALL", BranchKind::DirectCall),
    ("BRANCH_INDIRECT_CALL", BranchKind::IndirectCall),
    ("BRANCH_RETURN", BranchKind::Return),
];
/// ChampSim's mark for a figure that it lacks.
const ABSENT: &str = "-";

/// To four significant digits.
fn ratio(numerator: u64, denominator: u64) -> String {
    let value = numerator as f64 / denominator as f64;
    let rounded = format!("{value:.3e}").parse::<f64>().unwrap_or(value);
    if denominator == 0 { ABSENT.to_owned() } else { rounded.to_string() }
}

/// A cache or a TLB, as ChampSim sees it.
#[derive(Default)]
struct Cache {
    /// In the order of `KINDS`.
    by_kind: [Outcomes; 5],
    prefetches_issued: u64,
    prefetches_used: u64,
    /// Summed over so many misses.
    miss_cycles: u64,
    timed_misses: u64,
}

fn missed(misses: u64) -> Outcomes {
    Outcomes { misses, ..Outcomes::default() }
}

fn outcomes(accesses: u64, merged: u64, misses: u64) -> Outcomes {
    Outcomes { hits: accesses.saturating_sub(merged + misses), merged, misses }
}

impl Cache {
    /// ChampSim counts a cache's own prefetches among its accesses.
    fn of_level(counters: &CacheCounters) -> Self {
        use AccessKind::*;
        let [load, fetch, store, prefetch, write_back, walk] =
            [Load, Fetch, Store, Prefetch, WriteBack, Walk].map(|kind| counters.of(kind));
        Self {
            by_kind: [load.plus(fetch), store, prefetch.plus(missed(counters.prefetches_issued)), write_back, walk],
            prefetches_issued: counters.prefetches_issued,
            prefetches_used: counters.prefetches_used,
            miss_cycles: counters.miss_cycles,
            timed_misses: counters.demand().misses,
        }
    }

    /// A store is a write here, and an RFO below. An access that finds a prefetch on its way has merged too.
    fn of_l1(counters: &L1Counters) -> Self {
        let [reads, writes] = [counters.detail.reads, counters.detail.writes]
            .map(|own| outcomes(own.accesses, own.merged + own.late, own.misses));
        let prefetches_issued = counters.prefetches_issued + counters.prefetches_passed_down;
        Self {
            by_kind: [reads, missed(0), missed(prefetches_issued), writes, missed(0)],
            prefetches_issued,
            prefetches_used: counters.prefetches_used,
            miss_cycles: counters.detail.miss_cycles,
            timed_misses: counters.misses,
        }
    }

    fn of_translations(lookups: Outcomes, miss_cycles: u64) -> Self {
        let by_kind = [lookups, missed(0), missed(0), missed(0), missed(0)];
        Self { by_kind, miss_cycles, timed_misses: lookups.misses, ..Self::default() }
    }

    fn of_tlb(&L1Counters { accesses, misses, detail, .. }: &L1Counters, stlb_latency: u32) -> Self {
        let in_stlb = misses.saturating_sub(detail.walks) * u64::from(stlb_latency);
        Self::of_translations(outcomes(accesses, detail.reads.merged, misses), detail.miss_cycles + in_stlb)
    }

    fn of_stlb(CoreCounters { itlb, dtlb, .. }: &CoreCounters) -> Self {
        let lookups = outcomes(itlb.misses + dtlb.misses, 0, itlb.detail.walks + dtlb.detail.walks);
        Self::of_translations(lookups, itlb.detail.miss_cycles + dtlb.detail.miss_cycles)
    }

    fn lines(&self, name: &str) -> String {
        let total = self.by_kind.into_iter().fold(Outcomes::default(), Outcomes::plus);
        let kinds: String = KINDS.iter().zip(self.by_kind).map(|(kind, own)| accesses(name, kind, own)).collect();
        let (issued, used) = (self.prefetches_issued, self.prefetches_used);
        format!(
            "{}{kinds}{name} PREFETCH REQUESTED: {issued:10} ISSUED: {issued:10} USEFUL: {used:10} USELESS: {:10}\n\
             {name} AVERAGE MISS LATENCY: {} cycles\n",
            accesses(name, "TOTAL", total),
            issued.saturating_sub(used),
            ratio(self.miss_cycles, self.timed_misses)
        )
    }
}

/// ChampSim's misses include the merged ones.
fn accesses(name: &str, kind: &str, own @ Outcomes { hits, merged, misses }: Outcomes) -> String {
    let (all, misses) = (own.accesses(), merged + misses);
    format!("{name} {kind:<12} ACCESS: {all:10} HIT: {hits:10} MISS: {misses:10} MSHR_MERGE: {merged:10}\n")
}

/// A model of version 2 has only totals, and an older one or a trace of requests not even those.
fn has_detail(core: &CoreCounters) -> bool {
    core.l1i.accesses == core.l1i.detail.reads.accesses
        && core.l1i.accesses + core.l1d.detail.reads.accesses + core.l1d.detail.writes.accesses + core.branches > 0
}

/// ChampSim counts a wrong target as a misprediction even where the decoder mends it, and leaves out the branches of
/// no known kind.
fn branches(id: usize, &Measurement { instructions, counters: Counters { core, .. }, .. }: &Measurement) -> String {
    let own = core.branch_kinds;
    let by_kind = BRANCH_KINDS.map(|(name, kind)| (name, own.redirects[kind as usize]));
    let (all, wrong) = match has_detail(&core) {
        true => (core.branches.saturating_sub(own.others), by_kind.iter().map(|(_, count)| count).sum()),
        false if core.branches > 0 => (core.branches, core.mispredictions),
        false => return String::new(),
    };
    let kinds = by_kind.map(|(name, count)| format!("{name}: {}\n", ratio(1000 * count, instructions))).concat();
    format!(
        "CPU {id} Branch Prediction Accuracy: {}% MPKI: {} Average ROB Occupancy at Mispredict: {ABSENT}\n{}",
        ratio(100 * all.saturating_sub(wrong), all),
        ratio(1000 * wrong, instructions),
        if has_detail(&core) { format!("Branch type MPKI\n{kinds}") } else { String::new() }
    )
}

/// From the bottom up, as ChampSim lists them.
fn private_caches(id: usize, machine: &Machine, Counters { core, l2, .. }: &Counters) -> String {
    let (stlb, name) = (&machine.core.stlb, |part: &str| format!("cpu{id}->cpu{id}_{part}"));
    let first_levels = [
        ("L1I", &core.l1i, Cache::of_l1(&core.l1i)),
        ("L1D", &core.l1d, Cache::of_l1(&core.l1d)),
        ("ITLB", &core.itlb, Cache::of_tlb(&core.itlb, stlb.latency)),
        ("DTLB", &core.dtlb, Cache::of_tlb(&core.dtlb, stlb.latency)),
    ];
    let first_levels = first_levels.map(|(part, own, cache)| match has_detail(core) {
        true => Some(cache.lines(&name(part))),
        false => (own.accesses > 0).then(|| accesses(&name(part), "TOTAL", outcomes(own.accesses, 0, own.misses))),
    });
    let stlb = (stlb.entries > 0 && has_detail(core)).then(|| Cache::of_stlb(core).lines(&name("STLB")));
    let l2 = machine.uncore.has_l2().then(|| Cache::of_level(l2).lines(&name("L2C")));
    [stlb, l2].into_iter().chain(first_levels).flatten().collect()
}

/// Of all cores, each in its own window.
fn dram(machine: &Machine, cores: &[Measurement]) -> String {
    let all = cores.iter().fold(Counters::default(), |sum, core| sum.plus(core.counters));
    let (ddr, cycles) = (&machine.uncore.ddr, cores.iter().map(|core| core.cycles).max().unwrap_or(0));
    // Each rank is refreshed once in tREFI, whatever the traffic.
    let refreshes = cycles * u64::from(ddr.rate) / (2 * u64::from(machine.core.pipeline.clock) * u64::from(ddr.refi));
    let refreshes = if refreshes > 0 { format!("{refreshes:10}") } else { ABSENT.to_owned() };
    let lines = |(id, &ChannelCounters { row_hits, row_misses, writes_held }): (u32, _)| {
        let ([read_hits, write_hits], [read_misses, write_misses]) = (row_hits, row_misses);
        format!(
            "\nChannel {id} RQ ROW_BUFFER_HIT: {read_hits:10}\n  ROW_BUFFER_MISS: {read_misses:10}\n  \
             AVG DBUS CONGESTED CYCLE: {ABSENT}\n\
             Channel {id} WQ ROW_BUFFER_HIT: {write_hits:10}\n  ROW_BUFFER_MISS: {write_misses:10}\n  \
             FULL: {writes_held:10}\nChannel {id} REFRESHES ISSUED: {refreshes}\n"
        )
    };
    let channels: String = (0..machine.uncore.dram.channels).zip(&all.memory.channels).map(lines).collect();
    format!("\nDRAM Statistics\n{channels}")
}

pub fn text(traces: &[PathBuf], machine: &Machine, outcome: &Outcome) -> String {
    let each = |line: &dyn Fn(usize, &Measurement) -> String| -> String {
        outcome.cores.iter().enumerate().map(|(id, core)| line(id, core)).collect()
    };
    let counts = |core: &Measurement| format!("instructions: {} cycles: {}", core.instructions, core.cycles);
    let ipc = |core: &Measurement| format!("cumulative IPC: {}", ratio(core.instructions, core.cycles));
    [
        format!("*** ChampSim-style output of badco ***\nNumber of CPUs: {}\n\n", traces.len()),
        each(&|id, core| format!("Simulation finished CPU {id} {} {}\n", counts(core), ipc(core))),
        "\nChampSim completed all CPUs\n\n=== Simulation ===\n".to_owned(),
        each(&|id, _| format!("CPU {id} runs {}\n", traces[id].display())),
        "\nRegion of Interest Statistics\n\n".to_owned(),
        each(&|id, core| format!("CPU {id} {} {}\n{}\n", ipc(core), counts(core), branches(id, core))),
        each(&|id, core| private_caches(id, machine, &core.counters)),
        each(&|id, core| Cache::of_level(&core.counters.llc).lines(&format!("cpu{id}->LLC"))),
        if machine.uncore.has_dram() { dram(machine, &outcome.cores) } else { String::new() },
    ]
    .concat()
}
