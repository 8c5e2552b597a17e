//! The cores, and the caches that each reaches. A cache has a name, and its keys come from the
//! list of caches, from its core and from the top of the file, in that order of precedence.

use super::leftovers;
use super::notes::Kind;
use super::section::{Section, as_number, lower_keys};
use crate::base::{Error, Result, ensure};
use crate::config::champsim_names::CORE_KEYS;
use crate::config::{MAX_CORES, Table, text_of};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

/// Each part that a core names, and the part below it unless `lower_level` says otherwise.
const PARTS: [(&str, &str); 7] = [
    ("l1i", "l2c"),
    ("l1d", "l2c"),
    ("itlb", "stlb"),
    ("dtlb", "stlb"),
    ("l2c", "llc"),
    ("stlb", "ptw"),
    ("ptw", "l1d"),
];
const DEFAULT_MHZ: f64 = 4000.0;
const MAX_LEVELS: usize = 8;

pub struct Core {
    pub keys: Table,
    pub mhz: f64,
    /// The names of the caches on each path, from the core down.
    pub instructions: Vec<String>,
    pub data: Vec<String>,
    pub instruction_tlbs: Vec<String>,
    pub data_tlbs: Vec<String>,
}

#[derive(Default)]
pub struct Cache {
    pub keys: Table,
    pub mhz: f64,
    /// The cores and caches that send it their misses.
    pub upper_levels: BTreeSet<String>,
    /// The walkers that read through it, or the caches that it translates for.
    pub other_clients: BTreeSet<String>,
    pub cores: BTreeSet<usize>,
}

#[derive(Default)]
pub struct Hierarchy {
    pub cores: Vec<Core>,
    pub caches: BTreeMap<String, Cache>,
}

type Names = BTreeMap<&'static str, String>;

impl Hierarchy {
    pub fn read(place: &str, root: &mut Section) -> Result<Self> {
        let mut hierarchy = Self::default();
        hierarchy.define("LLC", root.child("llc").keys);
        for keys in ["caches", "cache", "ptws"].into_iter().flat_map(|list| root.list(list)) {
            hierarchy.define(&keys.get("name").map(text).unwrap_or_default(), keys);
        }
        let common: Vec<Table> = PARTS.iter().map(|(part, _)| root.child(part).keys).collect();
        let mut cores = listed_cores(place, root)?;
        let names: Vec<Names> =
            cores.iter_mut().enumerate().map(|(index, keys)| hierarchy.define_parts(index, keys, &common)).collect();
        for (keys, names) in cores.into_iter().zip(&names) {
            hierarchy.add_core(place, keys, names, root)?;
        }
        Ok(hierarchy)
    }

    /// Keys that the cache has already are kept.
    fn define(&mut self, name: &str, keys: Table) {
        fill(&mut self.caches.entry(name.to_owned()).or_default().keys, &keys);
    }

    fn define_parts(&mut self, index: usize, core: &mut Table, common: &[Table]) -> Names {
        let mut names = Names::from([("llc", "LLC".to_owned())]);
        let core_name = core.get("name").map_or_else(|| format!("cpu{index}"), text);
        for (&(part, _), common) in PARTS.iter().zip(common) {
            let own = core.shift_remove(part).unwrap_or_default();
            let mut keys = lower_keys(own.as_object().cloned().unwrap_or_default());
            let name = Some(&own).filter(|own| own.is_string()).or(keys.get("name")).map(text);
            let name = name.unwrap_or_else(|| format!("{core_name}_{}", part.to_uppercase()));
            fill(&mut keys, common);
            self.define(&name, keys);
            names.insert(part, name);
        }
        for (part, lower) in PARTS {
            self.define(&names[part], Table::from_iter([("lower_level".to_owned(), names[lower].as_str().into())]));
        }
        names
    }

    fn add_core(&mut self, place: &str, keys: Table, names: &Names, root: &Section) -> Result<()> {
        let mhz = keys.get("frequency").and_then(as_number).unwrap_or(DEFAULT_MHZ);
        let walker = &names["ptw"];
        let mut connect = |top: &str| self.connect(place, &names[top], walker, mhz);
        let (instructions, data) = (connect("l1i")?, connect("l1d")?);
        let core =
            Core { keys, mhz, instructions, data, instruction_tlbs: connect("itlb")?, data_tlbs: connect("dtlb")? };
        // The L1s are counted already, as the upper levels of the first TLBs.
        let sides = [(&core.instructions, &core.instruction_tlbs), (&core.data, &core.data_tlbs)];
        let translated = sides.into_iter().flat_map(|(caches, tlbs)| caches.iter().zip(tlbs).skip(1));
        let mut walker_keys = Section::new("ptw", self.caches[walker].keys.clone(), root.notes);
        let below_walker = walker_keys.take("lower_level").as_ref().map(text).unwrap_or_default();
        for (client, server) in translated.chain([(walker, &below_walker)]) {
            self.caches.entry(server.clone()).or_default().other_clients.insert(client.clone());
        }
        leftovers::report(walker_keys);
        self.cores.push(core);
        Ok(())
    }

    /// Follows `lower_level` down to memory or the walker. A cache runs at the clock of the level above it.
    fn connect(&mut self, place: &str, top: &str, walker: &str, mut mhz: f64) -> Result<Vec<String>> {
        let (mut path, index) = (Vec::new(), self.cores.len());
        let (mut upper, mut name) = (index.to_string(), top.to_owned());
        while path.is_empty() || name != "DRAM" && name != walker {
            let is_open = !path.contains(&name) && path.len() < MAX_LEVELS;
            let Some(cache) = self.caches.get_mut(&name).filter(|_| is_open) else {
                let cause = format!("the lower_level of {upper} is `{name}`, which is no cache on a way to memory");
                return Err(Error::input(place, cause, "name an entry of `caches`, LLC or DRAM"));
            };
            mhz = cache.keys.get("frequency").and_then(as_number).unwrap_or(mhz);
            cache.mhz = cache.mhz.max(mhz);
            cache.upper_levels.insert(upper);
            cache.cores.insert(index);
            path.push(name.clone());
            upper = std::mem::replace(&mut name, cache.keys.get("lower_level").map_or("DRAM".to_owned(), text));
        }
        Ok(path)
    }
}

/// Each entry of `ooo_cpu` is repeated in place until there are `num_cores`.
fn listed_cores(place: &str, root: &mut Section) -> Result<Vec<Table>> {
    let count = root.count("num_cores").unwrap_or(1) as usize;
    let remedy = format!("give 1 to {MAX_CORES}");
    ensure((1..=MAX_CORES).contains(&count), place, format!("num_cores is {count}"), remedy)?;
    let common: Table =
        CORE_KEYS.split_whitespace().filter_map(|key| Some((key.to_owned(), root.take(key)?))).collect();
    let mut listed = root.list("ooo_cpu");
    listed.resize(listed.len().max(1), Table::new());
    listed.iter_mut().for_each(|core| fill(core, &common));
    let repeats = count.div_ceil(listed.len());
    let used = count.div_ceil(repeats);
    if used < listed.len() {
        let entries = listed.len();
        root.notes.add(Kind::Doubt, format!("num_cores = {count} uses the first {used} of {entries} in ooo_cpu"));
    }
    Ok((0..count).map(|index| listed[index / repeats].clone()).collect())
}

fn fill(keys: &mut Table, defaults: &Table) {
    for (key, value) in defaults {
        keys.entry(key).or_insert_with(|| value.clone());
    }
}

fn text(value: &Value) -> String {
    text_of(value).trim().to_owned()
}
