//! Every key, as `configs/keys.toml` declares it: its default, its range, its meaning, and who honours it.

use super::{Part, Table, text_of, to_tree};
use crate::base::{Error, Result, ensure, parse_size};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

/// What simulates a machine: an engine, or a command with a method of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Simulator {
    Detailed,
    Model,
    Quick,
    Estimate,
    Explore,
}

/// A trace without instructions, which reaches only a part of the machine. One that reaches more comes later.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PartialTrace {
    Requests,
    Misses,
}

/// The top of `configs/keys.toml` explains these fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Key {
    pub name: String,
    #[serde(deserialize_with = "as_text")]
    pub default: String,
    pub help: String,
    #[serde(deserialize_with = "as_range", skip_serializing_if = "Option::is_none")]
    pub range: Option<[u64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idle_if: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored_by: Vec<Simulator>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub refused_by: Vec<Simulator>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub refused_values: BTreeMap<String, Vec<Simulator>>,
}

fn as_text<'de, D: Deserializer<'de>>(source: D) -> std::result::Result<String, D::Error> {
    Value::deserialize(source).map(|value| text_of(&value))
}

fn as_range<'de, D: Deserializer<'de>>(source: D) -> std::result::Result<Option<[u64; 2]>, D::Error> {
    let end = |end: Value| end.as_u64().or_else(|| parse_size(end.as_str()?).ok()).expect("it is a number or a size");
    <[Value; 2]>::deserialize(source).map(|ends| Some(ends.map(end)))
}

static FILE: LazyLock<BTreeMap<String, Table>> =
    LazyLock::new(|| toml::from_str(include_str!("../../configs/keys.toml")).expect("it is TOML"));

/// By part, in the order of the file.
static DECLARED: LazyLock<[Vec<Key>; 2]> = LazyLock::new(|| {
    Part::BOTH.map(|part| {
        let sections = FILE[part.name()].iter().filter_map(|(section, keys)| Some((section, keys.as_object()?)));
        let keys = sections
            .flat_map(|(section, keys)| keys.iter().map(move |(key, fields)| (format!("{section}.{key}"), fields)));
        keys.map(|(name, fields)| Key { name, ..Key::deserialize(fields).expect("it has a key's fields") }).collect()
    })
});

pub fn all() -> impl Iterator<Item = &'static Key> {
    DECLARED.iter().flatten()
}

pub fn find(name: &str) -> Option<&'static Key> {
    static BY_NAME: LazyLock<BTreeMap<&str, &Key>> =
        LazyLock::new(|| all().map(|key| (key.name.as_str(), key)).collect());
    BY_NAME.get(name).copied()
}

/// The values that a numeric key may take.
pub fn range(section: &str, key: &str) -> RangeInclusive<u64> {
    let [least, max] = find(&format!("{section}.{key}")).and_then(|key| key.range).expect("it is a numeric key");
    least..=max
}

/// The sections of a part, with each key's default as a user would type it.
pub(super) fn defaults(part: Part) -> Table {
    let mut sections = Value::Object(Table::new());
    for key in &DECLARED[part as usize] {
        let (section, name) = key.place();
        sections[section][name] = key.default.as_str().into();
    }
    serde_json::from_value(sections).expect("it is a table")
}

impl Key {
    fn place(&self) -> (&str, &str) {
        self.name.split_once('.').expect("a key has a section")
    }

    /// In a machine, or a core, as JSON. One for each kind of core, if they differ.
    fn values(&self, machine: &Value) -> Vec<String> {
        let (section, name) = self.place();
        let cores = machine["cores"].as_array().into_iter().flatten();
        cores.chain([machine]).filter_map(|own| own[section].get(name)).map(text_of).collect()
    }

    /// Whether it has no part to play in this machine.
    pub fn is_idle_in(&self, machine: &Value) -> bool {
        let holds = |(other, value): (&str, &str)| {
            let values = find(other.trim_end_matches('!')).expect("a condition names a key").values(machine);
            !values.is_empty() && values.iter().all(|own| (own == value) != other.ends_with('!'))
        };
        self.idle_if.iter().flat_map(|any| any.split(" or ")).filter_map(|one| one.split_once('=')).any(holds)
    }

    /// The simulators that ignore the key, or refuse some of its values.
    pub fn limited(&self) -> impl Iterator<Item = Simulator> {
        self.ignored_by.iter().chain(&self.refused_by).chain(self.refused_values.values().flatten()).copied()
    }

    fn is_refused(&self, simulator: Simulator, value: &str) -> bool {
        let knows_only_the_default = self.refused_by.contains(&simulator);
        knows_only_the_default && value != self.default
            || self.refused_values.get(value).is_some_and(|by| by.contains(&simulator))
    }

    fn refusal(&self, simulator: Simulator, what: &str) -> Error {
        let who = match simulator {
            Simulator::Estimate => "`estimate`",
            Simulator::Explore => "`explore`",
            Simulator::Quick => "the quick engine",
            Simulator::Model => "a model",
            Simulator::Detailed => "the detailed engine",
        };
        let engine = if self.limited().any(|other| other == Simulator::Model) { "detailed" } else { "model" };
        let remedy = format!("use `badco run` or `badco sweep` with --engine {engine}, or leave that out");
        Error::input(&self.name, format!("{who} cannot honour {what}"), remedy)
    }
}

/// Whether a key, or a parameter of a plug-in, is among those that a stored model was built for.
pub fn is_of_core(name: &str) -> bool {
    name.split_once('.').is_some_and(|(section, _)| FILE[Part::Core.name()].contains_key(section))
}

impl PartialTrace {
    /// Refuses a key that an option names, if it would change nothing. `core` and `uncore` name whole presets.
    pub fn check_key(self, name: &str) -> Result<()> {
        let (list, what) = match self {
            Self::Requests => ("requests", "requests to memory"),
            Self::Misses => ("misses", "misses"),
        };
        let felt = Vec::from_iter(FILE["felt_by"][list].as_array().into_iter().flatten().map(text_of));
        let is_felt =
            name.split_once('.').is_none_or(|(section, _)| felt.iter().any(|own| own == name || own == section));
        let remedy = format!("leave it out, or give a trace of instructions. This kind feels only {}", felt.join(", "));
        ensure(is_felt, name, format_args!("a trace of {what} cannot feel this key"), remedy)
    }
}

impl Simulator {
    /// Refuses a key that an option names, if it would change nothing.
    pub fn check_key(self, name: &str) -> Result<()> {
        find(name).filter(|key| key.ignored_by.contains(&self)).map_or(Ok(()), |key| Err(key.refusal(self, "this key")))
    }

    /// Refuses a machine, or a core, with a value that this simulator would silently treat as another.
    pub fn check_machine(self, machine: &impl Serialize) -> Result<()> {
        let machine = to_tree(machine);
        for key in all().filter(|key| key.limited().any(|other| other == self) && !key.is_idle_in(&machine)) {
            if let Some(value) = key.values(&machine).into_iter().find(|value| key.is_refused(self, value)) {
                return Err(key.refusal(self, &format!("the value {value}")));
            }
        }
        Ok(())
    }
}
