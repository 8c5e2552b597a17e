//! A trace's model is built on first use, and cached.

use super::builders::{self, ThreadContext};
use super::{Method, Model, check};
use crate::base::Result;
use crate::base::io::cache_folder::Entry;
use crate::config::{CoreConfig, Machine};
use crate::module::Build;
use crate::trace::TraceFile;
use serde_json::{Value, json};
use std::sync::Arc;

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
    let is_long_enough = |model: &Model| model.header.trace.whole || model.header.totals.instructions >= limit;
    let get = |more: Value| {
        entry(trace, core, method, more)?.get(
            |path| Ok(Some(Model::load(path)?).filter(|model| is_long_enough(model) || has_other_inputs(model))),
            || builders::from_trace(trace, core, method, limit),
            Model::save,
        )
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

fn has_other_inputs(model: &Model) -> bool {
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
        Model::save,
    )
}

fn entry(trace: &TraceFile, core: &CoreConfig, method: Method, more: Value) -> Result<Entry<'static>> {
    let [(_, itlb), (_, dtlb), (_, stlb)] = &core.tlbs();
    let plug_ins = crate::cache::plug_in_fingerprint(&[&core.l1i, &core.l1d.cache, itlb, dtlb, stlb], &[]);
    let key = json!([env!("BADCO_CODE_MODEL"), plug_ins, trace.digest()?, core.to_stored(), method, more]);
    Ok(Entry { title: format!("the model of {}", trace.name()), ending: "badco", key })
}
