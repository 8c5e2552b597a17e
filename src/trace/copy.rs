//! The start of a compressed trace in badco's own format, in the cache folder. That is read several times as fast and
//! can be skipped through, so a study decodes each trace once.

use super::formats::native::SIGNATURE;
use super::{TraceReader, TraceWriter};
use crate::base::io::blocks::BlockFile;
use crate::base::io::{cache_folder, overwrite};
use crate::base::{Input, Progress, Result, atomic};
use std::path::{Path, PathBuf};

const ZSTD_LEVEL: i32 = 1;

/// A file with at least the first `needed` instructions of the trace with this digest, or with all that it has.
pub fn provide(name: &str, digest: &str, needed: u64, read: impl FnOnce() -> Result<TraceReader>) -> Result<PathBuf> {
    let path = cache_folder::path_of(&serde_json::json!([env!("BADCO_CODE_MODEL"), "copy", digest]), "trace")?;
    // It is there if the copy reaches to the end of the trace.
    let (mark, _lock) = (path.with_extension("whole"), atomic::lock(&path.with_extension("lock"))?);
    if is_sound(&path) && (mark.exists() || TraceReader::new(Input::open(&path)?)?.skip(needed)? == needed) {
        return Ok(path);
    }
    let _ = std::fs::remove_file(&mark);
    overwrite::allow(&path);
    let mut writer = TraceWriter::create(&path, ZSTD_LEVEL)?;
    let progress = Progress::new(format!("decoding {name}"), None);
    let count = read()?.limited_to(needed).for_each_batch(&progress, |batch, _| writer.write(batch))?;
    writer.finish()?;
    if count < needed {
        atomic::write_scratch(&mark, &[])?;
    }
    cache_folder::note_added(&path);
    Ok(path)
}

fn is_sound(path: &Path) -> bool {
    path.exists() && BlockFile::open(path, SIGNATURE).and_then(|file| file.verify()).is_ok()
}
