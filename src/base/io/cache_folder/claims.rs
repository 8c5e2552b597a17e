//! Which entries running commands need. Each process lists its own in a file that it keeps locked, so the claims of
//! one that was killed lapse by themselves.

use crate::base::io::atomic;
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use tempfile::NamedTempFile;

const LISTS: &str = ".claims";
/// Held by one who drops entries, or else shared among those who claim them.
const GATE: &str = ".gate";

pub struct Claims {
    list: NamedTempFile,
    names: BTreeSet<String>,
}

static OWN: Mutex<Option<Claims>> = Mutex::new(None);

fn own() -> MutexGuard<'static, Option<Claims>> {
    OWN.lock().expect("no holder panics")
}

fn gate(folder: &Path) -> io::Result<File> {
    fs::create_dir_all(folder.join(LISTS))?;
    File::options().create(true).read(true).append(true).open(folder.join(LISTS).join(GATE))
}

/// No process drops the entry of this name from now on, while this one runs. Returns whether the claim is new.
pub fn claim(folder: &Path, name: &str) -> io::Result<bool> {
    let mut own = own();
    if own.as_ref().is_some_and(|own| own.names.contains(name)) {
        return Ok(false);
    }
    let gate = gate(folder)?;
    // Some network file systems have no locks. There, a list counts for as long as it is there.
    let _ = gate.lock_shared();
    let Claims { list, names } = match &mut *own {
        Some(claims) => claims,
        None => {
            // Opened by hand, so that others who share the folder can read it.
            let list =
                tempfile::Builder::new().prefix("").make_in(folder.join(LISTS), |path| File::create_new(path))?;
            let _ = list.as_file().lock();
            own.insert(Claims { list, names: BTreeSet::new() })
        }
    };
    list.write_all(format!("{name}\n").as_bytes())?;
    Ok(names.insert(name.to_owned()))
}

/// Ends the claims of this process.
pub fn release() {
    own().take();
}

/// The names that any process claims. None can claim more until the file is dropped.
pub fn all(folder: &Path) -> io::Result<(BTreeSet<String>, File)> {
    let (gate, mut names) = (gate(folder)?, BTreeSet::new());
    let _ = gate.lock();
    for path in atomic::list_folder(&folder.join(LISTS)).unwrap_or_default() {
        match File::open(&path).map_err(TryLockError::Error).and_then(|list| list.try_lock_shared()) {
            Ok(()) => _ = fs::remove_file(&path),
            Err(_) => names.extend(fs::read_to_string(&path).unwrap_or_default().lines().map(str::to_owned)),
        }
    }
    Ok((names, gate))
}
