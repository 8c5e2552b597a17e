//! Turns the PROGRAM arguments of a command into a list of files.

use crate::base::{Error, Result, atomic, ensure};
use crate::capture::Regime;
use crate::config::MAX_CORES;
use crate::config::keys::{self, PartialTrace};
use crate::model::{self, Method, Model};
use crate::trace::{TraceFile, builtin_names, format_of, program_name, regions, threads};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub fn help(what: &str) -> String {
    format!("{what}; a folder of them; `-` for standard input; or built in: @{}, @all", builtin_names().join(", @"))
}

/// Refuses a key that an option names, if none of these programs can feel it.
pub fn require_felt<'a>(paths: &[PathBuf], named: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut doubtful = named.filter(|key| PartialTrace::Requests.check_key(key).is_err()).peekable();
    let Some(widest) = doubtful.peek().and_then(|_| widest_reach(paths)) else { return Ok(()) };
    // A stored model runs only on the core that it was built for, so options must be able to describe that.
    let has_models = paths.iter().any(|path| model::is_model(path));
    doubtful.filter(|key| !(has_models && keys::is_of_core(key))).try_for_each(|key| widest.check_key(key))
}

/// Absent if any program has instructions, or cannot be read, which is reported when it is prepared.
fn widest_reach(paths: &[PathBuf]) -> Option<PartialTrace> {
    let reach = |path: &PathBuf| {
        if regions::is_set(path) {
            return widest_reach(&Vec::from_iter(regions::read(path).ok()?.into_iter().map(|region| region.file)));
        }
        if model::is_model(path) {
            return match Model::load(path).ok()?.header.method {
                Method::Requests => Some(PartialTrace::Requests),
                Method::MissTrace => Some(PartialTrace::Misses),
                _ => None,
            };
        }
        // Looking into a pipe would use it up, and only instructions may come through one.
        let trace = TraceFile::open(Some(path).filter(|path| path.is_file() && *path != Path::new("-"))?, 0).ok()?;
        trace.misses().ok()?.map(|_| if trace.is_for_memory() { PartialTrace::Requests } else { PartialTrace::Misses })
    };
    distinct(paths).0.iter().try_fold(PartialTrace::Requests, |widest, path| Some(widest.max(reach(path)?)))
}

/// Replaces each folder by the programs in it, and `@all` by the built-in traces.
pub fn expand(arguments: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for argument in arguments {
        if argument.is_dir() && !threads::is_threaded(argument) {
            paths.extend(programs_in(argument)?);
        } else if argument == Path::new("@all") {
            paths.extend(builtin_names().into_iter().map(|name| PathBuf::from(format!("@{name}"))));
        } else {
            paths.push(argument.clone());
        }
    }
    Ok(paths)
}

/// As `expand`, with the programs repeated in order to fill so many cores.
pub fn per_core(arguments: &[PathBuf], cores: Option<usize>) -> Result<Vec<PathBuf>> {
    let paths = expand(arguments)?;
    let cores = cores.unwrap_or(paths.len());
    let cause = format!("the number of programs is {}, and that of cores {cores}", paths.len());
    let remedy = format_args!("give each program a core, and use at most {MAX_CORES}");
    ensure((paths.len()..=MAX_CORES).contains(&cores), "--cores", cause, remedy)?;
    Ok(paths.into_iter().cycle().take(cores).collect())
}

/// As `expand`, for commands whose results are stored under each program's name.
pub fn expand_to_set(arguments: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let (paths, _) = distinct(&expand(arguments)?);
    let mut named = BTreeMap::new();
    for path in &paths {
        if let Some(other) = named.insert(program_name(path).to_lowercase(), path) {
            let place = format!("{} and {}", other.display(), path.display());
            let cause = format!("both have the name `{}`", program_name(path));
            return Err(Error::input(place, cause, "rename one, or leave one out"));
        }
    }
    Ok(paths)
}

/// As `expand_to_set`, for commands that open each program more than once.
pub fn expand_to_files(arguments: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let paths = expand_to_set(arguments)?;
    refuse_pipes(&paths).map(|()| paths)
}

pub fn refuse_pipes(paths: &[PathBuf]) -> Result<()> {
    let is_pipe = |path: &Path| path == Path::new("-") || path.exists() && !path.is_file() && !path.is_dir();
    let (cause, remedy) = ("a pipe can be read only once", "store it with `badco convert`");
    paths.iter().try_for_each(|path| ensure(!is_pipe(path), path.display(), cause, remedy))
}

/// Each path once, and for each given path its index among those.
pub fn distinct<T: Clone + Ord>(paths: &[T]) -> (Vec<T>, Vec<usize>) {
    let (mut distinct, mut indices) = (Vec::new(), BTreeMap::new());
    let index_of = |path: &T| {
        *indices.entry(path.clone()).or_insert_with(|| {
            distinct.push(path.clone());
            distinct.len() - 1
        })
    };
    let positions = paths.iter().map(index_of).collect();
    (distinct, positions)
}

fn programs_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = atomic::list_folder(folder)?;
    paths.retain(|path| path.is_file() && is_program(path));
    // A set of regions stands for its traces.
    let sets = paths.iter().filter(|path| regions::is_set(path)).map(|set| regions::read(set));
    let members: Vec<PathBuf> =
        sets.collect::<Result<Vec<_>>>()?.concat().into_iter().map(|region| region.file).collect();
    paths.retain(|path| !std::path::absolute(path).is_ok_and(|path| members.contains(&path)));
    // Its models may have been built beside it.
    paths.dedup_by(|later, earlier| {
        regions::is_set(later) && regions::is_set(earlier) && program_name(later) == program_name(earlier)
    });
    let cause = "the folder holds no trace and no model";
    ensure(!paths.is_empty(), folder.display(), cause, "name the folder that holds them").map(|()| paths)
}

/// Notes and tables beside the traces are passed over. A file that is named like a trace is not,
/// so that a damaged one is reported.
fn is_program(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_timing_trace =
        Regime::BOTH.iter().any(|regime| path.extension().is_some_and(|ending| ending == regime.name()));
    let reads_as_one =
        || model::is_model(path) || TraceFile::input(path).and_then(|mut input| format_of(&mut input)).is_ok();
    !is_timing_trace && !name.ends_with(".weights") && (program_name(path) != name || reads_as_one())
}
