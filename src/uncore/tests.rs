//! The uncore driven by hand, without a core.

use super::*;
use crate::base::VirtualLine;
use crate::cache::AccessKind::{self, Load, WriteBack};
use crate::testing::{NaiveCache, machine};
use proptest::prelude::*;

/// L2, LLC, 64 bytes over an 8-byte bus at 800 MHz of 3 GHz, and DRAM.
const MISS_LATENCY: u64 = 6 + 18 + 30 + 200;

struct Bench {
    uncore: Uncore,
    now: Cycle,
}

/// Cores without caches, which keep who was answered.
impl Caches for Vec<CoreId> {
    fn complete(&mut self, core: CoreId, _: Token) {
        self.push(core);
    }

    fn snoop(&mut self, _: CoreId, _: VirtualLine, _: Snoop) -> Option<u16> {
        None
    }
}

impl Bench {
    fn new(cores: usize, settings: &[&str]) -> Self {
        let (presets, keys): (Vec<&str>, Vec<&str>) = settings.iter().partition(|setting| !setting.contains('='));
        let settings = [presets, vec!["l2.prefetch=none", "llc.prefetch=none"], keys].concat();
        let uncore =
            Uncore::new(&machine(&settings), &vec![Pages::Own(0); cores], Timing::Events, 1, Probes::default());
        Self { uncore, now: Cycle::ZERO }
    }

    fn send(&mut self, core: u16, kind: AccessKind, line: u64) {
        let request = Request::new(kind, VirtualLine(line), 1, Token(line as u16));
        self.uncore.port(CoreId(core), self.now).send(request);
    }

    /// Runs until nothing is left to do. Returns each completion's core and delay from now.
    fn settle(&mut self) -> Vec<(u16, u64)> {
        let (start, mut completions) = (self.now, Vec::new());
        while self.uncore.next_event().is_known() {
            self.now = self.uncore.next_event();
            let mut answered: Vec<CoreId> = Vec::new();
            self.uncore.advance(&mut answered);
            completions.extend(answered.iter().map(|core| (core.0, self.now - start)));
        }
        self.now = self.now + 100;
        completions
    }

    fn latency(&mut self, core: u16, line: u64) -> u64 {
        self.send(core, Load, line);
        self.settle()[0].1
    }
}

#[test]
fn each_level_answers_in_its_own_latency() {
    let mut bench = Bench::new(1, &["l2.size=64", "l2.ways=1"]);
    assert_eq!([0, 0, 1, 0].map(|line| bench.latency(0, line)), [MISS_LATENCY, 6, MISS_LATENCY, 6 + 18]);
}

#[test]
fn two_misses_to_one_line_merge() {
    let mut bench = Bench::new(1, &[]);
    bench.send(0, Load, 7);
    bench.send(0, AccessKind::Fetch, 7);
    assert_eq!(bench.settle(), [(0, MISS_LATENCY); 2]);
    let counters = bench.uncore.counters(CoreId(0));
    assert_eq!((counters.l2.demand().misses, counters.l2.demand().merged, counters.memory.reads), (1, 1, 1));
}

#[test]
fn cores_and_restarted_programs_share_no_lines() {
    let mut bench = Bench::new(2, &[]);
    assert_eq!([bench.latency(0, 7), bench.latency(1, 7)], [MISS_LATENCY; 2]);
    bench.uncore.paging.replace_process(CoreId(0));
    assert_eq!([bench.latency(0, 7), bench.latency(1, 7)], [MISS_LATENCY, 6]);
}

#[test]
fn waiting_cores_take_turns() {
    let mut bench = Bench::new(3, &["cmp4", "llc.mshrs=1"]);
    for core in 0..3 {
        (0..3).for_each(|line| bench.send(core, Load, line));
    }
    let order: Vec<u16> = bench.settle().into_iter().map(|(core, _)| core).collect();
    assert_eq!(order, [0, 0, 1, 2, 0, 1, 2, 1, 2]);
}

#[test]
fn a_full_write_buffer_holds_back_reads() {
    let read_after_writes = |buffer: &str| {
        let mut bench = Bench::new(1, &["cmp2", "llc.size=128", "llc.ways=1", "l1d.write_buffer=2", buffer]);
        bench.latency(0, 1);
        (1..=12).for_each(|line| bench.send(0, WriteBack, 2 * line));
        bench.latency(0, 1)
    };
    // Eleven writes evict a dirty line each. With room for all, the read only waits for the port.
    assert_eq!(read_after_writes("llc.write_buffer=16"), 12 + 11 + 5);
    // With one entry, it waits until the ten before the last have crossed the bus.
    assert!(read_after_writes("llc.write_buffer=1") > 10 * 30);
}

#[test]
fn an_inclusive_llc_takes_lines_from_the_l2_and_an_exclusive_one_adds_to_it() {
    let second_pass = |inclusion: &str, lines: u64| {
        let mut bench = Bench::new(1, &["l2.size=512", "llc.size=256", "llc.ways=4", inclusion]);
        (0..lines).for_each(|line| _ = bench.latency(0, line));
        (0..lines).map(|line| bench.latency(0, line)).filter(|&latency| latency >= MISS_LATENCY).count()
    };
    // The L2 holds eight lines and the LLC four.
    let misses = |lines: u64| {
        ["inclusive", "non-inclusive", "exclusive"].map(|name| second_pass(&format!("llc.inclusion={name}"), lines))
    };
    assert_eq!([misses(4), misses(8), misses(12)], [[0, 0, 0], [8, 0, 0], [12, 12, 0]]);
}

#[test]
fn a_written_line_reaches_memory_once_under_every_inclusion() {
    for inclusion in ["inclusive", "non-inclusive", "exclusive"] {
        let mut bench = Bench::new(
            1,
            &["l2.size=128", "l2.ways=2", "llc.size=256", "llc.ways=4", &format!("llc.inclusion={inclusion}")],
        );
        bench.latency(0, 0);
        bench.send(0, WriteBack, 0);
        [1, 2, 0].into_iter().chain(3..30).for_each(|line| _ = bench.latency(0, line));
        assert_eq!(bench.uncore.counters(CoreId(0)).memory.writes, 1, "{inclusion}");
    }
}

#[test]
fn a_line_stays_dirty_when_its_write_back_meets_its_miss_or_its_recall() {
    let writes = |settings: &[&str], settles_first: bool| {
        let mut bench = Bench::new(1, &[settings, &["llc.size=256", "llc.ways=4"]].concat());
        bench.send(0, Load, 0);
        if settles_first {
            bench.settle();
        }
        bench.send(0, WriteBack, 0);
        (1..9).for_each(|line| _ = bench.latency(0, line));
        bench.uncore.counters(CoreId(0)).memory.writes
    };
    assert_eq!([writes(&["l2.size=0"], false), writes(&["llc.inclusion=inclusive"], true)], [1, 1]);
}

#[test]
fn only_a_demand_makes_a_prefetch_useful() {
    let mut bench = Bench::new(1, &["l2.prefetch=next-line"]);
    let mut used_after = |kind: AccessKind, line: u64| {
        bench.send(0, kind, line);
        bench.settle();
        bench.uncore.counters(CoreId(0)).l2.prefetches_used
    };
    assert_eq!(
        [used_after(Load, 0), used_after(AccessKind::Prefetch, 1), used_after(Load, 1), used_after(Load, 1)],
        [0, 0, 1, 1]
    );
}

#[test]
fn a_burst_of_reads_queues_for_the_bus() {
    let mut bench = Bench::new(1, &[]);
    (0..3).for_each(|line| bench.send(0, Load, line));
    bench.settle();
    // They arrive a cycle apart, and each takes 30.
    assert_eq!(bench.uncore.counters(CoreId(0)).memory.queue_cycles, (30 - 1) + (60 - 2));
}

#[test]
fn idle_dram_answers_in_its_formula() {
    // At 3.2 GHz a clock of DDR4-3200 is two cycles. Lines 0 and 4 share a row; line 2048 is in another.
    let clocks = |policy: &str| {
        let mut bench = Bench::new(1, &["dram.standard=ddr4-3200", "core.clock=3200", policy]);
        (0..33).for_each(|page| _ = bench.uncore.paging.translate(CoreId(0), VirtualLine(64 * page)));
        [0, 4, 2048].map(|line| (bench.latency(0, line) - 6 - 18) / 2)
    };
    let (cl_and_burst, rcd, rp) = (22 + 4, 22, 22);
    assert_eq!(clocks("dram.page_policy=open"), [rcd + cl_and_burst, cl_and_burst, rp + rcd + cl_and_burst]);
    assert_eq!(clocks("dram.page_policy=closed"), [rcd + cl_and_burst; 3]);
}

#[test]
fn random_placement_is_a_permutation_that_follows_the_seed() {
    let frames = |seed: u64| -> std::collections::BTreeSet<u32> {
        let mut paging = Paging::new(&[Pages::Own(0)], machine(&["paging.placement=random"]).uncore.paging, seed);
        (0..100_000).map(|page| paging.translate(CoreId(0), VirtualLine(64 * page)).0 / 64).collect()
    };
    assert!(frames(1).len() == 100_000 && frames(1).intersection(&frames(2)).count() < 1000);
    assert!((frames(1).iter().filter(|&frame| frame % 32 == 0).count() as f64 / 3125.0 - 1.0).abs() < 0.05);
}

proptest! {
    #![proptest_config(crate::testing::seeded(50))]

    #[test]
    fn misses_equal_those_of_a_naive_hierarchy(accesses in prop::collection::vec((0..400u64, any::<bool>()), 1500)) {
        let mut bench = Bench::new(1, &["l2.size=2KiB", "l2.ways=4", "llc.size=8KiB", "llc.ways=8"]);
        // Both caches take their index from within the page, so translation moves no line.
        let (mut l2, mut llc) = (NaiveCache::new(8, 4), NaiveCache::new(16, 8));
        let (mut l2_misses, mut llc_misses, mut memory_writes) = (0, 0, 0);
        for (line, is_write) in accesses {
            bench.send(0, if is_write { WriteBack } else { Load }, line);
            bench.settle();
            let above = if is_write { l2.write(line) } else { l2.read(line) };
            let read = (!is_write && !above.hit).then(|| llc.read(line));
            let written = above.dirty_victim.map(|victim| llc.write(victim));
            l2_misses += u64::from(read.is_some());
            llc_misses += u64::from(read.is_some_and(|read| !read.hit));
            memory_writes += read.into_iter().chain(written).filter(|below| below.dirty_victim.is_some()).count() as u64;
        }
        let ours = bench.uncore.counters(CoreId(0));
        prop_assert_eq!((ours.l2.demand().misses, ours.llc.demand().misses), (l2_misses, llc_misses));
        prop_assert_eq!(ours.memory.writes, memory_writes);
    }

    #[test]
    fn every_read_completes_once_however_tight_the_queues(
        requests in prop::collection::vec((0..4u16, 0..100u64, any::<bool>()), 1..400), has_l2: bool,
        memory in prop::sample::select(&["dram.standard=fixed", "dram.standard=ddr5-4800"][..])
    ) {
        let tight = ["l2.ways=2", "l2.mshrs=2", "l2.write_buffer=1", "llc.size=1KiB", "llc.mshrs=1", "llc.write_buffer=1", "dram.write_queue=4", memory];
        let mut bench = Bench::new(4, &[&tight[..], &[if has_l2 { "l2.size=256" } else { "l2.size=0" }]].concat());
        requests.iter().for_each(|&(core, line, is_write)| bench.send(core, if is_write { WriteBack } else { Load }, line));
        prop_assert_eq!(bench.settle().len(), requests.iter().filter(|request| !request.2).count());
        prop_assert!(bench.uncore.describe().iter().all(|line| line.ends_with("0 MSHRs in use, 0 writes buffered, 0 requests waiting")));
    }
}
