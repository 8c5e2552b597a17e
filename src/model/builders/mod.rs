//! Builds a model, from a trace or from a user's own timing traces.
//!
//! `graph` is the default. `pdcm` and `in_order` both make `items`, `miss_trace` needs no core, and the thesis's
//! builder is in `classic`.

mod batches;
mod graph;
mod in_order;
mod isolated;
mod items;
mod miss_trace;
mod pdcm;

pub use graph::ThreadContext;
pub use isolated::BuildJob;

use super::Method;
use super::check::check;
use super::classic::{self, Dependency};
use super::counters::Columns;
use super::file::{Built, Model, Provenance};
use crate::base::{Error, Input, Progress, Result};
use crate::capture::{self, Capture, Regime, TimedUop, TimingReader};
use crate::config::{CoreConfig, Differences, Machine, Order};
use crate::trace::{TraceFile, program_name};
use batches::in_batches;
use graph::Merges;
use std::path::Path;

/// Builds from the first `limit` instructions. T0 and TL run in lockstep and are never stored.
pub fn from_trace(trace: &TraceFile, core: &CoreConfig, method: Method, limit: u64) -> Result<Model> {
    let core = &method.frozen(core);
    if core.has_modules() {
        return isolated::build(trace, core, method, limit);
    }
    checked(unchecked(trace, core, method, limit, None)?, trace)
}

pub(super) fn from_thread(trace: &TraceFile, core: &CoreConfig, context: &ThreadContext) -> Result<Model> {
    checked(unchecked(trace, core, Method::Live, u64::MAX, Some(context))?, trace)
}

fn checked(mut model: Model, trace: &TraceFile) -> Result<Model> {
    debug_assert!(model.verify(Path::new(trace.name())).is_ok(), "a new model must pass as a stored one would");
    if !matches!(model.header.method, Method::MissTrace | Method::Requests) {
        model.header.windows = check(&model, trace)?;
    }
    Ok(model)
}

fn unchecked(
    trace: &TraceFile,
    core: &CoreConfig,
    method: Method,
    limit: u64,
    thread: Option<&ThreadContext>,
) -> Result<Model> {
    let (method, ((totals, sections), columns)) = match trace.misses()? {
        Some(requests) if trace.is_for_memory() => {
            (Method::Requests, (super::requests::build(requests, limit)?, Columns::default()))
        }
        Some(misses) => {
            (Method::MissTrace, (miss_trace::from_misses(trace.name(), misses, core, limit)?, Columns::default()))
        }
        None => (method, from_instructions(trace, core, method, trace.length(limit)?, thread)?),
    };
    let provenance =
        Provenance { name: trace.name().to_owned(), digest: Some(trace.digest()?), whole: totals.instructions < limit };
    let mut model = Model::new(method, provenance, core, totals, sections);
    model.header.counter_columns = columns;
    Ok(model)
}

fn from_instructions(
    trace: &TraceFile,
    core: &CoreConfig,
    method: Method,
    length: u64,
    thread: Option<&ThreadContext>,
) -> Result<(Built, Columns)> {
    let progress = Progress::new(format!("building the model of {}", trace.name()), Some(length));
    let read = || trace.read().map(|reader| reader.limited_to(length));
    let capture = |regime: Regime| Result::Ok(Capture::new(core, read()?, regime));
    let mut zero =
        if method == Method::Live { Capture::with_perfect_data(core, read()?) } else { capture(Regime::Zero)? };
    let place = trace.name();
    let ((totals, mut sections), merges) = match method.dependency() {
        None if matches!(method, Method::Graph | Method::Live) => {
            let fill = |batch: &mut Vec<TimedUop>| {
                let before = zero.retired_instructions();
                zero.fill(batch).map(|()| progress.advance(zero.retired_instructions() - before))
            };
            graph(place, fill, core, (method == Method::Live).then(|| graph::Live::new(core, thread)))?
        }
        None => (from_t0(place, capture::reporting(&mut zero, &progress), core, method)?, Merges::default()),
        Some(rule) => {
            let pairs = in_lockstep(place, capture::reporting(&mut zero, &progress), capture(Regime::Long)?);
            (nodes(place, pairs, core, rule)?, Merges::default())
        }
    };
    let mut periods = zero.into_counters();
    merges.replace_in(&mut periods);
    let (columns, counters) = Columns::of(&periods);
    sections.insert(3, counters);
    Ok(((totals, sections), columns))
}

/// `core` gives the sizes of the window, the store queue and the MSHRs. Without it, they are
/// those that the timing traces name, or else `default`'s.
pub fn from_timing_traces(
    paths: [&Path; 2],
    core: Option<&CoreConfig>,
    default: &CoreConfig,
    method: Option<Method>,
) -> Result<Model> {
    let (t0, t0_core) = open_timing_trace(paths[0], Regime::Zero)?;
    let (tl, tl_core) = open_timing_trace(paths[1], Regime::Long)?;
    let core = core.or(t0_core.as_ref()).or(tl_core.as_ref()).unwrap_or(default);
    for (path, captured) in paths.iter().zip([&t0_core, &tl_core]) {
        if let Some(captured) = captured.as_ref().filter(|&captured| captured != core) {
            let cause = format!("it was captured on another core ({})", Differences::between(captured, core));
            return Err(Error::input(path.display(), cause, "capture both on one core, and give that core or none"));
        }
    }
    let name = program_name(paths[0]);
    let place = format!("{} and {}", paths[0].display(), paths[1].display());
    let method = method.unwrap_or(if t0.header.annotated { Method::default() } else { Method::Classic });
    if method == Method::Live {
        return Err(Error::input("--method live", "a timing trace has its L1D in it", "build from the trace"));
    }
    if method.dependency().is_none() && !t0.header.annotated {
        let cause =
            format!("the {} method needs a T0 that is annotated with addresses and dependencies", method.name());
        return Err(Error::input(paths[0].display(), cause, "use --method classic"));
    }
    let progress = Progress::new(format!("building the model of {name}"), None);
    let pairs = in_lockstep(&place, capture::reporting(t0, &progress), tl);
    let (totals, sections) = match method.dependency() {
        Some(rule) => nodes(&place, pairs, core, rule)?,
        None => from_t0(&place, pairs.map(|pair| with_usable_times(paths[0], pair?.0)), core, method)?,
    };
    Ok(Model::new(method, Provenance { name, digest: None, whole: true }, core, totals, sections))
}

/// For the methods that compute with these times of T0. The thesis's ignore them.
fn with_usable_times(path: &Path, uop: TimedUop) -> Result<TimedUop> {
    if uop.issue.max(uop.complete) > TimedUop::MAX_CYCLE {
        let cause = format!("the µop that retires in cycle {} issues or completes after cycle 2^48", uop.retire);
        return Err(Error::input(path.display(), cause, "give each µop the cycles in which it ran"));
    }
    Ok(uop)
}

fn open_timing_trace(path: &Path, regime: Regime) -> Result<(TimingReader, Option<CoreConfig>)> {
    let reader = TimingReader::new(Input::open(path)?)?;
    if reader.header.regime != regime {
        let cause = format!("this is a {} trace, given as --{}", reader.header.regime.name(), regime.name());
        return Err(Error::input(
            path.display(),
            cause,
            "give the zero-latency trace as --t0 and the long-latency one as --tl",
        ));
    }
    let core = reader.header.core.as_ref().map(|core| Machine::from_stored(&path.display().to_string(), core));
    Ok((reader, core.transpose()?.map(|machine| machine.core)))
}

/// A µop of T0, how long after the one before it retired there, and the same µop of TL.
type Pair = (TimedUop, u16, TimedUop);

pub(super) fn in_lockstep(
    place: &str,
    mut t0: impl Iterator<Item = Result<TimedUop>>,
    mut tl: impl Iterator<Item = Result<TimedUop>>,
) -> impl Iterator<Item = Result<Pair>> {
    let (mut number, mut previous_retirement, mut has_instruction) = (0u64, 0, false);
    let mut next = move || {
        number += 1;
        let reject = |cause: &str| {
            Error::input(format!("{place}: µop {number}"), cause, "capture the same run of the program twice")
        };
        let (zero, long) = match (t0.next().transpose()?, tl.next().transpose()?) {
            (Some(zero), Some(long)) if (zero.ip, zero.ends_instruction) == (long.ip, long.ends_instruction) => {
                (zero, long)
            }
            (Some(_), Some(_)) => return Err(reject("T0 and TL have different instructions here")),
            (None, None) if has_instruction => return Ok(None),
            (None, None) => return Err(reject("the timing traces hold no instruction")),
            _ => return Err(reject("one of T0 and TL ends before the other")),
        };
        let weight = zero.retire.checked_sub(previous_retirement).and_then(|weight| u16::try_from(weight).ok());
        let weight = weight.ok_or_else(|| {
            reject("in T0, a µop must retire 0 to 65,535 cycles after the one before, or after cycle 0")
        })?;
        previous_retirement = zero.retire;
        has_instruction |= zero.ends_instruction;
        Ok(Some((zero, weight, long)))
    };
    std::iter::from_fn(move || next().transpose())
}

pub(super) fn nodes(
    place: &str,
    pairs: impl Iterator<Item = Result<Pair>>,
    core: &CoreConfig,
    rule: Dependency,
) -> Result<Built> {
    let mut builder = classic::Builder::new(rule, core);
    for pair in pairs {
        let (_, weight, long) = pair?;
        builder.push(&long, weight);
    }
    builder.finish(place)
}

/// By one of the methods that need no TL.
fn from_t0(
    place: &str,
    t0: impl Iterator<Item = Result<TimedUop>> + Send,
    core: &CoreConfig,
    method: Method,
) -> Result<Built> {
    const BATCH: usize = 512;
    match method {
        Method::Pdcm => items::build(place, t0, core, pdcm::Pdcm::new(core)),
        Method::Inorder if core.pipeline.order == Order::InOrder => {
            items::build(place, t0, core, in_order::InOrder::new(core))
        }
        Method::Inorder => Err(Error::input("--method inorder", "the core issues out of order", "add --core inorder")),
        _ => {
            let mut t0 = t0.fuse();
            let fill =
                |batch: &mut Vec<TimedUop>| t0.by_ref().take(BATCH).try_for_each(|uop| uop.map(|uop| batch.push(uop)));
            graph(place, fill, core, None).map(|(built, _)| built)
        }
    }
}

/// `fill` gives the µops of T0.
fn graph(
    place: &str,
    fill: impl FnMut(&mut Vec<TimedUop>) -> Result<()> + Send,
    core: &CoreConfig,
    live: Option<graph::Live>,
) -> Result<(Built, Merges)> {
    let mut builder = graph::Builder::new(core, live);
    in_batches(fill, |batch| builder.extend(batch))?;
    let merges = std::mem::take(&mut builder.merges);
    Ok((builder.finish(place)?, merges))
}

impl Method {
    /// The rule by which the thesis's methods find a µop's dependency.
    fn dependency(self) -> Option<Dependency> {
        match self {
            Self::Graph | Self::Live | Self::Pdcm | Self::Inorder | Self::MissTrace | Self::Requests => None,
            Self::Classic => Some(Dependency::ClosestInTime),
            Self::ClassicOrder => Some(Dependency::ClosestInOrder),
        }
    }
}
