//! The base machine with one parameter twice as good.

use crate::config::Machine;

fn halve<'a>(latencies: impl IntoIterator<Item = &'a mut u32>) {
    latencies.into_iter().for_each(|latency| *latency = latency.div_ceil(2));
}

type Change = fn(&mut Machine);

/// A lookup in a TLB overlaps that in its cache, so the two improve together.
const IMPROVEMENTS: [(&str, Change); 17] = [
    ("latency.alu", |machine| halve([&mut machine.core.latency.alu])),
    ("latency.multiply", |machine| halve([&mut machine.core.latency.multiply])),
    ("latency.divide", |machine| halve([&mut machine.core.latency.divide])),
    ("latency.float", |machine| halve([&mut machine.core.latency.float])),
    ("latency.float_divide", |machine| halve([&mut machine.core.latency.float_divide])),
    ("latency.vector", |machine| halve([&mut machine.core.latency.vector])),
    ("core.frontend_depth", |machine| halve([&mut machine.core.pipeline.frontend_depth])),
    ("l1d.latency", |Machine { core, .. }| halve([&mut core.l1d.cache.latency, &mut core.dtlb.latency])),
    ("stlb.latency", |Machine { core, .. }| halve((core.stlb.entries > 0).then_some(&mut core.stlb.latency))),
    ("l2.latency", |Machine { uncore, .. }| halve(uncore.has_l2().then_some(&mut uncore.l2.cache.latency))),
    ("llc.latency", |machine| halve([&mut machine.uncore.llc.level.cache.latency])),
    ("dram.latency", |machine| halve([&mut machine.uncore.dram.latency])),
    ("l1i.size", |machine| machine.core.l1i.size *= 2),
    ("l1d.size", |machine| machine.core.l1d.cache.size *= 2),
    ("l2.size", |machine| machine.uncore.l2.cache.size *= 2),
    ("llc.size", |machine| machine.uncore.llc.level.cache.size *= 2),
    ("bus.width", |machine| machine.uncore.bus.width *= 2),
];

/// Each parameter that can improve, and the machine on which it has.
pub fn improvements(base: &Machine) -> impl Iterator<Item = (&'static str, Machine)> {
    IMPROVEMENTS.into_iter().filter_map(|(key, improve)| {
        let mut machine = base.clone();
        improve(&mut machine);
        (machine != *base).then_some((key, machine))
    })
}
