//! The host's memory that a run will take.

use super::program::{Program, Source};
use crate::base::Result;
use crate::base::host::allocator::bytes_held_by;
use crate::base::host::memory;
use crate::config::Machine;
use crate::detailed::Pipeline;
use crate::model::{self, Method};
use crate::trace::TraceReader;
use crate::uncore::{self, Uncore};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Its bytes, or a refusal if the host does not have them.
pub fn check(machine: &Machine, programs: &[&Program]) -> Result<u64> {
    let mut known: BTreeMap<*const Program, u64> = BTreeMap::new();
    let cores = programs.iter().map(|&program| *known.entry(program).or_insert_with(|| of_core(program)));
    let models = programs.iter().flat_map(|program| program.parts()).filter_map(|part| match &part.source {
        Source::Model(model) => Some((Arc::as_ptr(model), model.unpacked_bytes())),
        _ => None,
    });
    let shared: u64 = BTreeMap::from_iter(models).into_values().sum();
    check_with_cores(machine, programs.len(), shared + cores.sum::<u64>())
}

/// As `check`, before any model is built.
pub fn check_uncore(machine: &Machine, cores: usize) -> Result<()> {
    check_with_cores(machine, cores, 0).map(drop)
}

fn check_with_cores(machine: &Machine, cores: usize, core_bytes: u64) -> Result<u64> {
    let bytes = core_bytes + uncore::footprint(machine, cores);
    let request = if cores == 1 { "a run on this machine".to_owned() } else { format!("a run of {cores} cores") };
    memory::require(bytes, request, "use smaller caches or fewer cores, or a host with more memory").map(|()| bytes)
}

/// With its page table.
fn of_core(program: &Program) -> u64 {
    let pipeline = |trace: TraceReader| Box::new(Pipeline::new(&program.core, trace));
    match &program.source {
        Source::Model(model) if model.header.method == Method::Requests => 0,
        // One that cannot be opened fails its run.
        Source::Model(model) => model.open().map_or(0, |model| {
            bytes_held_by(|| (vec![0u32; model.header.totals.pages], model::replay::<Uncore>(&model, &program.core, 0)))
        }),
        Source::Trace(trace) => bytes_held_by(|| trace.read().map(pipeline)),
        Source::Threads(_) => bytes_held_by(|| pipeline(TraceReader::of(Vec::new()))),
        Source::Regions(regions) => regions.iter().map(|(_, region)| of_core(region)).max().unwrap_or(0),
    }
}
