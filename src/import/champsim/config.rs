//! A config as it was read, and where it lies. A part of one, as a championship's entry gives, can be laid over another.

use super::section::lower_keys;
use crate::base::{Error, Result, ensure};
use crate::config::{Release, Table, items, text_of};
use serde_json::Value;
use std::path::{Path, PathBuf};

const MODULE_KEYS: [&str; 4] = ["prefetcher", "replacement", "branch_predictor", "btb"];
/// Keys that say the same, so that each must displace the others.
const ALTERNATIVES: [&[&str]; 6] = [
    &["sets", "log2_sets", "size", "log2_size"],
    &["ways", "log2_ways"],
    &["latency", "hit_latency"],
    &["frequency", "data_rate"],
    &["max_tag_check", "max_read"],
    &["max_fill", "max_write"],
];

#[derive(Debug, Clone)]
pub struct Config {
    /// As messages name it.
    pub place: String,
    pub(super) keys: Table,
    /// The machine's file, and then the part that is laid over it.
    pub(super) files: Vec<File>,
}

#[derive(Debug, Clone)]
pub(super) struct File {
    pub keys: Table,
    pub folder: PathBuf,
    /// The checkout of ChampSim that it lies in.
    pub checkout: Option<PathBuf>,
}

impl Config {
    pub fn new(path: &Path, keys: Table) -> Result<Self> {
        // A pipe has no place of its own.
        let whole = path.canonicalize().or_else(|_| std::path::absolute(path));
        let folder = whole.map_err(|error| Error::reading(path, error))?.with_file_name("");
        let checkout = folder.ancestors().find(|folder| release_of(folder).is_some()).map(Path::to_owned);
        let keys = lower_keys(keys);
        Ok(Self { place: path.display().to_string(), files: vec![File { keys: keys.clone(), folder, checkout }], keys })
    }

    /// Whether it speaks of both the cores and memory.
    pub fn is_whole(&self) -> bool {
        ["ooo_cpu", "physical_memory"].iter().all(|key| self.keys.contains_key(*key))
    }

    pub fn over(self, machine: &Self) -> Result<Self> {
        let has_list = |config: &Self| ["caches", "cache"].iter().any(|key| config.keys.contains_key(*key));
        let cause = format!("it cannot be laid over {}, as one of them has a list of caches", machine.place);
        ensure(!has_list(&self) && !has_list(machine), &self.place, cause, "give each design a whole config")?;
        let mut keys = machine.keys.clone();
        // What a core says for itself would win over the top of the file.
        let cores = keys.get_mut("ooo_cpu").map(items_mut).unwrap_or_default();
        for core in cores.iter_mut().filter_map(Value::as_object_mut) {
            *core = lower_keys(std::mem::take(core));
            let own = self.keys.iter().filter(|(key, _)| *key != "name" && core.contains_key(*key));
            lay(core, &own.map(|(key, value)| (key.clone(), value.clone())).collect());
        }
        lay(&mut keys, &self.keys);
        let place = format!("{} over {}", self.place, machine.place);
        Ok(Self { place, keys, files: [machine.files.as_slice(), &self.files].concat() })
    }

    pub fn checkouts(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().filter_map(|file| file.checkout.as_ref())
    }

    /// Of the last file that names this module. As in ChampSim, a name means one module in a whole machine.
    pub(super) fn folder_for(&self, module: &str) -> &Path {
        &self.files.iter().rfind(|file| names(&file.keys, module)).unwrap_or(&self.files[0]).folder
    }
}

/// A header of each release that no earlier one has, the newest first.
const HEADERS: [(&str, Release); 4] = [
    ("inc/dpc_api.h", Release::Dpc4),
    ("inc/modules.h", Release::December2024),
    ("inc/module_impl.h", Release::August2023),
    ("inc/memory_class.h", Release::January2022),
];

pub(super) fn release_of(folder: &Path) -> Option<Release> {
    HEADERS.iter().find(|(header, _)| folder.join(header).is_file()).map(|&(_, release)| release)
}

/// A module is a name, a path, or an object with a `path`.
pub(super) fn module_name(module: &Value) -> String {
    text_of(module.get("path").unwrap_or(module)).trim().to_owned()
}

fn is_module_key(key: &str) -> bool {
    MODULE_KEYS.contains(&key.trim().to_lowercase().as_str())
}

fn names(keys: &Table, module: &str) -> bool {
    keys.iter().any(|(key, value)| match is_module_key(key) {
        true => items(value).iter().any(|item| module_name(item) == module),
        false => items(value).iter().filter_map(Value::as_object).any(|inner| names(inner, module)),
    })
}

fn items_mut(value: &mut Value) -> &mut [Value] {
    match value {
        Value::Array(items) => items,
        single => std::slice::from_mut(single),
    }
}

fn lay(below: &mut Table, above: &Table) {
    let above = lower_keys(above.clone());
    *below = lower_keys(std::mem::take(below));
    for keys in ALTERNATIVES.iter().filter(|keys| keys.iter().any(|key| above.contains_key(*key))) {
        below.retain(|key, _| !keys.contains(&key.as_str()));
    }
    for (key, value) in above {
        match below.get_mut(&key).filter(|_| !is_module_key(&key)) {
            Some(old) => lay_value(old, value),
            None => _ = below.insert(key, value),
        }
    }
}

/// In a list of cores, the entries of the shorter repeat in place, as they do for `num_cores`.
fn lay_value(below: &mut Value, above: Value) {
    let objects = |value: &Value| -> Option<Vec<Table>> {
        let tables: Vec<Table> = items(value).iter().map(|item| item.as_object().cloned()).collect::<Option<_>>()?;
        (!tables.is_empty()).then_some(tables)
    };
    let (Some(old), Some(new)) = (objects(below), objects(&above)) else { return *below = above };
    let count = old.len().max(new.len());
    let mut joined = (0..count).map(|index| {
        let mut keys = old[index / count.div_ceil(old.len())].clone();
        lay(&mut keys, &new[index / count.div_ceil(new.len())]);
        Value::Object(keys)
    });
    *below = if count == 1 { joined.next().unwrap_or_default() } else { joined.collect() };
}
