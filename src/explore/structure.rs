//! Which designs one analysis serves.

use super::analysis::{Private, Sharing};
use crate::base::{Result, ensure};
use crate::config::{CacheConfig, Machine};
use std::ops::RangeInclusive;

/// The smallest scale of a shared LLC that is served. The analysed sizes below it are for the programs' shares.
const SMALLEST_SHARED: i32 = -3;
/// An analysis keeps the tags of many times this size.
const MAX_LLC_BYTES: u64 = 512 << 20;

pub fn check_size(machine: &Machine) -> Result<()> {
    let fits = machine.uncore.llc.level.cache.size <= MAX_LLC_BYTES;
    ensure(fits, "llc.size", "`explore` takes at most 512MiB", "use `badco sweep`")
}

/// The machine to analyse for a design: the design, with the base's value for all that needs no graph of its own.
pub fn analysed(design: &Machine, base: &Machine, sharing: Sharing) -> Machine {
    let mut machine = design.clone();
    let (core, uncore) = (&mut machine.core, &mut machine.uncore);
    let llc_scales =
        if sharing == Sharing::Alone { sharing.scales() } else { SMALLEST_SHARED..=*sharing.scales().end() };
    restore(&mut core.l1i, &base.core.l1i, Private::SCALES);
    restore(&mut core.l1d.cache, &base.core.l1d.cache, Private::SCALES);
    restore(&mut uncore.l2.cache, &base.uncore.l2.cache, Private::SCALES);
    restore(&mut uncore.llc.level.cache, &base.uncore.llc.level.cache, llc_scales);
    let (pipeline, of_base) = (&mut core.pipeline, &base.core);
    (pipeline.clock, pipeline.frontend_depth) = (of_base.pipeline.clock, of_base.pipeline.frontend_depth);
    (core.itlb.latency, core.dtlb.latency, core.stlb.latency) =
        (of_base.itlb.latency, of_base.dtlb.latency, of_base.stlb.latency);
    (core.latency, uncore.bus) = (of_base.latency, base.uncore.bus);
    (uncore.dram.latency, uncore.dram.channels) = (base.uncore.dram.latency, base.uncore.dram.channels);
    machine
}

fn restore(cache: &mut CacheConfig, base: &CacheConfig, scales: RangeInclusive<i32>) {
    let scale = (cache.size as f64 / base.size as f64).log2();
    let is_served = (f64::from(*scales.start())..=f64::from(*scales.end())).contains(&scale);
    if is_served && base.lines().is_multiple_of(cache.ways as usize) {
        cache.size = base.size;
    }
    cache.latency = base.latency;
}
