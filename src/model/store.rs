//! The model cache: a trace's model is built on first use and kept under a hash of all that
//! it depends on.

use super::file::Model;
use super::{Method, build, check};
use crate::base::error::{Error, Result};
use crate::base::{atomic, console};
use crate::config::CoreConfig;
use crate::trace::TraceFile;
use std::path::PathBuf;

/// A model of the start of a trace runs this far past what is needed, so that the part in use
/// is the same as in a model of the whole trace.
const LOOKAHEAD: u64 = 1 << 16;

/// How much of a trace is modelled when so many instructions are needed.
pub fn span(needed: u64) -> u64 {
    needed.max(check::SHORTEST).saturating_add(LOOKAHEAD)
}

fn folder() -> Result<PathBuf> {
    let chosen = std::env::var_os("BADCO_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
    let folder = chosen.or_else(|| Some(dirs::cache_dir()?.join("badco")));
    let folder =
        folder.ok_or_else(|| Error::input("model cache", "there is no home folder", "set BADCO_CACHE to a folder"))?;
    atomic::prepare_folder(&folder)?;
    Ok(folder)
}

/// A model of at least the first `needed` instructions of the trace, or of all that it has.
pub fn cached(trace: &TraceFile, core: &CoreConfig, method: Method, needed: u64) -> Result<Model> {
    let most = span(needed);
    let plug_ins = [&core.l1i, &core.l1d.cache].map(crate::cache::plug_in_sources);
    let key =
        serde_json::json!([env!("BADCO_BUILDER_FINGERPRINT"), plug_ins, trace.digest()?, core, method]).to_string();
    let name = format!("{:032x}.badco", xxhash_rust::xxh3::xxh3_128(key.as_bytes()));
    // The lock only saves a second process from building the same model; renames keep files whole.
    let locked = folder()
        .map(|folder| folder.join(name))
        .and_then(|path| Ok((atomic::lock(&path.with_extension("lock"))?, path)));
    if let Some((_, path)) = locked.as_ref().ok().filter(|(_, path)| path.exists()) {
        match Model::load(path) {
            Ok(model) if model.header.trace.whole || model.header.totals.instructions >= most => return Ok(model),
            Ok(_) => {}
            Err(_) => console::warn(format!("the cached model {} is damaged; building it again", path.display())),
        }
    }
    let model = build::from_trace(trace, core, method, most)?;
    if let Err(error) = locked.and_then(|(_lock, path)| model.save(&path)) {
        console::warn(format!("the model of {} was not cached (BADCO_CACHE names the folder): {error}", trace.name()));
    }
    Ok(model)
}
