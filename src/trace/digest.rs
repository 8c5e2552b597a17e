//! Identifies a trace by its content. Reading a large file can take longer than simulating it, so
//! its digest is kept in the cache folder for as long as the file stays untouched.

use super::name::builtin_name;
use super::{builtin, regions, thread_files};
use crate::base::io::{atomic, cache_folder};
use crate::base::{Error, Result};
use serde_json::Value;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::{Duration, SystemTime};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

/// Below this size, hashing the file is as fast as looking its digest up.
const WORTH_KEEPING: u64 = 1 << 20;
/// The coarsest timestamp of a file system. A file newer than this could change again and keep its timestamp.
const SETTLING: Duration = Duration::from_secs(3);
const SAMPLE_BYTES: usize = 4096;

/// Identifies the content of a file, of a built-in trace, of a set of regions or of a folder of threads.
pub fn digest_of(argument: &Path) -> Result<String> {
    let digest = if regions::is_set(argument) {
        let describe =
            |region: &regions::Region| Ok(format!("{} {} {};", digest_of(&region.file)?, region.weight, region.warmup));
        xxh3_128(regions::read(argument)?.iter().map(describe).collect::<Result<String>>()?.as_bytes())
    } else if argument.is_dir() {
        let files = thread_files::files_in(argument);
        xxh3_128(files.iter().map(|file| digest_of(file)).collect::<Result<String>>()?.as_bytes())
    } else if let Some(name) = builtin_name(argument) {
        xxh3_128(builtin::bytes(name)?)
    } else {
        recall_or_hash(argument).map_err(|error| Error::reading(argument, error))?
    };
    Ok(format!("{digest:032x}"))
}

/// A cache folder that fails costs only time, so nothing is said of it.
fn recall_or_hash(path: &Path) -> io::Result<u128> {
    let note = identity(path, SystemTime::now()).and_then(|key| cache_folder::path_of(&key, "digest").ok());
    if let Some(known) = note.as_deref().and_then(recall) {
        return Ok(known);
    }
    let (file, mut hasher) = (File::open(path)?, Xxh3::new());
    // A write through a memory map moves the file's times only if its page was clean.
    note.iter().for_each(|_| _ = file.sync_data());
    io::copy(&mut BufReader::with_capacity(1 << 18, file), &mut hasher)?;
    let digest = hasher.digest128();
    note.iter().for_each(|note| _ = atomic::write(note, &[&digest.to_le_bytes(), &(!digest).to_le_bytes()]));
    Ok(digest)
}

/// A note holds the digest and its complement, so that damage shows.
fn recall(note: &Path) -> Option<u128> {
    let bytes = std::fs::read(note).ok()?;
    let (&[digest, complement], []) = bytes.as_chunks() else { return None };
    Some(u128::from_le_bytes(digest)).filter(|digest| !digest == u128::from_le_bytes(complement))
}

/// The cache key of a large, settled file. Its first and last bytes are part of it, because some
/// disk images give all their files one timestamp.
fn identity(path: &Path, now: SystemTime) -> Option<Value> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.len() >= WORTH_KEEPING)?;
    let (inode, changed) = last_change(&metadata).filter(|&(_, changed)| changed + SETTLING <= now)?;
    let (mut file, mut ends) = (File::open(path).ok()?, [[0; SAMPLE_BYTES]; 2]);
    for (end, place) in ends.iter_mut().zip([SeekFrom::Start(0), SeekFrom::End(-(SAMPLE_BYTES as i64))]) {
        file.seek(place).and_then(|_| file.read_exact(end)).ok()?;
    }
    let (path, sample) = (path.canonicalize().ok()?, xxh3_128(ends.as_flattened()));
    serde_json::to_value((path, inode, changed, metadata.modified().ok()?, metadata.len(), sample.to_string())).ok()
}

/// The inode and its time of change, which moves even if the modification time is set back.
#[cfg(unix)]
fn last_change(metadata: &std::fs::Metadata) -> Option<(u64, SystemTime)> {
    use std::os::unix::fs::MetadataExt;
    let changed = Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec().try_into().ok()?);
    Some((metadata.ino(), SystemTime::UNIX_EPOCH.checked_add(changed)?))
}

#[cfg(not(unix))]
fn last_change(_: &std::fs::Metadata) -> Option<(u64, SystemTime)> {
    None
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_digest_is_kept_only_for_a_large_file_that_has_settled() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let is_kept = |bytes: u64, age: Duration| {
            file.as_file().set_len(bytes).unwrap();
            identity(file.path(), SystemTime::now() + age).is_some()
        };
        assert!(is_kept(WORTH_KEEPING, 2 * SETTLING));
        assert!(!is_kept(WORTH_KEEPING - 1, 2 * SETTLING) && !is_kept(WORTH_KEEPING, Duration::ZERO));
    }

    #[test]
    fn a_damaged_note_is_not_believed() {
        let note = tempfile::NamedTempFile::new().unwrap();
        let sound = [7u128.to_le_bytes(), (!7u128).to_le_bytes()].concat();
        let recalled = |bytes: &[u8]| std::fs::write(&note, bytes).ok().and_then(|()| recall(note.path()));
        assert_eq!(recalled(&sound), Some(7));
        assert_eq!([&sound[..16], &sound[1..], &[0; 32], &[]].map(recalled), [None; 4]);
    }
}
