//! The timeline against the detailed pipeline, cycle for cycle. The caches are warm and the ports
//! plenty, as the timeline leaves misses and contention to its users.

use super::*;
use crate::base::{Cycle, VirtualLine};
use crate::detailed::{Observer, Operation, Pipeline, Seq, Uop};
use crate::testing::{instructions, machine, seeded};
use crate::trace::{Instruction, OpClass, TraceReader};
use crate::uncore::ZeroLatency;
use proptest::prelude::*;
use proptest::sample::select;

const AMPLE: &str = "l1i.size=4MiB l1d.size=4MiB l1d.ways=16 l1d.prefetch=none dtlb.entries=65536 dtlb.ways=16 \
                     core.issue_width=64 ports.alu=64 ports.load=64 ports.multiply=64 ports.float=64 ports.vector=64";

impl Time for i64 {
    fn after(self, cycles: u32) -> Self {
        self + i64::from(cycles)
    }

    fn before(self, cycles: u32) -> Self {
        self - i64::from(cycles)
    }

    fn max(self, other: Self) -> Self {
        Ord::max(self, other)
    }

    fn min(self, other: Self) -> Self {
        Ord::min(self, other)
    }

    fn is_ever_later_than(self, other: Self) -> bool {
        self > other
    }
}

#[derive(Debug, Clone, Default)]
struct Seen {
    uop: Uop,
    producers: Vec<Seq>,
    dispatched: i64,
    retired: i64,
    depth: u32,
}

impl Observer for Vec<Seen> {
    fn on_dependency(&mut self, consumer: Seq, producer: Seq) {
        self[consumer as usize].producers.push(producer);
    }

    fn on_dispatch(&mut self, seq: Seq, _: &Uop, now: Cycle) {
        self[seq as usize].dispatched = now.0 as i64;
    }

    fn on_retire(&mut self, seq: Seq, uop: &Uop, now: Cycle) {
        (self[seq as usize].uop, self[seq as usize].retired) = (*uop, now.0 as i64);
    }
}

impl Delays<i64> for Seen {
    fn dispatch(&mut self, at: i64) -> i64 {
        at
    }

    /// The stores' ports also limit their writes, so they stay few.
    fn port_wait(&self, ready: i64) -> u32 {
        if self.uop.operation == Operation::Store { (self.uop.stamp.0 as u32).saturating_sub(ready as u32) } else { 0 }
    }

    fn execute(&mut self, issued: i64) -> i64 {
        issued + (self.uop.done - self.uop.stamp) as i64
    }

    fn refill(&mut self, resolved: i64) -> i64 {
        resolved.after(self.depth)
    }
}

/// The second of two passes over the program.
fn run_in_detail(core: &CoreConfig, program: &[Instruction]) -> Vec<Seen> {
    let mut pipeline = Pipeline::new(core, TraceReader::of(program.repeat(2)));
    pipeline.warm(program.len() as u64, &mut ()).unwrap();
    let blank = Seen { depth: FrontendSizes::of(core).depth, ..Seen::default() };
    let (mut seen, mut now, mut port) = (vec![blank; 10 * program.len()], Cycle::ZERO, ZeroLatency::default());
    while now.is_known() {
        now = pipeline.tick(now, &mut port, &mut seen);
    }
    assert!(port.0.is_empty(), "nothing misses");
    seen.truncate(pipeline.retired_uops() as usize);
    seen
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_uop_is_dispatched_and_retired_in_the_pipelines_cycle(
        mut program in instructions(1..400),
        preset in select(&["small", "big", "modern", "inorder"][..]),
        (rob, scheduler, loads, stores, width) in (12..80, 2..30, 4..20, 4..20, 1..7),
        registers in prop_oneof![Just(0), 8..40],
    ) {
        // A divider is a port too. Some divisions make way for the classes that only threads have.
        for (index, Instruction { code, .. }) in program.iter_mut().enumerate() {
            if matches!(code.class, OpClass::Divide | OpClass::FloatDivide) {
                code.class = [OpClass::Atomic, OpClass::Fence].get(index % 64).copied().unwrap_or(OpClass::Alu);
            }
        }
        let sizes = format!(
            "{preset} {AMPLE} core.rob={rob} core.scheduler={scheduler} core.load_queue={loads} \
             core.store_queue={stores} core.decode_width={width} core.registers={registers}"
        );
        let core = machine(&sizes.split_whitespace().collect::<Vec<_>>()).core;
        let mut timeline = Timeline::new(&core, i64::from(FrontendSizes::of(&core).depth));
        let (mut last_line, mut store_uops) = (Some(VirtualLine(0)), Vec::new());
        for (mut seen, seq) in run_in_detail(&core, &program).into_iter().zip(0..) {
            let Uop { ip, operation, ends_instruction, mispredicted, fetch_bubble, forwarding_store, registers, drains, .. } = seen.uop;
            let line = VirtualLine::containing(ip);
            if let Some(last) = std::mem::replace(&mut last_line, ends_instruction.then_some(line)) {
                timeline.fetch(last != line, None::<fn(i64) -> i64>);
            }
            let [is_load, is_store] = [Operation::Load, Operation::Store].map(|kind| operation == kind);
            store_uops.extend(is_store.then_some(seq));
            let store = forwarding_store.checked_sub(1).map(|store| store_uops[store as usize]);
            let distances = seen.producers.clone().into_iter().chain(store).map(|producer| (seq - producer) as u32);
            let producers = distances.filter(|&distance| distance < detailed::max_in_rob(&core));
            let decoded = timeline.decode(fetch_bubble);
            timeline.run(Kind { is_load, is_store, ends_instruction, mispredicted, registers, drains, ends_with: None }, producers, decoded, &mut seen);
            if is_store { timeline.write_store(timeline.last_retirement(), |ready| (ready, ready)); }
            let times = (timeline.last_dispatch(), timeline.last_retirement());
            prop_assert_eq!(times, (seen.dispatched, seen.retired), "µop {}: {:?}", seq, seen);
        }
    }
}
