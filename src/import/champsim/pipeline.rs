//! One core, with its L1s and TLBs.

use super::cache::{DTLB, ITLB, ImportedCache, L1D, L1I, STLB};
use super::hierarchy::Core;
use super::{Section, WholeFile, leftovers, modules};
use crate::config::{Release, keys};
use serde_json::{Value, json};

/// Its stages between fetch and dispatch take this long even when every stated latency is zero.
const STAGE_CYCLES: u64 = 2;

/// Since December 2024, so many instructions at most leave its decoder and its buffer in a cycle. No key changes that.
const DECODED_WIDTH: u64 = 5;
/// Beside a load's hit and its address: the way to the L1D's queue, and back.
const LOAD_CYCLES: u64 = 2;

/// Those of x86-64, which each keep a physical register.
const ARCHITECTURAL_REGISTERS: u64 = 32;

pub fn translate(core: &Core, file: &WholeFile) -> Value {
    let mut keys = Section::new("", core.keys.clone(), file.notes);
    let level = |name: &str, role| ImportedCache::read(name, role, file).made_private();
    let mut l1d = level(&core.data[0], L1D);
    let (l1i, stlb) = (level(&core.instructions[0], L1I), core.data_tlbs.get(1).map(|name| level(name, STLB)));
    let mut pipeline = pipeline(&mut keys, core, file);
    pipeline["request_queue"] = l1d.queue("rq_size", ("core", "request_queue")).into();
    // In January 2022 an access is issued twice: to the TLB, and when that has answered, to the L1D.
    let issues = if file.release == Release::January2022 { 2 } else { 1 };
    let [loads, stores] = ["lq_width", "sq_width"].map(|key| keys.count(key).unwrap_or(2).div_ceil(issues));
    if core.data_tlbs.len() > 2 || core.instruction_tlbs[1..] != core.data_tlbs[1..] {
        file.notes.change("the TLBs are not two levels with one STLB", "the one below the DTLB serves both sides");
        let left_out = core.data_tlbs.iter().skip(2).chain(&core.instruction_tlbs[1..]);
        for name in left_out.filter(|&name| core.data_tlbs.get(1) != Some(name)) {
            modules::refuse_in(name, file, "stlb");
        }
    }
    // Every operation takes as long, on any unit.
    let (units, latency) = (pipeline["issue_width"].clone(), 1 + keys.count("execute_latency").unwrap_or(0));
    let mut branch = modules::branch(&mut keys, file);
    branch["btb_miss_penalty"] = (pipeline["frontend_depth"].as_u64().unwrap_or(0) - STAGE_CYCLES).into();
    // A walk takes the second-level TLB's time, and the first's again. In DPC-4 it makes its first read twice.
    let second_read = if file.release == Release::Dpc4 { l1d.hit_latency() + 1 } else { 0 };
    let walk = stlb.as_ref().map_or(0, |stlb| stlb.latency) + l1d.hit_latency() + 2 + second_read;
    let (fetch_cycles, load_cycles) = (l1i.hit_latency() + 1, l1d.hit_latency() + issues * LOAD_CYCLES);
    let translated = json!({
        "ports": {"alu": units, "load": loads, "store": stores, "multiply": units, "divide": units, "float": units, "vector": units},
        "latency": {"alu": latency, "multiply": latency, "divide": latency, "float": latency, "float_divide": latency, "vector": latency},
        "prefetch": l1d.prefetch_options(),
        "l1i": l1i.into_cache("l1i", fetch_cycles), "l1d": l1d.into_cache("l1d", load_cycles),
        "itlb": level(&core.instruction_tlbs[0], ITLB).into_tlb(), "dtlb": level(&core.data_tlbs[0], DTLB).into_tlb(),
        "stlb": stlb.map_or(json!({"entries": 0}), ImportedCache::into_tlb),
        "walker": {"latency": walk},
        "branch": branch,
        "core": pipeline,
    });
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
    let decoded_windows = decoded_windows(keys.child("dib"));
    let mut number = |key: &str, default: u64| keys.count(key).unwrap_or(default);
    let stated: u64 =
        ["mispredict_penalty", "decode_latency", "dispatch_latency"].iter().map(|key| number(key, 1)).sum();
    let widths = ["fetch_width", "decode_width", "dispatch_width"].map(|key| number(key, 6));
    let most = if file.release >= Release::December2024 { DECODED_WIDTH } else { u64::MAX };
    let (rob, scheduler) = (number("rob_size", 352), number("scheduler_size", 128));
    let pipeline = json!({
        "clock": clock, "fetch_width": widths[0], "decode_width": widths.into_iter().fold(most, u64::min),
        "issue_width": number("execute_width", 4),
        "commit_width": number("retire_width", 5), "rob": rob, "scheduler": scheduler,
        "load_queue": number("lq_size", 128), "store_queue": number("sq_size", 72), "fusion": "whole",
        "registers": renamed, "store_order": "in-order", "branch_order": "in-order", "forwarding": "at-once",
        "load_issue": if file.release == Release::August2023 { "dispatch" } else { "operands" },
        "load_release": "data", "decoded_windows": decoded_windows,
        "fetch_queue": number("ifetch_buffer_size", 64).min(*keys::range("core", "fetch_queue").end()),
        "frontend_depth": stated + STAGE_CYCLES,
    });
    if file.release == Release::August2023 {
        keys.lost_in_2023("scheduler_size", scheduler, 128);
    }
    pipeline
}

/// As many of our windows as hold the same bytes.
fn decoded_windows(mut dib: Section) -> u64 {
    let [sets, ways, bytes] =
        [("sets", 32), ("ways", 8), ("window_size", 16)].map(|(key, usual)| dib.count(key).unwrap_or(usual));
    leftovers::report(dib);
    (sets.saturating_mul(ways).saturating_mul(bytes) / 16)
        .min(*keys::range("core", "decoded_windows").end())
        .next_multiple_of(8)
}
