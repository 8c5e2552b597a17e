use super::*;
use crate::base::{Cycle, VirtualLine};
use crate::capture::{Capture, Regime, TimedUop};
use crate::model::file::{Built, Model, Provenance};
use crate::model::{Method, builders};
use crate::testing::machine;
use crate::trace::TraceFile;
use crate::uncore::{Block, Core, ZeroLatency};
use std::path::Path;

/// Builds from `(is a request µop, retirement in T0, issue in TL, completion in TL)`. Returns each
/// node's weight, size, and the number of its dependency, counted from one.
fn nodes_of(uops: &[(bool, u64, u64, u64)], rule: Dependency) -> Vec<(u32, u16, usize)> {
    let (mut builder, mut previous) = (Builder::new(rule, &crate::testing::machine(&[]).core), 0);
    for &(is_request, retire, issue, complete) in uops {
        let requests = Vec::from_iter(is_request.then_some((Role::Load, VirtualLine(issue))));
        builder.push(&TimedUop { issue, complete, requests, ..TimedUop::default() }, (retire - previous) as u16);
        previous = retire;
    }
    let sections = builder.finish("test").unwrap().1;
    let describe = |(index, node): (usize, &Node)| {
        (node.weight, node.size, if node.dependency == 0 { 0 } else { index + 1 - usize::from(node.dependency) })
    };
    bytemuck::cast_slice(&sections[NODES]).iter().enumerate().map(describe).collect()
}

/// The thesis's text walks through µops A to H of the figure, and gives its totals: twelve µops
/// in six nodes. The times that the text does not give are chosen to fit it.
#[test]
fn the_builder_reproduces_figure_3_5() {
    let figure = [
        (true, 10, 5, 1005),     // A starts N1, with weight 10
        (false, 11, 6, 7),       // B joins N1, and adds 1
        (false, 11, 1006, 1007), // C depends on A: N2, with weight 0
        (false, 12, 7, 8),       // D joins N1
        (false, 13, 1008, 1009), // E joins N2
        (true, 16, 1010, 2010),  // F starts a run: N3, with weight 3, depends on N1
        (false, 16, 9, 10),      // G depends on nothing, but N1's run is over: N4
        (false, 17, 1016, 1017), // H depends on A, as F does: N3
        (false, 18, 11, 12),
        (true, 20, 2011, 3011),
        (false, 20, 2012, 2013),
        (false, 22, 3012, 3013),
    ];
    for rule in [Dependency::ClosestInTime, Dependency::ClosestInOrder] {
        assert_eq!(nodes_of(&figure, rule), [(12, 3, 0), (1, 2, 1), (4, 2, 1), (1, 2, 0), (2, 2, 3), (2, 1, 5)]);
    }
}

#[test]
fn the_two_definitions_of_a_dependency_differ_when_requests_complete_out_of_order() {
    let uops = [(true, 1, 900, 2000), (true, 2, 0, 1000), (false, 3, 2001, 2002)];
    assert_eq!(nodes_of(&uops, Dependency::ClosestInTime)[2].2, 1);
    assert_eq!(nodes_of(&uops, Dependency::ClosestInOrder)[2].2, 2);
}

fn cycles_at_zero_latency(model: &Model) -> u64 {
    let length = model.header.totals.instructions;
    let (mut core, mut port, mut now) = (ClassicCore::new(model), ZeroLatency::default(), Cycle::ZERO);
    let core: &mut dyn Core<ZeroLatency> = &mut core;
    core.enter(now, Block::whole(length)).unwrap();
    loop {
        let wake = core.tick(now, &mut port);
        if port.0.is_empty() && !wake.is_known() {
            return core.retires(length).0;
        }
        now = if port.0.is_empty() { wake } else { now };
        port.0.drain(..).for_each(|token| _ = core.complete(now, token));
    }
}

#[test]
fn models_of_real_programs_hold_the_invariants() {
    const LENGTH: u64 = 200_000;
    for (name, preset) in [("@gcc", "big"), ("@minisat", "medium"), ("@stream", "small"), ("@sort", "big")] {
        let (core, trace) = (machine(&[preset]).core, TraceFile::open(Path::new(name), 0).unwrap());
        let capture = |regime| Capture::new(&core, trace.read().unwrap().limited_to(LENGTH), regime);
        let t0: Vec<TimedUop> = capture(Regime::Zero).map(Result::unwrap).collect();
        let t0_cycles = t0.last().unwrap().retire;
        let pairs = builders::in_lockstep(name, capture(Regime::Zero), capture(Regime::Long));
        let (totals, sections): Built = builders::nodes(name, pairs, &core, Dependency::ClosestInTime).unwrap();
        let provenance = Provenance { name: name.into(), digest: None, whole: false };
        let model = Model::new(Method::Classic, provenance, &core, totals, sections);
        let nodes: &[Node] = model.section(NODES);

        assert_eq!(nodes.iter().map(|node| usize::from(node.size)).sum::<usize>(), t0.len());
        assert_eq!(nodes.iter().map(|node| u64::from(node.instructions)).sum::<u64>(), LENGTH);
        assert_eq!(nodes.iter().map(|node| u64::from(node.weight)).sum::<u64>(), t0_cycles);
        for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.dependency > 0) {
            assert!(nodes[index - usize::from(node.dependency)].requests > 0);
        }
        assert_eq!(cycles_at_zero_latency(&model), t0_cycles, "{name}");
    }
}
