//! What the cache folder holds, and the dropping of what was used longest ago. Only files whose names are hashes, and
//! which have a lock beside them, are badco's to drop, as the user may have named a folder that holds others.

use super::claims;
use crate::base::{Error, Result};
use itertools::Itertools;
use std::ffi::OsStr;
use std::fs::{self, DirEntry, File, Metadata};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// What a killed process left half written is dropped after this.
const ABANDONED: Duration = Duration::from_hours(24);

/// The files of one hash.
pub struct Item {
    pub files: Vec<PathBuf>,
    pub bytes: u64,
    used: SystemTime,
    pub is_in_use: bool,
}

/// While it is held, no process can begin to use an item.
pub struct Contents {
    /// The one that was used longest ago first.
    pub items: Vec<Item>,
    _gate: File,
}

impl Contents {
    pub fn of(folder: &Path) -> Result<Self> {
        let failed = |error| Error::reading(folder, error);
        let (claimed, _gate) = claims::all(folder).map_err(failed)?;
        let named = |entry: DirEntry| {
            let metadata = entry.metadata().ok()?;
            Some((name_of(entry.file_name().to_str()?, &metadata)?, (entry.path(), metadata)))
        };
        let item = |(name, files): (String, Vec<(PathBuf, Metadata)>)| Item {
            bytes: files.iter().map(|(path, metadata)| bytes_of(path, metadata)).sum(),
            used: files
                .iter()
                .filter_map(|(_, metadata)| metadata.modified().ok())
                .fold(SystemTime::UNIX_EPOCH, Ord::max),
            // The lock goes last, so that what is left of an item is still known as one.
            files: files
                .into_iter()
                .map(|(path, _)| path)
                .sorted_by_key(|path| path.extension().is_some_and(|own| own == "lock"))
                .collect(),
            is_in_use: claimed.contains(&name),
        };
        let groups = folder.read_dir().map_err(failed)?.flatten().filter_map(named).into_group_map();
        let is_own = |item: &Item| {
            item.has_ending("lock") || item.files.iter().all(|file| file.file_name().is_some_and(is_temporary))
        };
        Ok(Self { items: groups.into_iter().map(item).filter(is_own).sorted_by_key(|item| item.used).collect(), _gate })
    }

    pub fn bytes(&self) -> u64 {
        self.items.iter().map(|item| item.bytes).sum()
    }

    /// As far as it can without those that are in use or to be spared. A limit of zero also takes the empty ones.
    pub fn trim_to(&mut self, limit: u64, is_spared: impl Fn(&Item) -> bool) {
        let mut bytes = self.bytes();
        self.items.retain(|item| {
            let is_dropped = (bytes > limit || limit == 0) && !item.is_in_use && !is_spared(item) && item.remove();
            bytes -= if is_dropped { item.bytes } else { 0 };
            !is_dropped
        });
    }
}

impl Item {
    pub fn has_ending(&self, ending: &str) -> bool {
        self.files.iter().any(|file| file.extension().is_some_and(|own| own == ending))
    }

    /// Since it was last used.
    pub fn age(&self) -> Duration {
        self.used.elapsed().unwrap_or_default()
    }

    /// Returns whether it could.
    fn remove(&self) -> bool {
        self.files.iter().all(|path| fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)).is_ok())
    }
}

/// That of the item which this file belongs to, if any.
fn name_of(file: &str, metadata: &Metadata) -> Option<String> {
    let (stem, ending) = file.split_once('.')?;
    let is_hash = stem.len() == 32 && stem.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    let is_own = is_hash && super::KINDS.iter().flat_map(|(_, endings)| *endings).chain(&["lock"]).contains(&ending);
    let is_old = || metadata.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED));
    if is_own { Some(stem.to_owned()) } else { (is_temporary(file.as_ref()) && is_old()).then(|| file.to_owned()) }
}

fn bytes_of(path: &Path, metadata: &Metadata) -> u64 {
    if !metadata.is_dir() {
        return metadata.len();
    }
    let within = path.read_dir().into_iter().flatten().flatten();
    within.filter_map(|entry| Some(bytes_of(&entry.path(), &entry.metadata().ok()?))).sum()
}

fn is_temporary(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".badco-")
}
