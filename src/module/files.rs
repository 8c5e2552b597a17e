//! Where the files go that modules write. Many runs use one module, which gives them all the same names.

use std::path::{Path, PathBuf};

/// In the working folder. It has a folder for each run of a command that keeps no study.
pub const KEPT: &str = "module-files";

#[derive(Debug, Clone, Copy, Default)]
pub struct Files<'a> {
    /// The run's own. A run without one, such as a trial, gets a folder in the cache.
    pub folder: Option<&'a Path>,
    /// Whether they go where the modules say instead, unless the run is made in parts.
    pub are_in_place: bool,
}

impl<'a> Files<'a> {
    pub fn in_folder(folder: Option<&'a Path>) -> Self {
        Self { folder, are_in_place: false }
    }

    /// The folder for one of the runs that this one is made of.
    pub fn folder_of_part(self, kind: &str, number: usize) -> Option<PathBuf> {
        self.folder.map(|folder| folder.join(format!("{kind}-{number}")))
    }
}

/// A hash keeps apart the names that a file cannot hold as they are.
pub fn file_name(name: &str) -> String {
    let kept: String = name.chars().filter(|&c| c.is_alphanumeric() || "+-_".contains(c)).take(60).collect();
    if kept == name { kept } else { format!("{kept}-{:08x}", crc32fast::hash(name.as_bytes())) }
}

/// For a run of a command that keeps no study.
pub fn kept_folder(run: &str) -> PathBuf {
    Path::new(KEPT).join(file_name(run))
}
