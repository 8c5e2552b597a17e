//! The L1s and TLBs of a core, and what leaves them in one cycle.

use super::memory::l1::L1;
use super::memory::tlb::Tlb;
use super::traffic::{L1Event, Unit};
use crate::base::units::Cycle;
use crate::config::CoreConfig;
use crate::uncore::{BranchKinds, CoreCounters, Counters, Port};

pub struct Caches {
    pub itlb: Tlb,
    pub l1i: L1,
    pub dtlb: Tlb,
    pub l1d: L1,
    pub traffic: Vec<L1Event>,
}

impl Caches {
    pub fn new(config: &CoreConfig) -> Self {
        let [itlb, dtlb] = [Unit::Itlb, Unit::Dtlb].map(|unit| Tlb::new(unit, config));
        Self { itlb, l1i: L1::for_code(config), dtlb, l1d: L1::for_data(config), traffic: Vec::new() }
    }

    #[inline(always)]
    pub fn begin_cycle(&mut self, now: Cycle, retired: u64, port: &mut impl Port) {
        self.l1i.begin_cycle(now, || retired, port, &mut self.traffic);
        self.l1d.begin_cycle(now, || retired, port, &mut self.traffic);
    }

    #[inline(always)]
    pub fn end_cycle(&mut self, now: Cycle) {
        self.l1i.end_cycle(now, &mut self.itlb, &mut self.traffic);
        self.l1d.end_cycle(now, &mut self.dtlb, &mut self.traffic);
    }

    /// When a prefetcher wants to be woken.
    #[inline(always)]
    pub fn next_wake(&self) -> Cycle {
        self.l1d.next_wake().min(self.l1i.next_wake())
    }

    /// The misses in flight, by `Unit`.
    pub fn outstanding(&self) -> [usize; 4] {
        [self.itlb.outstanding(), self.l1i.outstanding(), self.dtlb.outstanding(), self.l1d.outstanding()]
    }

    pub fn counters(&self, ([branches, mispredictions], branch_kinds): ([u64; 2], BranchKinds)) -> Counters {
        let Self { itlb, l1i, dtlb, l1d, .. } = self;
        let core = CoreCounters {
            itlb: itlb.counters,
            l1i: l1i.counters,
            dtlb: dtlb.counters,
            l1d: l1d.counters,
            branches,
            mispredictions,
            branch_kinds,
        };
        let plug_ins = [l1i.plug_in_counters(), l1d.plug_in_counters(), [0; _], [0; _]];
        Counters { core, plug_ins, ..Counters::default() }
    }
}
