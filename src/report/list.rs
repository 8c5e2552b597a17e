//! What there is to choose from, each with a line that explains it.

use super::Report;
use super::table::glossary;
use crate::base::io::text::first_sentence;
use crate::base::ui::quantity::{format_count, format_size};
use crate::cache::{Declaration, Parameter};
use crate::config::Part;
use crate::config::keys::{self, Key};
use crate::energy::Energies;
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
        Self {
            name: plug_in.name.to_owned(),
            help: plug_in.summary(),
            parameters: plug_in.parameters.iter().map(key).collect(),
        }
    }

    fn row(&self) -> Vec<String> {
        let parameters: String = self
            .parameters
            .iter()
            .map(|Key { name, default, help, .. }| format!("\n{name}={default}: {help}"))
            .collect();
        vec![self.name.clone(), format!("{}{parameters}", self.help)]
    }
}

impl List {
    pub fn presets() -> Self {
        let entry = |part: Part, name: &str| {
            let comment: Vec<&str> =
                part.preset(name).unwrap_or_default().lines().map_while(|line| line.strip_prefix("# ")).collect();
            Entry {
                name: format!("--{} {name}", part.name()),
                help: first_sentence(&comment.join(" ")),
                parameters: Vec::new(),
            }
        };
        Self::Presets(
            Part::BOTH
                .into_iter()
                .flat_map(|part| part.preset_names().into_iter().map(move |name| entry(part, name)))
                .collect(),
        )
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
    let limited: Vec<String> = key.limited().map(|who| format!("{who:?}").to_lowercase()).collect();
    let limited = if limited.is_empty() { String::new() } else { format!("limited on {}", limited.join(", ")) };
    let facts: Vec<String> = [values, limited].into_iter().filter(|fact| !fact.is_empty()).collect();
    if facts.is_empty() { help.clone() } else { format!("{help} [{}]", facts.join("; ")) }
}

impl Report for List {
    fn text(&self) -> String {
        match self {
            Self::Presets(entries) | Self::Policies(entries) | Self::Prefetchers(entries) => {
                glossary(&["name", "what it is"], entries.iter().map(Entry::row))
            }
            Self::Energies(_) => Energies::BUILT_IN.to_owned(),
            Self::Keys(keys) => glossary(
                &["key and default", "meaning"],
                keys.iter().map(|key| vec![format!("{}={}", key.name, key.default), meaning(key)]),
            ),
        }
    }
}
