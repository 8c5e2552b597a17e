//! A trace's model is built on first use, and cached.

use super::builders::{self, ThreadContext};
use super::{Method, Model, StoredModel, check, packed};
use crate::base::Result;
use crate::base::io::cache_folder::Entry;
use crate::config::{CoreConfig, Machine};
use crate::module::Build;
use crate::trace::TraceFile;
use serde_json::{Value, json};
use std::path::Path;
use std::sync::Arc;

/// A model of the start of a trace runs this far past what is needed, so that the part in use
/// is the same as in a model of the whole trace.
const LOOKAHEAD: u64 = 1 << 16;

/// How much of a trace is modelled when so many instructions are needed.
pub fn span(needed: u64) -> u64 {
    needed.max(check::MIN_INSTRUCTIONS).saturating_add(LOOKAHEAD)
}

/// A model of at least the first `needed` instructions of the trace, or of all that it has.
pub fn cached(trace: &TraceFile, core: &CoreConfig, method: Method, needed: u64) -> Result<StoredModel> {
    let (limit, core) = (span(needed), &method.frozen(core));
    let is_long_enough = |model: &StoredModel| model.header.trace.whole || model.header.totals.instructions >= limit;
    let get = |more: Value| {
        let load =
            |path: &Path| Ok(Some(StoredModel::load(path)?).filter(|own| is_long_enough(own) || has_other_inputs(own)));
        let build = || builders::from_trace(trace, core, method, limit).map(StoredModel::from);
        entry(trace, core, method, more)?.get(load, build, save)
    };
    if !core.has_modules() {
        return get(Value::Null);
    }
    // What a module reads is known only once it has run, so it cannot be in the key. The models of other
    // inputs are passed over, and not replaced, as another process may be using them.
    let machine = Machine::from_stored(trace.name(), &core.to_stored())?;
    let (build, mut place) = (Build::of(&machine, 1)?.digest, 0);
    loop {
        let model = get(json!([build, place]))?;
        if !has_other_inputs(&model) {
            return model.header.modules.iter().try_for_each(|modules| modules.inputs.note(&machine)).map(|()| model);
        }
        place += 1;
    }
}

/// From then on it is read from its file, so that a study's new models do not fill the host's memory.
fn save(stored: &mut StoredModel, path: &Path) -> Result<()> {
    let model = stored.open()?;
    if model.header.method == Method::Live { packed::save(&model, path) } else { model.save(path) }?;
    StoredModel::load(path).map(|loaded| *stored = loaded)
}

fn has_other_inputs(model: &StoredModel) -> bool {
    model.header.modules.as_ref().is_some_and(|modules| modules.inputs.changed().is_some())
}

/// The model of a whole thread. `key` stands for all that its context depends on, which is only found if it is needed.
pub fn cached_thread(
    trace: &TraceFile,
    core: &CoreConfig,
    key: &Value,
    context: impl FnOnce() -> Result<Arc<ThreadContext>>,
) -> Result<Model> {
    let core = &Method::Live.frozen(core);
    entry(trace, core, Method::Live, key.clone())?.get(
        |path| Model::load(path).map(Some),
        || builders::from_thread(trace, core, &*context()?),
        |model, path| model.save(path),
    )
}

fn entry(trace: &TraceFile, core: &CoreConfig, method: Method, more: Value) -> Result<Entry<'static>> {
    let [(_, itlb), (_, dtlb), (_, stlb)] = &core.tlbs();
    let plug_ins = crate::cache::plug_in_fingerprint(&[&core.l1i, &core.l1d.cache, itlb, dtlb, stlb], &[]);
    let key = json!([env!("BADCO_CODE_MODEL"), plug_ins, trace.digest()?, core.to_stored(), method, more]);
    Ok(Entry { title: format!("the model of {}", trace.name()), ending: "badco", key })
}
