//! Modules in a machine: a policy or a prefetcher that is an absolute path, with `%2B` for each `+` in it.

use crate::base::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

pub const SOURCE_ENDINGS: [&str; 8] = ["cc", "cpp", "cxx", "c", "l1d_pref", "l2c_pref", "llc_pref", "llc_repl"];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ModulesConfig {
    pub folders: String,
}

impl ModulesConfig {
    pub fn paths(&self) -> Vec<PathBuf> {
        self.folders.split('+').filter_map(path_of).collect()
    }
}

pub fn is_module(name: &str) -> bool {
    name.starts_with('/')
}

pub fn path_of(name: &str) -> Option<PathBuf> {
    is_module(name).then(|| name.replace("%2B", "+").into())
}

pub fn name_of(path: &Path) -> Result<String> {
    let whole = path.canonicalize().map_err(|error| Error::reading(path, error))?;
    Ok(whole.to_string_lossy().replace('+', "%2B"))
}

/// Where the modules that a user names are looked for.
#[derive(Debug, Clone, Copy)]
pub struct Lookup<'a> {
    /// What relative paths start from.
    pub base: &'a Path,
    /// Checkouts of ChampSim, or folders of modules.
    pub folders: &'a [PathBuf],
}

impl Lookup<'_> {
    /// The module of this name in the folders, for a key `policy` or `prefetch` of this cache.
    pub fn in_folders(self, section: &str, key: &str, name: &str) -> Option<String> {
        let (kind, ending) = match key {
            "policy" => ("replacement", "llc_repl".to_owned()),
            _ => ("prefetcher", format!("{}_pref", section.replace("l2", "l2c"))),
        };
        let is_name = !name.is_empty() && !name.contains('/') && super::champsim::our_module(key, name) != "none";
        let places = |folder: &PathBuf| {
            [folder.join(kind).join(name), folder.join(kind).join(format!("{name}.{ending}")), folder.join(name)]
        };
        name_of(&self.folders.iter().filter(|_| is_name).flat_map(places).find(|place| place.exists())?).ok()
    }

    /// The module at this path, if the text is meant as one.
    pub fn at_path(self, text: &str) -> Option<Result<String>> {
        let has_ending = text.rsplit_once('.').is_some_and(|(_, ending)| SOURCE_ENDINGS.contains(&ending));
        let path = match (text.strip_prefix("~/"), dirs::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => path_of(text).unwrap_or_else(|| self.base.join(text)),
        };
        (has_ending || text.contains('/') || text == ".").then(|| name_of(&path))
    }

    /// The parts of a list that is joined with `+`. Each is a module's name, or else as it was written.
    pub fn split(self, section: &str, key: &str, text: &str) -> Result<Vec<String>> {
        let find = |text: &str| self.at_path(text).or_else(|| self.in_folders(section, key, text).map(Ok));
        let (mut pieces, mut names) = (&text.split('+').collect::<Vec<_>>()[..], Vec::new());
        while let [first, ..] = pieces {
            // A module such as `ship++` has the sign in its name.
            let longest =
                (2..=pieces.len()).rev().find_map(|count| Some((count, find(pieces[..count].join("+").trim())?.ok()?)));
            let alone = || find(first.trim()).unwrap_or_else(|| Ok(first.trim().to_owned())).map(|name| (1, name));
            let (count, name) = longest.map_or_else(alone, Ok)?;
            names.push(name);
            pieces = &pieces[count..];
        }
        Ok(names)
    }
}
