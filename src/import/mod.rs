//! Applies a file that may describe a whole machine: one of ours, a stored result, or a config of ChampSim's.

mod champsim;

use crate::base::{Error, Result, console};
use crate::config::table::{self, Syntax, Table, flatten};
use crate::config::{Description, EXAMPLE, Release, is_champsims, is_section};
use champsim::Config;
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::Path;

/// What `--machine` gave.
#[derive(Debug)]
enum Origin {
    Defaults,
    Ours,
    ChampSim(Config),
}

/// Reads the file of `--machine`, and then a design's.
pub struct Importer {
    /// ChampSim's configs are read as this release does.
    release: Option<Release>,
    origin: Origin,
}

impl Importer {
    pub fn new(release: Option<Release>) -> Self {
        Self { release, origin: Origin::Defaults }
    }

    pub fn apply_machine(&mut self, description: &mut Description, path: &Path) -> Result<()> {
        self.apply_file(description, path, |_, config| Ok(config))
    }

    /// As `apply_machine`, but a part of a ChampSim config is laid over the machine's. Returns what the file changes,
    /// which is nothing for one that stands alone.
    pub fn apply_design(&mut self, description: &mut Description, path: &Path) -> Result<BTreeMap<String, String>> {
        let (before, mut is_laid_over) = (description.values(), false);
        self.apply_file(description, path, |origin, config| match origin {
            _ if config.is_whole() => Ok(config),
            Origin::ChampSim(machine) => config.over(machine).inspect(|_| is_laid_over = true),
            Origin::Ours => Err(Error::input(
                config.place,
                "this is a part of a ChampSim config, and --machine is not ChampSim's",
                "give --machine a config of ChampSim's, or write the design as NAME:KEY=VALUE",
            )),
            Origin::Defaults => {
                let advice = "ChampSim's defaults fill in the rest, unless --machine gives a config for that";
                console::warn(format!("{} is a part of a config; {advice}", config.place));
                Ok(config)
            }
        })?;
        let is_part = is_laid_over || matches!(self.origin, Origin::Ours) && path.exists();
        let is_changed = |(key, value): &(String, String)| is_part && before.get(key) != Some(value);
        Ok(description.values().into_iter().filter(is_changed).collect())
    }

    fn apply_file(
        &mut self,
        description: &mut Description,
        path: &Path,
        complete: impl FnOnce(&Origin, Config) -> Result<Config>,
    ) -> Result<()> {
        let origin = std::mem::replace(&mut self.origin, Origin::Ours);
        if is_preset(path) {
            return description.apply_machine_preset(&path.to_string_lossy());
        }
        let (place, (table, syntax)) = (path.display().to_string(), table::read(path, EXAMPLE)?);
        match table.get("machine").and_then(Value::as_object) {
            Some(machine) => description.apply_machine(&place, machine, None),
            None if syntax == Syntax::Json && is_no_config(&table) => {
                let remedy =
                    format!("{EXAMPLE}; `badco inspect` also reads the text that ChampSim prints, and its --json file");
                Err(Error::input(place, "this JSON describes no machine, and is not a log that badco knows", remedy))
            }
            None if is_champsims(&table, syntax) => {
                let config = complete(&origin, Config::new(path, table)?)?;
                let translation = champsim::translate(&config, self.release, &description.module_folders())?;
                description.apply_translation(&config.place, translation)?;
                self.origin = Origin::ChampSim(config);
                Ok(())
            }
            None => description.apply_machine(&place, &table, path.parent()),
        }
    }
}

/// How many cores a config of ChampSim's has. Our own machines take any number.
pub fn cores_of(path: &Path) -> Result<Option<usize>> {
    if is_preset(path) {
        return Ok(None);
    }
    let (table, syntax) = table::read(path, EXAMPLE)?;
    is_champsims(&table, syntax).then(|| champsim::cores(&Config::new(path, table)?)).transpose()
}

fn is_preset(path: &Path) -> bool {
    !path.exists() && path.extension().is_none()
}

/// It holds results, or has no section that either simulator knows.
fn is_no_config(table: &Table) -> bool {
    let is_ours = |path: &str| {
        let section = path.split('.').next().unwrap_or_default();
        ["base", "cores"].contains(&section) || is_section(section)
    };
    has_results(table) || !is_champsims(table, Syntax::Json) && !flatten(table).iter().any(|(path, _)| is_ours(path))
}

/// ChampSim reports each phase's region of interest under `roi`. A fork may wrap the phases in more.
fn has_results(table: &Table) -> bool {
    let mut inner = table.values().flat_map(table::items).filter_map(Value::as_object);
    table.contains_key("roi") || inner.any(has_results)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Machine, Part};
    use crate::testing::{damaged, machine};
    use proptest::prelude::*;

    fn from_text(text: &[u8]) -> Result<Machine> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let mut description = Description::default();
        Importer::new(None).apply_machine(&mut description, file.path())?;
        description.resolve()
    }

    #[test]
    fn every_preset_resolves_and_reads_back_from_its_json() {
        for name in Part::BOTH.into_iter().flat_map(Part::preset_names) {
            let resolved = machine(&[name]);
            assert_eq!(from_text(&serde_json::to_vec(&resolved).unwrap()).unwrap(), resolved);
        }
    }

    #[test]
    fn a_file_starts_from_its_bases_in_any_letter_case() {
        let file = from_text(b"base = ['small', 'CMP4']\n[LLC]\nSize = '4 MB'\nprefetch = []").unwrap();
        assert_eq!(file, machine(&["small", "cmp4", "llc.size=4MiB", "llc.prefetch=none"]));
    }

    #[test]
    fn a_mistyped_key_suggests_the_nearest() {
        let message = from_text(b"llc.polcy = 'lru'").unwrap_err().to_string();
        assert!(message.contains("unknown key `llc.polcy`") && message.contains("`llc.policy`"), "{message}");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn a_damaged_config_resolves_or_is_bad_input(text in damaged(Part::Core.preset("modern").unwrap().into())) {
            prop_assert!(from_text(&text).err().is_none_or(|error| error.exit_code() == 2));
        }

        #[test]
        fn a_damaged_config_of_champsims_resolves_or_is_bad_input(
            text in damaged(include_bytes!("../../tests/cases/config/named-caches.json").to_vec())
        ) {
            prop_assert!(from_text(&text).err().is_none_or(|error| error.exit_code() == 2));
        }
    }
}
