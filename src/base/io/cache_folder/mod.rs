//! The cache folder: what is made from a trace is kept there under a hash of all that it depends on. A process
//! `claims` what it uses, and of the other `contents` the oldest make room.

mod claims;
mod contents;

pub use contents::Contents;

use super::{atomic, overwrite};
use crate::base::error::{Error, Result};
use crate::base::ui::console;
use crate::base::ui::quantity::parse_size;
use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, SystemTime};

const DEFAULT_LIMIT: u64 = 32 << 30;
/// While a command runs, the folder is trimmed each time that it has added this share of the limit.
const TRIMS_PER_LIMIT: u64 = 16;

/// What it holds, with the endings of the files.
pub const KINDS: [(&str, &[&str]); 6] = [
    ("models", &["badco"]),
    ("decoded traces", &["trace", "whole", "excerpts"]),
    ("analyses", &["stacks"]),
    ("compiled modules", &["o", "so"]),
    ("output of modules", &["log", "files"]),
    ("digests and trials", &["digest", "length", "trial"]),
];

/// By this process: whether it has added anything, and how many bytes since it last trimmed the folder.
static HAS_ADDED: AtomicBool = AtomicBool::new(false);
static BYTES_ADDED: AtomicU64 = AtomicU64::new(0);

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

/// In bytes.
pub fn limit() -> Result<u64> {
    const VARIABLE: &str = "BADCO_CACHE_SIZE";
    let text = std::env::var_os(VARIABLE).unwrap_or_default().to_string_lossy().into_owned();
    let limit = if text.trim().is_empty() { Ok(DEFAULT_LIMIT) } else { parse_size(&text) };
    limit.map_err(|cause| Error::input(VARIABLE, cause, "set it to a size such as 100GiB"))
}

/// It counts as used now, and stays for as long as this process runs.
pub fn path_of(key: &serde_json::Value, ending: &str) -> Result<PathBuf> {
    debug_assert!(KINDS.iter().any(|(_, endings)| endings.contains(&ending)), "{ending} would never be dropped");
    let (folder, name) = (folder()?, format!("{:032x}", xxhash_rust::xxh3::xxh3_128(key.to_string().as_bytes())));
    let path = folder.join(format!("{name}.{ending}"));
    if claims::claim(&folder, &name).map_err(|error| Error::writing(&folder, error))? {
        // The file's own time stays, as digests go by that. Another user's lock may not take a new one.
        let lock = File::options().create(true).append(true).open(path.with_extension("lock"));
        let _ = lock.and_then(|lock| lock.set_modified(SystemTime::now()));
        HAS_ADDED.fetch_or(!path.exists(), Relaxed);
    }
    Ok(path)
}

/// Of a file that may be large.
pub fn note_added(path: &Path) {
    let bytes = path.metadata().map_or(0, |metadata| metadata.len());
    HAS_ADDED.store(true, Relaxed);
    if limit().is_ok_and(|limit| BYTES_ADDED.fetch_add(bytes, Relaxed) + bytes > limit / TRIMS_PER_LIMIT) {
        BYTES_ADDED.store(0, Relaxed);
        trim();
    }
}

/// At the end of a command. What it used may now be dropped too.
pub fn close() {
    claims::release();
    if HAS_ADDED.load(Relaxed) {
        trim();
    }
}

/// A folder that cannot be trimmed costs only room, so nothing is said of it.
fn trim() {
    // A command may just have named the file that has what its modules printed.
    let is_news = |item: &contents::Item| item.has_ending("log") && item.age() < Duration::from_hours(1);
    if let (Ok(mut contents), Ok(limit)) = (folder().and_then(|folder| Contents::of(&folder)), limit()) {
        contents.trim_to(limit, is_news);
    }
}

impl Entry<'_> {
    /// As `get`, for a number. Its line's end shows that it is whole.
    pub fn number<T: FromStr + Display>(&self, make: impl FnOnce() -> Result<T>) -> Result<T> {
        let load =
            |path: &Path| Ok(std::fs::read_to_string(path).ok().and_then(|text| text.strip_suffix('\n')?.parse().ok()));
        self.get(load, make, |number, path| atomic::write_scratch(path, format!("{number}\n").as_bytes()))
    }

    /// `load` returns `None` for an undamaged file that is unsuitable, which is then made again without a warning.
    pub fn get<T>(
        &self,
        load: impl FnOnce(&Path) -> Result<Option<T>>,
        make: impl FnOnce() -> Result<T>,
        save: impl FnOnce(&mut T, &Path) -> Result<()>,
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
        let mut made = make()?;
        if let Err(error) = locked.and_then(|(_lock, path)| save(&mut made, &path).map(|()| note_added(&path))) {
            console::warn(format!("{} was not cached (BADCO_CACHE names the folder): {error}", self.title));
        }
        Ok(made)
    }
}
