//! Applies a file that may describe a whole machine: one of ours, a stored result, or a config of ChampSim's.

use super::champsim::{self, Config};
use super::presets::Part;
use super::table::{self, Syntax, Table, flatten};
use super::tree::{Description, EXAMPLE, owner};
use crate::base::error::{Error, Result};
use crate::base::ui::console;
use serde_json::Value;
use std::path::Path;
use std::sync::Arc;

/// What `--machine` gave.
#[derive(Debug, Clone, Default)]
pub(super) enum Origin {
    #[default]
    Defaults,
    Ours,
    ChampSim(Arc<Config>),
}

impl Description {
    pub fn apply_machine(&mut self, path: &Path) -> Result<()> {
        self.apply_file(path, |_, config| Ok(config))
    }

    /// As `apply_machine`, but a part of a ChampSim config is laid over the machine's.
    pub fn apply_design(&mut self, path: &Path) -> Result<()> {
        self.apply_file(path, |origin, config| match origin {
            _ if config.is_whole() => Ok(config),
            Origin::ChampSim(machine) => config.over(machine),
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
        })
    }

    fn apply_file(&mut self, path: &Path, complete: impl FnOnce(&Origin, Config) -> Result<Config>) -> Result<()> {
        let origin = std::mem::replace(&mut self.origin, Origin::Ours);
        if !path.exists() && path.extension().is_none() {
            return self.apply_preset("--machine", &path.to_string_lossy(), &Part::BOTH);
        }
        let (place, (table, syntax)) = (path.display().to_string(), table::read(path, EXAMPLE)?);
        match table.get("machine").and_then(Value::as_object) {
            Some(machine) => self.based_on(None, |own| own.apply_table(&place, machine, &Part::BOTH)),
            None if syntax == Syntax::Json && is_no_config(&table) => Err(Error::input(
                place,
                "this JSON describes no machine, and is not a log that badco knows",
                format!("{EXAMPLE}; `badco inspect` also reads the text that ChampSim prints, and its --json file"),
            )),
            None if is_champsims(&table, syntax) => self.apply_champsims(complete(&origin, Config::new(path, table)?)?),
            None => self.based_on(path.parent(), |own| own.apply_table(&place, &table, &Part::BOTH)),
        }
    }

    fn apply_champsims(&mut self, config: Config) -> Result<()> {
        let translation = champsim::translate(&config, self.release, &self.module_folders())?;
        self.based_on(None, |own| own.apply_table(&config.place, &translation.machine, &Part::BOTH))?;
        (self.missing, self.refusal) = (translation.missing, translation.refusal);
        self.origin = Origin::ChampSim(Arc::new(config));
        Ok(())
    }
}

pub(super) fn is_champsims(table: &Table, syntax: Syntax) -> bool {
    // A module that is given as an object looks like a plug-in's parameter.
    let is_module = |path: &str| path.contains(".replacement.") || path.contains(".prefetcher.");
    let is_ours = |path: &str| ["base", "cores"].contains(&path) || owner(path).is_some() && !is_module(path);
    syntax == Syntax::Json && champsim::is_its_config(table, is_ours)
}

/// It holds results, or has no section that either simulator knows.
fn is_no_config(table: &Table) -> bool {
    let is_ours = |path: &str| {
        let section = path.split('.').next().unwrap_or_default();
        ["base", "cores"].contains(&section) || super::tree::is_section(section)
    };
    has_results(table) || !is_champsims(table, Syntax::Json) && !flatten(table).iter().any(|(path, _)| is_ours(path))
}

/// ChampSim reports each phase's region of interest under `roi`. A fork may wrap the phases in more.
fn has_results(table: &Table) -> bool {
    let mut inner = table.values().flat_map(table::items).filter_map(Value::as_object);
    table.contains_key("roi") || inner.any(has_results)
}
