//! Compiles a machine's modules again, with a profile of some short runs. Only GCC needs no further tool for that.
//!
//! A module with undefined behaviour may do something else under other optimisations. So the new libraries take the
//! place of the plain ones only if they repeat those runs to the bit.

use super::compiler::{self, Built};
use super::toolchain;
use crate::base::io::{atomic, cache_folder};
use crate::base::{Error, Result};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

const COUNTING: [&str; 1] = ["-fprofile-generate"];
/// What so short a run has not reached may well be hot later.
const GUIDED: [&str; 3] = ["-fprofile-use", "-fprofile-partial-training", "-fprofile-correction"];

/// By the path of a plain library: the one that runs load. It is the same if the attempt has failed.
static IN_PLACE: Mutex<BTreeMap<PathBuf, PathBuf>> = Mutex::new(BTreeMap::new());

fn in_place() -> MutexGuard<'static, BTreeMap<PathBuf, PathBuf>> {
    IN_PLACE.lock().expect("no holder panics")
}

pub(super) fn library_for(plain: &Path) -> PathBuf {
    in_place().get(plain).map_or(plain, PathBuf::as_path).to_owned()
}

fn put_in_place(plain: &[Arc<Built>], others: &[PathBuf]) {
    in_place().extend(plain.iter().map(|built| built.path.clone()).zip(others.iter().cloned()));
}

/// `train` makes the short runs, and `key` stands for them. No other run of these modules may be under way. Returns
/// whether new libraries have come into place. A failure costs only time, as the plain ones stay.
pub(super) fn optimise<T: PartialEq>(plain: &[Arc<Built>], key: &str, train: impl Fn() -> Result<T>) -> bool {
    let is_gcc = toolchain::identity().is_ok_and(|identity| identity.contains("Free Software Foundation"));
    if !is_gcc || plain.iter().any(|built| in_place().contains_key(&built.path)) {
        return false;
    }
    let provided = provide(plain, key, train).ok().flatten();
    put_in_place(plain, &provided.clone().unwrap_or_else(|| plain.iter().map(|built| built.path.clone()).collect()));
    provided.is_some()
}

/// From the cache folder. Absent if they gave another result.
fn provide<T: PartialEq>(
    plain: &[Arc<Built>],
    key: &str,
    train: impl Fn() -> Result<T>,
) -> Result<Option<Vec<PathBuf>>> {
    let digests = Vec::from_iter(plain.iter().map(|built| &built.digest));
    let path = |own: &&String| cache_folder::path_of(&serde_json::json!([GUIDED, digests, key, own]), "so");
    let cached: Vec<PathBuf> = digests.iter().map(path).collect::<Result<_>>()?;
    let _lock = atomic::lock(&cached[0].with_extension("lock"))?;
    if cached.iter().all(|path| path.exists()) {
        return Ok(Some(cached));
    }
    let (expected, scratch) = (train()?, atomic::scratch_folder()?);
    // By this way to it, the counts are not taken for files that a module writes.
    let folder =
        PathBuf::from(format!("/proc/self/root{}", std::path::absolute(&scratch).unwrap_or_default().display()));
    put_in_place(plain, &build(plain, &folder, &COUNTING)?);
    train()?;
    let guided = build(plain, &folder, &GUIDED)?;
    put_in_place(plain, &guided);
    if train()? != expected {
        return Ok(None);
    }
    let keep = |(made, path): (&PathBuf, &PathBuf)| {
        atomic::write(path, &[&std::fs::read(made).map_err(|error| Error::reading(made, error))?])
    };
    guided.iter().zip(&cached).try_for_each(keep).map(|()| Some(cached))
}

/// The compiler finds an object's counts by its name, so that is the same in both builds.
fn build(plain: &[Arc<Built>], folder: &Path, flags: &[&str]) -> Result<Vec<PathBuf>> {
    let library = |built: &Arc<Built>| {
        let named = |number: usize| folder.join(format!("{}-{number}.o", built.digest));
        let objects = Vec::from_iter((0..built.units.len()).map(named));
        built
            .units
            .par_iter()
            .zip(&objects)
            .with_max_len(1)
            .try_for_each(|(unit, object)| unit.compile(flags, object))?;
        let library = folder.join(format!("{}{}.so", built.digest, flags[0]));
        compiler::link(&objects, flags, &library, "modules").map(|_| library)
    };
    plain.par_iter().map(library).collect()
}
