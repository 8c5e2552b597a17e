//! One core, with its L1s and TLBs.

use super::cache::{DTLB, ITLB, ImportedCache, L1D, L1I, STLB};
use super::hierarchy::Core;
use super::{Section, WholeFile, leftovers, modules};
use crate::config::{Release, keys};
use serde_json::{Value, json};

/// Its stages between fetch and dispatch take this long even when every stated latency is zero.
const STAGE_CYCLES: u64 = 2;

/// Those of x86-64, which each keep a physical register.
const ARCHITECTURAL_REGISTERS: u64 = 32;

pub fn translate(core: &Core, file: &WholeFile) -> Value {
    let mut keys = Section::new("", core.keys.clone(), file.notes);
    let level = |name: &str, role| ImportedCache::read(name, role, file).made_private();
    let mut l1d = level(&core.data[0], L1D);
    // Each access takes two of the L1D's tag checks: one to be translated, and one to hit.
    let accesses = (l1d.tag_checks / 2).max(1);
    // Its L1D latency is the whole time from a load to its use, and decoded lines skip the L1I.
    let l1d_latency = l1d.latency.saturating_sub(1).max(1);
    let pipeline = pipeline(&mut keys, core, file);
    let [loads, stores] = ["lq_width", "sq_width"].map(|key| keys.count(key).unwrap_or(2).min(accesses));
    if core.data_tlbs.len() > 2 || core.instruction_tlbs[1..] != core.data_tlbs[1..] {
        file.notes.change("the TLBs are not two levels with one STLB", "the one below the DTLB serves both sides");
        let left_out = core.data_tlbs.iter().skip(2).chain(&core.instruction_tlbs[1..]);
        for name in left_out.filter(|&name| core.data_tlbs.get(1) != Some(name)) {
            modules::refuse_in(name, file, "stlb");
        }
    }
    let translated = json!({
        "ports": {"alu": pipeline["issue_width"], "load": loads, "store": stores},
        "latency": {"alu": 1 + keys.count("execute_latency").unwrap_or(0)},
        "prefetch": l1d.prefetch_options(),
    "l1i": level(&core.instructions[0], L1I).into_cache("l1i", 1), "l1d": l1d.into_cache("l1d", l1d_latency),
        "itlb": level(&core.instruction_tlbs[0], ITLB).into_tlb(), "dtlb": level(&core.data_tlbs[0], DTLB).into_tlb(),
        "stlb": core.data_tlbs.get(1).map_or(json!({"entries": 0}), |name| level(name, STLB).into_tlb()),
        "branch": modules::branch(&mut keys, file),
        "core": pipeline,
    });
    leftovers::report(keys.child("dib"));
    leftovers::report(keys);
    translated
}

fn pipeline(keys: &mut Section, core: &Core, file: &WholeFile) -> Value {
    let [own, clock] = [core, &file.hierarchy.cores[0]].map(|core| core.mhz.round() as u64);
    keys.real("frequency");
    if own != clock {
        keys.change("frequency", &own.into(), &format!("all cores run at the first one's {clock} MHz"));
    }
    let registers = keys.count("register_file_size").or((file.release >= Release::December2024).then_some(128));
    let most = *keys::range("core", "registers").end();
    let renamed = registers.map_or(0, |count| count.saturating_sub(ARCHITECTURAL_REGISTERS).clamp(8, most));
    let mut number = |key: &str, default: u64| keys.count(key).unwrap_or(default);
    let stated: u64 =
        ["mispredict_penalty", "decode_latency", "dispatch_latency"].iter().map(|key| number(key, 1)).sum();
    let widths = ["fetch_width", "decode_width", "dispatch_width"].map(|key| number(key, 6));
    let (rob, scheduler) = (number("rob_size", 352), number("scheduler_size", 128));
    let pipeline = json!({
        "clock": clock, "decode_width": widths.iter().min(), "issue_width": number("execute_width", 4),
        "commit_width": number("retire_width", 5), "rob": rob, "scheduler": scheduler,
        "load_queue": number("lq_size", 128), "store_queue": number("sq_size", 72), "fusion": "instruction",
    "registers": renamed,
    "store_order": "in-order",
    "fetch_queue": number("ifetch_buffer_size", 64).min(*keys::range("core", "fetch_queue").end()),
        "frontend_depth": stated + STAGE_CYCLES,
    });
    if file.release == Release::August2023 {
        keys.lost_in_2023("scheduler_size", scheduler, 128);
    }
    pipeline
}
