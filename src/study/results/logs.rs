//! Turns ChampSim's logs into runs of designs, and names each log that cannot be placed.

use super::ChampSimLog;
use super::collector::{BAD_IPC, Collector, Row};
use super::log_designs::{self, Fit, words};
use super::run::StatedWindow;
use crate::base::error::{Error, Result};
use crate::base::io::atomic;
use crate::base::ui::console;
use crate::base::ui::skipped::some_of;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// How deep a folder is searched for logs.
const MAX_LEVELS: usize = 4;

pub struct Log {
    source: usize,
    path: PathBuf,
    content: ChampSimLog,
    design: String,
    /// The words of its path that are no design's.
    rest: Vec<String>,
}

impl Log {
    fn programs(&self) -> Vec<&str> {
        let mut programs: Vec<&str> = self.content.cores.iter().map(|core| core.program.as_str()).collect();
        programs.sort_unstable();
        programs
    }

    /// Whether its path says nothing that the other's does not, but for numbers such as a job's.
    fn adds_nothing_to(&self, other: &Self) -> bool {
        self.rest.iter().all(|word| word.parse::<u64>().is_ok() || other.rest.contains(word))
    }
}

fn paths_of<'a>(logs: impl IntoIterator<Item = &'a Log>) -> String {
    some_of(logs.into_iter().map(|log| log.path.display()))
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
    if logs.is_empty() {
        let cause = "this is neither a study nor a folder of ChampSim logs";
        return Err(Error::input(path.display(), cause, "give one of those, or a CSV file"));
    }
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

pub fn add(logs: Vec<Log>, wanted: &[&str], collector: &mut Collector) -> Result<()> {
    let logs = assign_designs(logs, wanted, collector)?;
    let mut mixes: BTreeMap<Vec<&str>, Vec<&Log>> = BTreeMap::new();
    logs.iter().for_each(|log| mixes.entry(log.programs()).or_default().push(log));
    let mut mixes = Vec::from_iter(mixes.into_values());
    leave_out_strays(&mut mixes, collector);
    leave_out_copies(&mut mixes, collector);
    let kept: BTreeSet<&Path> = mixes.iter().flatten().map(|log| log.path.as_path()).collect();
    for log in logs.iter().filter(|log| kept.contains(log.path.as_path())) {
        let (design, workload, tag) = (&log.design, &log.path.display().to_string(), log.rest.join(" "));
        for core in &log.content.cores {
            let window = StatedWindow { warmup: log.content.warmup, instructions: Some(core.instructions) };
            let row = Row {
                energy: None,
                design,
                workload,
                tag: Some(&tag),
                program: &core.program,
                ipc: core.ipc,
                llc_mpki: None,
                window,
            };
            collector.add(log.source, row).map_err(|cause| Error::input(workload, cause, BAD_IPC))?;
        }
    }
    Ok(())
}

/// A log that fits no wanted design is of the one that its first word names, if all that do fit
/// start with theirs. Otherwise it is left out.
fn assign_designs(mut logs: Vec<Log>, wanted: &[&str], collector: &mut Collector) -> Result<Vec<Log>> {
    let mut wanted = wanted.to_vec();
    wanted.dedup();
    let fits = log_designs::fit(&Vec::from_iter(logs.iter().map(|log| (log.path.as_path(), log.programs()))), &wanted)?;
    let leads = |fit: &Fit| fit.design.is_none_or(|design| words(design)[0] == fit.first_word);
    let by_first_word = fits.iter().all(leads);
    let mut unfit: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (log, Fit { design, first_word }) in logs.iter_mut().zip(fits) {
        log.design = design.map_or(if by_first_word { first_word } else { String::new() }, str::to_owned);
        if design.is_none() {
            unfit.entry(log.design.clone()).or_default().push(log.path.display().to_string());
        }
    }
    for (design, paths) in unfit.iter().map(|(design, paths)| (design, some_of(paths))) {
        match design.as_str() {
            "" => collector.warn(format!(
                "These logs fit none of the designs `{}`, and are left out: {paths}.",
                wanted.join("`, `")
            )),
            _ => console::note(format!("taken as logs of the design `{design}`, by their first word: {paths}")),
        }
    }
    logs.retain(|log| !log.design.is_empty());
    let design_words: BTreeSet<String> = logs.iter().flat_map(|log| words(&log.design)).collect();
    for log in &mut logs {
        let is_text = log
            .path
            .extension()
            .is_some_and(|ending| ["txt", "log", "out", "json"].iter().any(|known| ending == *known));
        log.rest = words(&if is_text { log.path.with_extension("") } else { log.path.clone() }.to_string_lossy());
        log.rest.retain(|word| !design_words.contains(word));
    }
    Ok(logs)
}

/// Beside `lru_mix1` and `dip_mix1`, `ta-dip_mix2` is no partner for `lru_mix2`: its further word may
/// name another design. Only where all logs of a design have such words are they its own.
fn leave_out_strays(mixes: &mut [Vec<&Log>], collector: &mut Collector) {
    let mut by_design: BTreeMap<&str, [Vec<&Log>; 2]> = BTreeMap::new();
    for mix in mixes.iter() {
        for &log in mix {
            let mut partners = mix.iter().filter(|other| other.design != log.design).peekable();
            if partners.peek().is_some() {
                let is_stray = !partners.any(|other| log.adds_nothing_to(other));
                by_design.entry(&log.design).or_default()[usize::from(is_stray)].push(log);
            }
        }
    }
    let mut left_out = BTreeSet::new();
    for (design, [plain, strays]) in by_design.into_iter().filter(|(_, [_, strays])| !strays.is_empty()) {
        let fate = if plain.is_empty() {
            "Check that they are of that design"
        } else {
            "They are left out; rename any that belongs"
        };
        collector.warn(format!(
            "These logs fit `{design}`, but their paths have words that the other designs' logs of the same programs lack: {}. {fate}.",
            paths_of(strays.iter().copied())
        ));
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
    if !copies.is_empty() {
        collector
            .warn(format!("These logs repeat another with the same results, and count once: {}.", paths_of(copies)));
    }
    if !repeats.is_empty() {
        collector.warn(format!(
            "These logs run the same programs under the same design, with different results: {}. Each is paired only with logs of the same name.",
            paths_of(repeats)
        ));
    }
}
