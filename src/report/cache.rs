//! What the cache folder holds.

use super::Report;
use super::table::table;
use crate::base::format_count;
use crate::base::io::cache_folder::{Contents, KINDS};
use indicatif::HumanBytes;
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
pub struct CacheReport {
    folder: String,
    limit: u64,
    bytes: u64,
    /// By commands that are running.
    bytes_in_use: u64,
    /// By `--clear`.
    bytes_removed: Option<u64>,
    kinds: Vec<Kind>,
}

#[derive(Serialize)]
struct Kind {
    kind: &'static str,
    entries: u64,
    bytes: u64,
}

impl CacheReport {
    pub fn new(folder: &Path, limit: u64, contents: &Contents, bytes_removed: Option<u64>) -> Self {
        let kind = |&(kind, endings): &(&'static str, &[&str])| {
            let own = contents.items.iter().filter(|item| endings.iter().any(|ending| item.has_ending(ending)));
            Kind { kind, entries: own.clone().count() as u64, bytes: own.map(|item| item.bytes).sum() }
        };
        Self {
            folder: folder.display().to_string(),
            limit,
            bytes: contents.bytes(),
            bytes_in_use: contents.items.iter().filter(|item| item.is_in_use).map(|item| item.bytes).sum(),
            bytes_removed,
            kinds: KINDS.iter().map(kind).collect(),
        }
    }
}

impl Report for CacheReport {
    fn text(&self) -> String {
        let row = |own: &Kind| vec![own.kind.to_owned(), format_count(own.entries), HumanBytes(own.bytes).to_string()];
        let [bytes, limit, in_use] = [self.bytes, self.limit, self.bytes_in_use].map(HumanBytes);
        let removed = self.bytes_removed.map(|bytes| format!("Removed {}.\n", HumanBytes(bytes)));
        let in_use = (self.bytes_in_use > 0).then(|| format!(" Running commands need {in_use} of it."));
        format!(
            "{}{} holds {bytes}, and its limit is {limit}.{}\n\n{}",
            removed.unwrap_or_default(),
            self.folder,
            in_use.unwrap_or_default(),
            table(&["kind", "entries", "size"], 1, self.kinds.iter().map(row))
        )
    }
}
