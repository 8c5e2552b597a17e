//! Turns ChampSim's logs into runs of designs, and names each log that cannot be placed.

use super::ChampSimLog;
use super::collector::{BAD_IPC, Collector, Row};
use super::log_designs::{self, Fit, name_words, words};
use super::run::StatedWindow;
use crate::base::ui::skipped::some_of;
use crate::base::{ColdSort, Error, Result, atomic, console, ensure};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// How deep a folder is searched for logs.
const MAX_LEVELS: usize = 4;

pub struct Log {
    source: usize,
    path: PathBuf,
    content: ChampSimLog,
    design: String,
    /// The words of its path beside its design.
    rest: Vec<String>,
}

impl Log {
    fn programs(&self) -> Vec<&str> {
        self.content.cores.iter().map(|core| core.program.as_str()).sorted().collect()
    }

    /// Whether its path says nothing that the other's does not, but for numbers such as a job's.
    fn adds_nothing_to(&self, other: &Self) -> bool {
        self.words_beyond(other).iter().all(|word| word.parse::<u64>().is_ok())
    }

    fn words_beyond(&self, other: &Self) -> Vec<String> {
        other.rest.iter().fold(self.rest.clone(), |rest, word| log_designs::without(word, rest))
    }
}

fn paths_of<'a>(logs: impl IntoIterator<Item = &'a Log>) -> String {
    some_of(logs.into_iter().map(|log| log.path.display()))
}

/// Says nothing if there are no such logs.
fn warn_of<'a>(logs: impl IntoIterator<Item = &'a Log>, fault: &str, fate: &str, collector: &mut Collector) {
    let paths = paths_of(logs);
    if !paths.is_empty() {
        collector.warn(format!("These logs {fault}: {paths}.{fate}"));
    }
}

/// Reads a log, or those in a folder, where one run that has not finished does not hide the others.
pub fn find(source: usize, path: &Path, collector: &mut Collector) -> Result<Vec<Log>> {
    let read = |path: &Path| {
        let content = ChampSimLog::read(path)?;
        Ok(Log { source, path: path.to_owned(), content, design: String::new(), rest: Vec::new() })
    };
    if !path.is_dir() {
        return Ok(vec![read(path)?]);
    }
    let (logs, others): (Vec<_>, Vec<_>) =
        files_under(path, MAX_LEVELS)?.into_iter().partition(|path| ChampSimLog::is_one(path));
    let cause = "this is neither a study nor a folder of ChampSim logs";
    ensure(!logs.is_empty(), path.display(), cause, "give one of those, or a CSV file")?;
    if !others.is_empty() {
        console::note(format!("passed over as no ChampSim log: {}", some_of(others.iter().map(|path| path.display()))));
    }
    Ok(logs.iter().filter_map(|path| read(path).map_err(|error| collector.warn(error.to_string())).ok()).collect())
}

fn files_under(folder: &Path, levels: usize) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in atomic::list_folder(folder)? {
        files.extend(if path.is_dir() && levels > 1 { files_under(&path, levels - 1)? } else { vec![path] });
    }
    Ok(files)
}

fn by_mix(logs: &[Log]) -> Vec<Vec<&Log>> {
    BTreeMap::from_iter(logs.iter().into_group_map_by(|&log| log.programs())).into_values().collect()
}

pub fn add(logs: Vec<Log>, wanted: &[&str], collector: &mut Collector) -> Result<()> {
    let logs = assign_designs(logs, wanted, collector)?;
    let mut mixes = by_mix(&logs);
    leave_out_strays(&mut mixes, collector);
    leave_out_unasked_repeats(&mut mixes, wanted, collector);
    leave_out_copies(&mut mixes, collector);
    let kept: BTreeSet<&Path> = mixes.iter().flatten().map(|log| log.path.as_path()).collect();
    for log in logs.iter().filter(|log| kept.contains(log.path.as_path())) {
        let (design, workload, tag) = (&log.design, &log.path.display().to_string(), log.rest.join(" "));
        for core in &log.content.cores {
            let window = StatedWindow { warmup: log.content.warmup, instructions: Some(core.instructions) };
            let (program, ipc, tag) = (core.program.as_str(), core.ipc, Some(tag.as_str()));
            let row = Row { design, workload, tag, program, ipc, window, ..Row::default() };
            collector.add(log.source, row).map_err(|cause| Error::input(workload, cause, BAD_IPC))?;
        }
    }
    Ok(())
}

/// A log that fits no wanted design is of the one that its first word names, if all that do fit
/// start with theirs. Otherwise it is left out.
fn assign_designs(mut logs: Vec<Log>, wanted: &[&str], collector: &mut Collector) -> Result<Vec<Log>> {
    let wanted = wanted.iter().copied().dedup().collect_vec();
    let fits = log_designs::fit(&Vec::from_iter(logs.iter().map(|log| (log.path.as_path(), log.programs()))), &wanted)?;
    let leads = |fit: &Fit| fit.design.is_none_or(|design| words(design)[0] == fit.first_word);
    let by_first_word = fits.iter().all(leads);
    for (log, Fit { design, first_word }) in logs.iter_mut().zip(fits) {
        log.design = design.map_or(if by_first_word { first_word } else { String::new() }, str::to_owned);
    }
    let unfit: Vec<Log> = logs.extract_if(.., |log| log.design.is_empty()).collect();
    let fault = format!("fit none of the designs `{}`, and are left out", wanted.join("`, `"));
    warn_of(&unfit, &fault, "", collector);
    find_other_words(&mut logs);
    let mut longer = longer_names(&logs, &wanted);
    for log in &mut logs {
        log.design = longer.remove(&log.path).unwrap_or(log.design.clone());
    }
    find_other_words(&mut logs);
    let guessed = logs.iter().filter(|log| !wanted.contains(&log.design.as_str()));
    for (design, logs) in BTreeMap::from_iter(guessed.into_group_map_by(|log| log.design.clone())) {
        console::note(format!("taken as logs of the design `{design}`, by their names: {}", paths_of(logs)));
    }
    Ok(logs)
}

/// Sets each log's `rest`. A folder that holds several designs is named after none of them.
fn find_other_words(logs: &mut [Log]) {
    let parts = logs.iter().flat_map(|log| log.path.ancestors().map(|part| (part.to_owned(), log.design.clone())));
    let designs = parts.unique().counts_by(|(part, _)| part);
    for log in logs {
        let of_part = |part: &Path| match designs[part] {
            1 => log_designs::without(&log.design, name_words(part)),
            _ => name_words(part),
        };
        log.rest = log.path.ancestors().flat_map(of_part).collect();
    }
}

/// A first word that most of its mixes have several results for stands for several designs, as in `wide` and
/// `wide_deep`. Gives their logs' paths, each with a name that goes on with the words that not all logs of its mix have.
fn longer_names(logs: &[Log], wanted: &[&str]) -> BTreeMap<PathBuf, String> {
    let (mixes, mut votes) = (by_mix(logs), BTreeMap::<&str, i64>::new());
    for mut mix in mixes.iter().cloned() {
        mix.cold_sort_by_key(|log| &log.design);
        for same in mix.chunk_by(|a, b| a.design == b.design) {
            let is_repeated = same.iter().any(|log| log.content.cores != same[0].content.cores);
            *votes.entry(&same[0].design).or_default() += if is_repeated { 1 } else { -1 };
        }
    }
    let mut names = BTreeMap::new();
    for mix in &mixes {
        for log in mix.iter().filter(|log| votes[log.design.as_str()] > 0 && !wanted.contains(&log.design.as_str())) {
            let own = mix.iter().map(|other| log.words_beyond(other)).max_by_key(Vec::len).unwrap_or_default();
            names.insert(log.path.clone(), [vec![log.design.clone()], own].concat().join("_"));
        }
    }
    names
}

/// Beside `lru_mix1` and `dip_mix1`, `ta-dip_mix2` is no partner for `lru_mix2`: its further word may
/// name another design. Only where all logs of a design have such words are they its own.
fn leave_out_strays(mixes: &mut [Vec<&Log>], collector: &mut Collector) {
    let mut by_design: BTreeMap<&str, [Vec<&Log>; 2]> = BTreeMap::new();
    for mix in mixes.iter() {
        for &log in mix {
            let mut partners = mix.iter().filter(|other| other.design != log.design).peekable();
            if partners.peek().is_some() {
                // A program has one solo run under a design, so the plainer name is that one.
                let is_plainer = |other: &&Log| {
                    other.design == log.design && other.adds_nothing_to(log) && !log.adds_nothing_to(other)
                };
                let is_stray = !partners.any(|other| log.adds_nothing_to(other))
                    || (log.content.cores.len() == 1 && mix.iter().any(is_plainer));
                by_design.entry(&log.design).or_default()[usize::from(is_stray)].push(log);
            }
        }
    }
    let mut left_out = BTreeSet::new();
    for (design, [plain, strays]) in by_design.into_iter().filter(|(_, [_, strays])| !strays.is_empty()) {
        let fate = match plain.is_empty() {
            true => " Check that they are of that design.",
            false => " They are left out; rename any that belongs.",
        };
        let fault = "but their paths have words that the other designs' logs of the same programs lack";
        warn_of(strays.iter().copied(), &format!("fit `{design}`, {fault}"), fate, collector);
        left_out.extend(strays.into_iter().filter(|_| !plain.is_empty()).map(|log| &log.path));
    }
    mixes.iter_mut().for_each(|mix| mix.retain(|log| !left_out.contains(&log.path)));
}

/// A run that was made again with the same result counts once.
fn leave_out_copies(mixes: &mut [Vec<&Log>], collector: &mut Collector) {
    let (mut copies, mut repeats) = (Vec::new(), Vec::new());
    for mix in mixes {
        for log in std::mem::take(mix) {
            let is_copy =
                mix.iter().any(|other| other.design == log.design && other.content.cores == log.content.cores);
            if is_copy { copies.push(log) } else { mix.push(log) }
        }
        repeats.extend(mix.iter().filter(|log| mix.iter().filter(|other| other.design == log.design).count() > 1));
    }
    warn_of(copies, "repeat another with the same results, and count once", "", collector);
    let fault = "run the same programs under the same design, with different results";
    warn_of(repeats, fault, " Each is paired only with logs of the same name.", collector);
}

/// Two solo runs of one program are an error, but not of a design that nobody asked about.
fn leave_out_unasked_repeats(mixes: &mut [Vec<&Log>], wanted: &[&str], collector: &mut Collector) {
    let mut left_out = Vec::new();
    for mix in mixes.iter_mut().filter(|mix| !wanted.is_empty() && mix.iter().all(|log| log.content.cores.len() == 1)) {
        let all = mix.clone();
        let is_repeat =
            |log: &Log| all.iter().any(|other| other.design == log.design && other.content.cores != log.content.cores);
        left_out.extend(mix.extract_if(.., |log| !wanted.contains(&log.design.as_str()) && is_repeat(log)));
    }
    warn_of(left_out, "of other designs cannot be told apart, and are left out", "", collector);
}
