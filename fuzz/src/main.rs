//! The fuzz targets, of which `BADCO_FUZZ_TARGET` chooses one. `run.sh` says how to start them.
//!
//! Each of the `targets` has its `seeds`, which are mutated at random and to `extremes`.
//! An input gets the `checksums` that its format needs, and is read from the
//! `scratch` folder. What reads is then simulated or analysed. It may be refused, but only as bad input.

#![no_main]

mod checksums;
mod extremes;
mod scratch;
mod seeds;
mod targets;

#[path = "../../src/base/mod.rs"]
mod base;
#[path = "../../src/cache/mod.rs"]
mod cache;
#[path = "../../src/capture/mod.rs"]
mod capture;
#[expect(dead_code, reason = "the threads are started once, and not by each command")]
#[path = "../../src/cli/mod.rs"]
mod cli;
#[path = "../../src/config/mod.rs"]
mod config;
#[path = "../../src/detailed/mod.rs"]
mod detailed;
#[path = "../../src/energy/mod.rs"]
mod energy;
#[path = "../../src/engine/mod.rs"]
mod engine;
#[path = "../../src/estimate/mod.rs"]
mod estimate;
#[path = "../../src/explore/mod.rs"]
mod explore;
#[path = "../../src/import/mod.rs"]
mod import;
#[path = "../../src/model/mod.rs"]
mod model;
#[path = "../../src/module/mod.rs"]
mod module;
#[path = "../../src/reconstruct/mod.rs"]
mod reconstruct;
#[path = "../../src/record/mod.rs"]
mod record;
#[path = "../../src/report/mod.rs"]
mod report;
#[path = "../../src/stats/mod.rs"]
mod stats;
#[path = "../../src/study/mod.rs"]
mod study;
#[path = "../../src/timeline/mod.rs"]
mod timeline;
#[path = "../../src/trace/mod.rs"]
mod trace;
#[path = "../../src/uncore/mod.rs"]
mod uncore;

use base::error::Result;
use std::sync::LazyLock;
use targets::{TARGETS, Target};

/// Between the files of one input.
const SEPARATOR: &[u8] = b"\n@next file@\n";
/// Before a file that is not sealed, so that the framing and the checksums are fuzzed too.
const VERBATIM: &[u8] = b"@verbatim@";

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let (wanted, names) =
        (std::env::var("BADCO_FUZZ_TARGET").unwrap_or_default(), TARGETS.each_ref().map(|target| target.name));
    let found = TARGETS.iter().find(|target| target.name == wanted);
    found.unwrap_or_else(|| panic!("set BADCO_FUZZ_TARGET to one of {names:?}"))
});

// One command for each input keeps the turns short.
libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| {
    let command = TARGET.commands.get(crc32fast::hash(input) as usize % TARGET.commands.len().max(1));
    let run = |is_small: bool| command.filter(|_| is_small).map_or(Ok(()), |command| scratch::run(command));
    if let Err(error) = read(input).and_then(run) {
        assert_eq!(error.exit_code(), 2, "{error}");
    }
});

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    match extremes::mutated(&data[..size], seed).filter(|bytes| bytes.len() <= max_size) {
        Some(bytes) => {
            data[..bytes.len()].copy_from_slice(&bytes);
            bytes.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
});

/// With `BADCO_FUZZ_SEEDS`, it only writes the seeds into that folder.
fn start() {
    scratch::start();
    let Some(folder) = std::env::var_os("BADCO_FUZZ_SEEDS") else { return };
    let mut seeds = (TARGET.seeds)();
    seeds.push([VERBATIM, &(TARGET.seal)(TARGET.files[0], &seeds[0])].concat());
    for (seed, number) in seeds.iter().zip(0..) {
        std::fs::write(std::path::Path::new(&folder).join(format!("seed-{number}")), seed).unwrap();
    }
    // A command that refused every input would test nothing.
    for command in TARGET.commands {
        let works_on = |seed: &Vec<u8>| read(seed).unwrap_or(false) && scratch::run(command).is_ok();
        assert!(seeds.iter().any(works_on), "no seed gets through `{command}`");
    }
    std::process::exit(0);
}

/// Writes the input's files. See `Target::read`.
fn read(mut input: &[u8]) -> Result<bool> {
    scratch::clear();
    for name in TARGET.files {
        let end = input.windows(SEPARATOR.len()).position(|bytes| bytes == SEPARATOR).unwrap_or(input.len());
        match input[..end].strip_prefix(VERBATIM) {
            Some(file) => scratch::write(name, file),
            None => scratch::write(name, &(TARGET.seal)(name, &input[..end])),
        }
        input = input.get(end + SEPARATOR.len()..).unwrap_or_default();
    }
    (TARGET.read)(&scratch::path(TARGET.files[0]))
}
