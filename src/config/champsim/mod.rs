//! Translates ChampSim's JSON configuration, by what its source did at the file's age. Its numbers
//! are mapped by their measured effect: see `docs/champsim.md`.
//!
//! `age` dates the file. Each `section` is then read by `pipeline`, `hierarchy`, `cache`, `modules`, `uncore` and
//! `dram`, and the `leftovers` become `notes`. `words` leads from its keys to ours.

mod age;
mod cache;
mod dram;
mod hierarchy;
mod leftovers;
mod modules;
mod notes;
mod pipeline;
mod section;
mod uncore;
mod words;

pub use cache::Plugins;
pub use modules::our_module;
pub use words::{is_its_config, our_key};

use super::table::Table;
use crate::base::error::Result;
use crate::config::modules::Lookup;
use age::Age;
use cache::Context;
use hierarchy::Hierarchy;
use notes::Notes;
use section::Section;
use serde_json::{Value, json};

/// The machine in our keys. What was not carried over is told to the user.
pub fn translate(place: &str, config: &Table, plugins: Plugins, lookup: Lookup) -> Result<Table> {
    let notes = Notes::default();
    let mut root = Section::new("", config.clone(), &notes);
    let age = Age::of(config, &notes);
    let line_bytes = root.size_among("block_size", &[64], "lines are 64 bytes, in caches of the same capacity");
    let page_bytes = root.size_among("page_size", &[4 << 10, 2 << 20], "pages are 4 KiB, in TLBs of as many entries");
    let hierarchy = Hierarchy::read(place, &mut root)?;
    let is_dpc4 = age::is_dpc4(config, lookup);
    let context =
        Context { age, is_dpc4, line_bytes, page_bytes, plugins, lookup, hierarchy: &hierarchy, notes: &notes };

    let mut paging = root.child("virtual_memory");
    let walker = json!({"levels": paging.count("num_levels").unwrap_or(5), "table": if is_dpc4 { "dense" } else { "scattered" }});
    let is_random = paging.take("randomization").is_none_or(|seed| seed != false);
    let mut machine = uncore::translate(&context);
    (machine["dram"], machine["ddr"]) = dram::translate(root.child("physical_memory"), age, line_bytes);
    machine["paging"] = json!({"placement": if is_random { "random" } else { "first-touch" }});
    machine["paging"]["size"] = if page_bytes == 2 << 20 { page_bytes } else { 4 << 10 }.into();
    machine["paging"]["fault_latency"] =
        paging.capacity("minor_fault_penalty", 200, ("paging", "fault_latency")).into();
    machine["walker"] = walker;
    machine["base"] = json!(["big", "single-001"]);

    let mut cores: Vec<Value> = hierarchy.cores.iter().map(|core| pipeline::translate(core, &context)).collect();
    let mut machine = into_table(machine);
    machine.extend(into_table(cores[0].clone()));
    if cores.iter().all(|core| *core == cores[0]) {
        cores.clear();
    }
    machine.insert("cores".to_owned(), cores.into());
    [paging, root].into_iter().for_each(leftovers::report);
    notes.tell(
        place,
        &format!(
            "read as ChampSim of {} did, with num_cores = {}",
            if is_dpc4 { "DPC-4" } else { age.name() },
            hierarchy.cores.len()
        ),
    );
    Ok(machine)
}

fn into_table(sections: Value) -> Table {
    serde_json::from_value(sections).expect("a machine is a table of sections")
}
