//! The cache folder: what is made from a trace is kept there under a hash of all that it depends on.

use super::{atomic, overwrite};
use crate::base::error::{Error, Result};
use crate::base::ui::console;
use std::path::{Path, PathBuf};

/// One thing that may be in the folder.
pub struct Entry<'a> {
    /// For messages, such as `the model of gcc`.
    pub title: String,
    pub ending: &'a str,
    pub key: serde_json::Value,
}

pub fn folder() -> Result<PathBuf> {
    let chosen = std::env::var_os("BADCO_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
    let folder = chosen.or_else(|| Some(dirs::cache_dir()?.join("badco")));
    let folder =
        folder.ok_or_else(|| Error::input("cache", "there is no home folder", "set BADCO_CACHE to a folder"))?;
    atomic::prepare_folder(&folder)?;
    Ok(folder)
}

pub fn path_of(key: &serde_json::Value, ending: &str) -> Result<PathBuf> {
    Ok(folder()?.join(format!("{:032x}.{ending}", xxhash_rust::xxh3::xxh3_128(key.to_string().as_bytes()))))
}

impl Entry<'_> {
    /// `load` returns `None` for an undamaged file that is unsuitable, which is then made again without a warning.
    pub fn get<T>(
        &self,
        load: impl FnOnce(&Path) -> Result<Option<T>>,
        make: impl FnOnce() -> Result<T>,
        save: impl FnOnce(&T, &Path) -> Result<()>,
    ) -> Result<T> {
        // The lock only saves a second process from making the same file; renames keep files whole.
        let locked =
            path_of(&self.key, self.ending).and_then(|path| Ok((atomic::lock(&path.with_extension("lock"))?, path)));
        if let Some((_, path)) = locked.as_ref().ok().filter(|(_, path)| path.exists()) {
            let loaded = load(path);
            overwrite::allow(path);
            match loaded {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                Err(_) => console::warn(format!("{}, {}, is damaged; building it again", self.title, path.display())),
            }
        }
        let made = make()?;
        if let Err(error) = locked.and_then(|(_lock, path)| save(&made, &path)) {
            console::warn(format!("{} was not cached (BADCO_CACHE names the folder): {error}", self.title));
        }
        Ok(made)
    }
}
