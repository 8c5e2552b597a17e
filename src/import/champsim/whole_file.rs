//! What is known of the whole file, while each of its sections is translated.

use super::config::Config;
use super::hierarchy::Hierarchy;
use super::notes::Notes;
use crate::config::Release;
use std::path::PathBuf;

pub struct WholeFile<'a> {
    pub config: &'a Config,
    pub release: Release,
    /// Its checkout, and those of `--modules`.
    pub folders: &'a [PathBuf],
    pub line_bytes: u64,
    pub page_bytes: u64,
    pub hierarchy: &'a Hierarchy,
    pub notes: &'a Notes,
}
