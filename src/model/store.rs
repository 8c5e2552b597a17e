//! A trace's model is built on first use, and cached.

use super::file::Model;
use super::{Method, builders, check};
use crate::base::error::Result;
use crate::base::io::cache_folder::Entry;
use crate::config::CoreConfig;
use crate::trace::TraceFile;

/// A model of the start of a trace runs this far past what is needed, so that the part in use
/// is the same as in a model of the whole trace.
const LOOKAHEAD: u64 = 1 << 16;

/// How much of a trace is modelled when so many instructions are needed.
pub fn span(needed: u64) -> u64 {
    needed.max(check::MIN_INSTRUCTIONS).saturating_add(LOOKAHEAD)
}

/// A model of at least the first `needed` instructions of the trace, or of all that it has.
pub fn cached(trace: &TraceFile, core: &CoreConfig, method: Method, needed: u64) -> Result<Model> {
    let (limit, core) = (span(needed), &method.frozen(core));
    let plug_ins = crate::cache::plug_in_fingerprint(&[&core.l1i, &core.l1d.cache], &[]);
    let key = serde_json::json!([env!("BADCO_CODE_MODEL"), plug_ins, trace.digest()?, core.to_stored(), method]);
    let is_long_enough = |model: &Model| model.header.trace.whole || model.header.totals.instructions >= limit;
    Entry { title: format!("the model of {}", trace.name()), ending: "badco", key }.get(
        |path| Ok(Some(Model::load(path)?).filter(is_long_enough)),
        || builders::from_trace(trace, core, method, limit),
        Model::save,
    )
}
