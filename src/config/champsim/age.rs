//! Which release a file was written for. Files do not say, but keys came and went.

use super::notes::{Kind, Notes};
use super::section::{as_number, items};
use crate::config::modules::Lookup;
use crate::config::table::Table;
use serde_json::Value;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Age {
    January2022,
    August2023,
    /// Later revisions, and DPC-4's, read a file alike.
    December2024,
}

const DRAM_TIMINGS: [&str; 3] = ["tcas", "trcd", "trp"];

impl Age {
    pub fn name(self) -> &'static str {
        match self {
            Self::January2022 => "January 2022",
            Self::August2023 => "August 2023",
            Self::December2024 => "December 2024",
        }
    }

    /// The last release in which the file's oldest word was current, unless another word came later.
    pub fn of(config: &Table, notes: &Notes) -> Self {
        let mut words = Vec::new();
        collect("", config, &mut words);
        let newest = words.iter().filter_map(|word| Some((word.first_release()?, &word.key))).max();
        let oldest = words.iter().filter_map(|word| Some((word.last_release()?, &word.key))).min();
        let age = oldest.map_or(Self::December2024, |old| newest.map_or(old.0, |new| new.0.max(old.0)));
        if age == Self::December2024 && words.iter().any(Word::changed_its_meaning) {
            let reason = match (newest.filter(|new| new.0 == age), oldest) {
                (Some(_), None) => return age,
                (Some((_, new)), Some((_, old))) => format!("`{new}` is of {} but `{old}` is older", age.name()),
                (None, _) => "no key tells the file's age (`turn_around_time` marks an old one)".to_owned(),
            };
            notes.add(Kind::Doubt, format!("{reason}; tCAS, tRCD and tRP are read as clocks, and banks as a group's"));
        }
        age
    }
}

/// DPC-4's fork has no key of its own. It is known by its header, or by the names that it gives its machines.
pub fn is_dpc4(config: &Table, lookup: Lookup) -> bool {
    let name = config.get("executable_name").and_then(Value::as_str).unwrap_or_default();
    ["1C.", "4C."].iter().any(|start| name.starts_with(start))
        || lookup.folders.iter().any(|folder| folder.join("inc/dpc_api.h").exists())
}

/// A key, with the name of the object that holds it.
struct Word<'a> {
    parent: String,
    key: String,
    value: &'a Value,
}

impl Word<'_> {
    fn is_dram_timing(&self) -> bool {
        self.parent == "physical_memory" && DRAM_TIMINGS.contains(&self.key.as_str())
    }

    fn changed_its_meaning(&self) -> bool {
        self.is_dram_timing() || self.parent == "physical_memory" && self.key == "banks"
    }

    fn first_release(&self) -> Option<Age> {
        match (self.parent.as_str(), self.key.as_str()) {
            ("physical_memory", "data_rate" | "bankgroups" | "bank_rows" | "bank_columns" | "tras")
            | ("physical_memory", "refresh_period" | "refreshes_per_period")
            | (_, "register_file_size" | "randomization") => Some(Age::December2024),
            (_, "max_tag_check" | "max_fill" | "pte_page_size" | "caches" | "ptws") => Some(Age::August2023),
            _ => None,
        }
    }

    fn last_release(&self) -> Option<Age> {
        let has_fraction = as_number(self.value).is_some_and(|number| number.fract() != 0.0);
        match (self.parent.as_str(), self.key.as_str()) {
            ("virtual_memory", "size") | ("", "cache") => Some(Age::January2022),
            (_, key) if key.starts_with("ptw_") => Some(Age::January2022),
            (parent, "max_read" | "max_write") if !parent.starts_with("ptw") => Some(Age::January2022),
            ("physical_memory", "frequency" | "rows" | "columns" | "lines_per_column" | "turn_around_time") => {
                Some(Age::August2023)
            }
            (_, "prefetcher") if self.value.as_str().is_some_and(|name| name.ends_with("_instr")) => {
                Some(Age::August2023)
            }
            _ => (self.is_dram_timing() && has_fraction).then_some(Age::August2023),
        }
    }
}

fn collect<'a>(parent: &str, table: &'a Table, words: &mut Vec<Word<'a>>) {
    for (key, value) in table {
        let key = key.trim().to_lowercase();
        items(value).iter().filter_map(Value::as_object).for_each(|inner| collect(&key, inner, words));
        words.push(Word { parent: parent.to_owned(), key, value });
    }
}
