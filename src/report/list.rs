//! What there is to choose from, each with a line that explains it.

use super::Report;
use super::table::glossary;
use crate::base::io::text::first_sentence;
use crate::base::{format_count, format_size};
use crate::cache::{Declaration, Parameter};
use crate::config::Part;
use crate::config::keys::{self, Key};
use crate::energy::Energies;
use itertools::{Itertools, chain};
use serde::Serialize;

#[derive(Serialize)]
pub struct Entry {
    name: String,
    help: String,
    parameters: Vec<Key>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum List {
    Presets(Vec<Entry>),
    Policies(Vec<Entry>),
    Prefetchers(Vec<Entry>),
    Keys(Vec<Key>),
    Energies(Box<Energies>),
}

impl Entry {
    pub fn of(plug_in: &Declaration) -> Self {
        let key = |Parameter { name, default, range, help }: &Parameter| Key {
            name: format!("CACHE.{}.{name}", plug_in.name),
            default: default.to_string(),
            help: format!("{help}, {} to {}", range.start(), range.end()),
            ..Key::default()
        };
        let parameters = plug_in.parameters.iter().map(key).collect();
        Self { name: plug_in.name.to_owned(), help: plug_in.summary(), parameters }
    }

    fn row(&self) -> Vec<String> {
        let line = |Key { name, default, help, .. }: &Key| format!("{name}={default}: {help}");
        vec![self.name.clone(), chain!([self.help.clone()], self.parameters.iter().map(line)).join("\n")]
    }
}

impl List {
    pub fn presets() -> Self {
        let entry = |part: Part, name: &str| {
            let mut comment = part.preset(name).unwrap_or_default().lines().map_while(|line| line.strip_prefix("# "));
            let (name, help) = (format!("--{} {name}", part.name()), first_sentence(&comment.join(" ")));
            Entry { name, help, parameters: Vec::new() }
        };
        let entries = |part: Part| part.preset_names().into_iter().map(move |name| entry(part, name));
        Self::Presets(Part::BOTH.into_iter().flat_map(entries).collect())
    }

    pub fn keys() -> Self {
        Self::Keys(keys::all().cloned().collect())
    }
}

/// With its range or its choices, and who does not honour it.
fn meaning(key @ Key { name, help, range, choices, .. }: &Key) -> String {
    let show = if name.ends_with("size") { format_size } else { format_count };
    let values =
        range.map(|[least, max]| format!("{} to {}", show(least), show(max))).unwrap_or_else(|| choices.join(", "));
    let limited = key.limited().map(|who| format!("{who:?}").to_lowercase()).join(", ");
    let limited = if limited.is_empty() { limited } else { format!("limited on {limited}") };
    let facts = [values, limited].iter().filter(|fact| !fact.is_empty()).join("; ");
    if facts.is_empty() { help.clone() } else { format!("{help} [{facts}]") }
}

impl Report for List {
    fn text(&self) -> String {
        let row = |key: &Key| vec![format!("{}={}", key.name, key.default), meaning(key)];
        match self {
            Self::Presets(entries) | Self::Policies(entries) | Self::Prefetchers(entries) => {
                glossary(&["name", "what it is"], entries.iter().map(Entry::row))
            }
            Self::Energies(_) => Energies::BUILT_IN.to_owned(),
            Self::Keys(keys) => glossary(&["key and default", "meaning"], keys.iter().map(row)),
        }
    }
}
