//! Which release a config is for. Files do not say, but a checkout shows its own, and keys came and went.

use super::config::{Config, release_of};
use super::notes::{Kind, Notes};
use super::section::as_number;
use crate::config::{Release, Table, items};
use clap::ValueEnum;
use itertools::Itertools;
use serde_json::Value;
use std::path::PathBuf;

const DRAM_TIMINGS: [&str; 3] = ["tcas", "trcd", "trp"];

/// The release, and how it was chosen. A part that is laid over a machine has no say, so that all designs have one release.
pub(super) fn choose(config: &Config, asked: Option<Release>, folders: &[PathBuf], notes: &Notes) -> (Release, String) {
    let machine = &config.files[0];
    if let Some(release) = asked {
        return (release, "as --champsim asks".to_owned());
    }
    let own = machine.checkout.as_deref().and_then(release_of);
    let given = folders.iter().filter_map(|folder| release_of(folder)).sorted().dedup().collect_vec();
    let (fitting, source) = match own {
        Some(release) => (vec![release], "the checkout that it lies in"),
        None if !given.is_empty() => (given, "--modules"),
        None => (by_keys(&machine.keys, notes), "its keys"),
    };
    let (&newest, others) = fitting.split_last().expect("some release fits");
    let others = others.iter().join(", ");
    let choice = if others.is_empty() { others } else { format!(", which also fit {others}") };
    (newest, format!("by {source}{choice}; --champsim RELEASE chooses another"))
}

/// Those in which all of the file's words were current, or else the first that had its newest word.
fn by_keys(config: &Table, notes: &Notes) -> Vec<Release> {
    let mut words = Vec::new();
    collect("", config, &mut words);
    let newest = words.iter().filter_map(|word| Some((word.first_release()?, &word.key))).max();
    let oldest = words.iter().filter_map(|word| Some((word.last_release()?, &word.key))).min();
    let first = newest.map_or(Release::January2022, |new| new.0);
    // DPC-4 knows the same words as the release that it is a fork of.
    let last = oldest.map(|old| old.0.max(first)).filter(|&last| last < Release::December2024).unwrap_or(Release::Dpc4);
    let doubt = match (newest.filter(|new| new.0 == Release::December2024), oldest) {
        (Some((release, new)), Some((_, old))) => Some(format!("`{new}` is of {release} but `{old}` is older")),
        (None, None) => Some("no key tells the file's age (`turn_around_time` marks an old one)".to_owned()),
        _ => None,
    };
    if let Some(doubt) = doubt.filter(|_| words.iter().any(Word::changed_its_meaning)) {
        notes.add(Kind::Doubt, format!("{doubt}; tCAS, tRCD and tRP are read as clocks, and banks as a group's"));
    }
    Release::value_variants().iter().copied().filter(|release| (first..=last).contains(release)).collect()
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

    fn first_release(&self) -> Option<Release> {
        match (self.parent.as_str(), self.key.as_str()) {
            ("physical_memory", "data_rate" | "bankgroups" | "bank_rows" | "bank_columns" | "tras")
            | ("physical_memory", "refresh_period" | "refreshes_per_period")
            | (_, "register_file_size" | "randomization") => Some(Release::December2024),
            (_, "max_tag_check" | "max_fill" | "pte_page_size" | "caches" | "ptws") => Some(Release::August2023),
            _ => None,
        }
    }

    fn last_release(&self) -> Option<Release> {
        let has_fraction = as_number(self.value).is_some_and(|number| number.fract() != 0.0);
        match (self.parent.as_str(), self.key.as_str()) {
            ("virtual_memory", "size") | ("", "cache") => Some(Release::January2022),
            (_, key) if key.starts_with("ptw_") => Some(Release::January2022),
            (parent, "max_read" | "max_write") if !parent.starts_with("ptw") => Some(Release::January2022),
            ("physical_memory", "frequency" | "rows" | "columns" | "lines_per_column" | "turn_around_time") => {
                Some(Release::August2023)
            }
            (_, "prefetcher") if self.value.as_str().is_some_and(|name| name.ends_with("_instr")) => {
                Some(Release::August2023)
            }
            _ => (self.is_dram_timing() && has_fraction).then_some(Release::August2023),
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
