//! `--entries`: a championship's entries as they were published, each a folder with its modules and its config.

use super::designs::NamedDesign;
use crate::base::{Error, Result, atomic, ensure};
use crate::config::modules::ends_with;
use std::path::{Path, PathBuf};

const BASELINE: &str = "baseline";
const CONFIG: &str = "config.json";

/// The baseline comes first: the first of `named`, or else the machine as it is.
pub fn with_entries(named: &[NamedDesign], folders: &[PathBuf]) -> Result<Vec<NamedDesign>> {
    let mut designs = named.to_vec();
    if designs.is_empty() && !folders.is_empty() {
        designs.push(NamedDesign::of_file(BASELINE, None));
    }
    for folder in folders {
        for entry in entries_in(folder)? {
            let whole = std::path::absolute(&entry).map_err(|error| Error::reading(&entry, error))?;
            let name = whole.file_name().unwrap_or_default().to_string_lossy();
            let is_new = designs.iter().all(|other| !other.name.eq_ignore_ascii_case(&name));
            ensure(is_new, entry.display(), format_args!("another design is named `{name}` too"), "rename its folder")?;
            designs.push(NamedDesign::of_file(&name, Some(config_of(&entry)?)));
        }
    }
    Ok(designs)
}

/// Its folders, or else itself.
fn entries_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let inner = Vec::from_iter(atomic::list_folder(folder)?.into_iter().filter(|path| path.is_dir()));
    let has_config = |folder: &Path| folder.join(CONFIG).is_file();
    let cause = "it has a config.json, and so has a folder in it";
    let is_ambiguous = has_config(folder) && inner.iter().any(|own| has_config(own));
    ensure(!is_ambiguous, folder.display(), cause, "remove the one that is no entry's")?;
    let holds_entries = !has_config(folder) && inner.iter().any(|own| config_of(own).is_ok());
    Ok(if holds_entries { inner } else { vec![folder.to_owned()] })
}

fn configs_in(folder: &Path) -> Result<Vec<PathBuf>> {
    Ok(atomic::list_folder(folder)?.into_iter().filter(|path| ends_with(path, &["json"])).collect())
}

fn config_of(entry: &Path) -> Result<PathBuf> {
    let configs = configs_in(entry)?;
    let usual = configs.iter().find(|path| path.ends_with(CONFIG));
    let cause = "an entry needs a config.json, or one other JSON file, that names its modules";
    let refusal = || Error::input(entry.display(), cause, "add one, or give the design as --design NAME:FILE");
    usual.or(configs.first().filter(|_| configs.len() == 1)).cloned().ok_or_else(refusal)
}
