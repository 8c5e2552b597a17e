//! What makes a machine possible: the range of each key, and the rules between keys.

use super::machine::Machine;
use crate::base::error::{Error, Result};
use crate::base::quantity::format_size;
use crate::base::units::LINE_BYTES;
use std::ops::RangeInclusive;

pub const MOST_CORES: usize = 64;

/// The values that a numeric key may take.
pub fn range(section: &str, key: &str) -> RangeInclusive<u64> {
    match (section, key) {
        ("l2", "size") => 0..=256 << 20,
        ("llc", "size") => LINE_BYTES..=4 << 30,
        (_, "size") => LINE_BYTES..=64 << 20,
        (_, "tage_size") => 1 << 10..=16 << 20,
        (_, "tage_tables") => 1..=12,
        (_, "tage_history") => 8..=1000,
        (_, "btb" | "indirect" | "entries") => 4..=1 << 20,
        (_, "btb_miss_penalty") => 0..=1000,
        (_, "clock") => 1..=100_000,
        ("dram", "latency") => 0..=100_000,
        ("llc", "mshrs" | "write_buffer") => 1..=16_384,
        ("l1d" | "l2", "mshrs") => 1..=256,
        (_, "rob" | "scheduler" | "load_queue" | "store_queue" | "return_stack") => 1..=4096,
        ("bus", "width") => 1..=4096,
        ("latency", _) | (_, "latency" | "write_buffer") => 1..=1000,
        _ => 1..=64,
    }
}

/// Checks the rules that involve more than one key.
pub fn check(machine: &Machine) -> Result<()> {
    for (name, cache) in machine.caches() {
        let set_bytes = u64::from(cache.ways) * LINE_BYTES;
        if !cache.size.is_multiple_of(set_bytes) {
            let cause = format!(
                "{} is not a whole number of {}-way sets of 64-byte lines",
                format_size(cache.size),
                cache.ways
            );
            let remedy = format!("use a multiple of {}, or change {name}.ways", format_size(set_bytes));
            return Err(Error::input(format!("{name}.size"), cause, remedy));
        }
    }
    for (name, tlb) in [("itlb", machine.core.itlb), ("dtlb", machine.core.dtlb)] {
        if !tlb.entries.is_multiple_of(tlb.ways) {
            let cause = format!("{} entries are not a whole number of {}-way sets", tlb.entries, tlb.ways);
            return Err(Error::input(format!("{name}.entries"), cause, format!("use a multiple of {name}.ways")));
        }
    }
    Ok(())
}
