//! Finds the traces of a program's threads in a folder that DynamoRIO wrote.

use super::name::file_name;
use crate::base::atomic;
use std::path::{Path, PathBuf};

/// DynamoRIO writes `drmemtrace.PROGRAM.TID.NUMBER.trace`, and Google's are `UUID.TID.memtrace`, both before any
/// ending of a compression.
fn is_thread(name: &str) -> bool {
    let thread = name.split_once(".memtrace").and_then(|(stem, _)| stem.rsplit_once('.'));
    thread.is_some_and(|(_, number)| number.parse::<u64>().is_ok())
        || name.starts_with("drmemtrace.") && name.contains(".trace")
}

/// DynamoRIO's trace of each thread, which may lie in a folder `trace` within.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let listed = |folder: &Path| folder.is_dir().then(|| atomic::list_folder(folder).ok()).flatten();
    let all = [listed(folder), listed(&folder.join("trace"))].into_iter().flatten().flatten();
    all.filter(|path| path.is_file() && is_thread(&file_name(path))).collect()
}
