//! Translates ChampSim's JSON configuration, by what its source did at the file's release. Its numbers
//! are mapped by their measured effect: see `docs/champsim.md`.
//!
//! `release` dates the `config`. Each `section` is then read by `pipeline`, `hierarchy`, `cache`, `modules`, `uncore`
//! and `dram`, and the `leftovers` become `notes`.

mod cache;
mod config;
mod dram;
mod hierarchy;
mod leftovers;
mod modules;
mod notes;
mod pipeline;
mod release;
mod section;
mod uncore;

pub use config::Config;

use crate::base::Result;
use crate::config::{Release, Table, Translation};
use hierarchy::Hierarchy;
use itertools::Itertools;
use notes::Notes;
use section::Section;
use serde_json::{Value, json};
use std::path::PathBuf;

/// What is known of the whole file, while each of its sections is translated.
pub struct WholeFile<'a> {
    config: &'a Config,
    release: Release,
    /// Its checkout, and those of `--modules`.
    folders: &'a [PathBuf],
    line_bytes: u64,
    page_bytes: u64,
    hierarchy: &'a Hierarchy,
    notes: &'a Notes,
}

/// The release and the folders are those of `--champsim` and `--modules`. What was not carried over is told to the user.
pub fn translate(config: &Config, release: Option<Release>, folders: &[PathBuf]) -> Result<Translation> {
    let (notes, place) = (Notes::default(), config.place.as_str());
    let mut root = Section::new("", config.keys.clone(), &notes);
    let (release, reason) = release::choose(config, release, folders, &notes);
    let line_bytes = root.size_among("block_size", &[64], "lines are 64 bytes, in caches of the same capacity");
    let page_bytes = root.size_among("page_size", &[4 << 10, 2 << 20], "pages are 4 KiB, in TLBs of as many entries");
    let hierarchy = Hierarchy::read(place, &mut root)?;
    let folders = &Vec::from_iter(config.checkouts().chain(folders).cloned());
    let file = WholeFile { config, release, folders, line_bytes, page_bytes, hierarchy: &hierarchy, notes: &notes };

    let mut paging = root.child("virtual_memory");
    // The older releases skip the read that would be scattered, and DPC-4 has mended the table.
    let table = if release == Release::December2024 { "scattered" } else { "dense" };
    let levels = paging.count("num_levels").unwrap_or(5);
    let is_random = paging.take("randomization").is_none_or(|seed| seed != false);
    let mut machine = uncore::translate(&file);
    let (dram, ddr) = dram::translate(root.child("physical_memory"), release, line_bytes);
    into_table(dram).into_iter().for_each(|(key, value)| machine["dram"][key] = value);
    machine["ddr"] = ddr;
    machine["modules"] = json!({"code_fills": if release == Release::Dpc4 { "hidden" } else { "shown" }});
    machine["warmup"] = json!({"latency": "none"});
    machine["mix"] = json!({"start": "together", "after_window": "run-on"});
    machine["paging"] = json!({
        "placement": if is_random { "random" } else { "first-touch" },
        "size": if page_bytes == 2 << 20 { page_bytes } else { 4 << 10 },
        "fault_latency": paging.capacity("minor_fault_penalty", 200, ("paging", "fault_latency")),
    });
    machine["base"] = json!(["big", "single-001"]);

    let mut cores: Vec<Value> = hierarchy.cores.iter().map(|core| pipeline::translate(core, &file)).collect();
    for walker in cores.iter_mut().map(|core| &mut core["walker"]) {
        (walker["levels"], walker["table"]) = (levels.into(), table.into());
    }
    let mut machine = into_table(machine);
    machine.extend(into_table(cores[0].clone()));
    machine.insert("cores".to_owned(), if cores.iter().all_equal() { json!([]) } else { cores.into() });
    [paging, root].into_iter().for_each(leftovers::report);
    notes.refuse_faults(place)?;
    notes.tell(place, &format!("read with num_cores = {} as ChampSim {release}, {reason}", hierarchy.cores.len()));
    let checkouts = config.checkouts().cloned().collect();
    Ok(Translation { machine, checkouts, refusal: notes.refusal_to_run(place), missing: notes.into_missing(place) })
}

pub fn cores(config: &Config) -> Result<usize> {
    let notes = Notes::default();
    Ok(Hierarchy::read(&config.place, &mut Section::new("", config.keys.clone(), &notes))?.cores.len())
}

fn into_table(sections: Value) -> Table {
    serde_json::from_value(sections).expect("a machine is a table of sections")
}
