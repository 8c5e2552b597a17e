//! A log does not say what was simulated, so the words of its path must.

use crate::base::{Result, ensure};
use itertools::{Itertools, chain};
use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

/// The wanted design that a log's path names, if any.
pub struct Fit<'a> {
    pub design: Option<&'a str>,
    /// The design by the convention `DESIGN_WORKLOAD.txt`.
    pub first_word: String,
}

/// In lower case. A `+` joins the programs of a mix, but belongs to a name that ends in it, as `ship++`.
pub fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    for piece in text.to_lowercase().split(|c: char| !c.is_alphanumeric() && c != '+') {
        let inner = piece.trim_end_matches('+').rfind('+').map_or(0, |last| last + 1);
        let parts = piece[..inner].split('+').chain([&piece[inner..]]);
        words.extend(parts.filter(|word| !word.is_empty()).map(str::to_owned));
    }
    words
}

fn places(name: &str, among: &[String]) -> Vec<Range<usize>> {
    let name = words(name);
    let starts = (0..among.len()).filter(|&start| !name.is_empty() && among[start..].starts_with(&name));
    starts.map(|start| start..start + name.len()).collect()
}

/// The wanted names among some words. `ta-dip` does not name `dip` if both are wanted.
fn named<'a>(among: &[String], wanted: &[&'a str]) -> Vec<&'a str> {
    let all: Vec<Range<usize>> = wanted.iter().flat_map(|name| places(name, among)).collect();
    let is_within = |a: &Range<usize>, b: &Range<usize>| a != b && b.start <= a.start && a.end <= b.end;
    let is_whole = |place: &Range<usize>| !all.iter().any(|other| is_within(place, other));
    wanted.iter().copied().filter(|name| places(name, among).iter().any(is_whole)).collect()
}

/// Of a file's name without the ending of a log, or of a folder's name.
pub fn name_words(path: &Path) -> Vec<String> {
    let is_text =
        path.extension().is_some_and(|ending| ["txt", "log", "out", "json"].iter().any(|known| ending == *known));
    words(&if is_text { path.file_stem() } else { path.file_name() }.unwrap_or_default().to_string_lossy())
}

/// Takes the name out once, so that `x_x` keeps a word that `x` lacks.
pub fn without(name: &str, mut among: Vec<String>) -> Vec<String> {
    if let Some(place) = places(name, &among).into_iter().next() {
        among.drain(place);
    }
    among
}

/// A file's words, with its programs blanked if it lists them all: a program may be called as a design is.
fn file_words(path: &Path, programs: &[&str]) -> Vec<String> {
    let all = name_words(path);
    let without = |programs: &[&str]| {
        programs.iter().try_fold(all.clone(), |mut rest, program| {
            let place = places(program, &rest).pop()?;
            rest[place].fill(String::new());
            Some(rest)
        })
    };
    let distinct = programs.iter().copied().dedup().collect_vec();
    without(programs).or_else(|| without(&distinct)).unwrap_or_else(|| all.clone())
}

/// Each log is a path and its sorted programs. The file's name decides, or else the nearest folder's;
/// but not a folder such as `dip-study`, which holds logs that name other designs.
pub fn fit<'a>(logs: &[(&Path, Vec<&str>)], wanted: &[&'a str]) -> Result<Vec<Fit<'a>>> {
    let mut mixed: HashSet<&Path> = HashSet::new();
    let mut namings = Vec::new();
    for &(path, ref programs) in logs {
        let folders = path.ancestors().skip(1).map(|folder| (folder, name_words(folder)));
        let parts = chain!([(path, file_words(path, programs))], folders).collect_vec();
        let mut naming: Vec<_> = parts.iter().map(|(part, words)| (*part, named(words, wanted))).collect();
        naming.retain(|(_, names)| !names.is_empty());
        mixed.extend(naming.iter().filter(|(_, names)| *names != naming[0].1).map(|&(folder, _)| folder));
        let is_name = |word: &&String| !["", "solo"].contains(&word.as_str());
        let first_word = parts.iter().flat_map(|(_, words)| words).find(is_name).cloned().unwrap_or_default();
        namings.push((path, naming, first_word));
    }
    let mut fits = Vec::new();
    for (path, naming, first_word) in namings {
        let names = naming.iter().find(|(part, _)| !mixed.contains(part)).map_or(&[][..], |(_, names)| names);
        let cause = format!("the log's path fits several designs: `{}`", names.join("` and `"));
        let remedy =
            "give each design as all the words that set its logs apart, such as `no-stride`, or rename the logs";
        ensure(names.len() <= 1, path.display(), cause, remedy)?;
        fits.push(Fit { design: names.first().copied(), first_word });
    }
    Ok(fits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn designs<'a>(paths: &[&str], wanted: &[&'a str]) -> Result<Vec<Option<&'a str>>> {
        let logs: Vec<_> = paths.iter().map(|path| (Path::new(path), vec!["gcc", "stream"])).collect();
        Ok(fit(&logs, wanted)?.into_iter().map(|fit| fit.design).collect())
    }

    #[test]
    fn a_log_is_assigned_to_the_design_that_its_path_names() {
        for (path, design) in [
            ("solo_lru_gcc.txt", Some("lru")),
            ("lru/ta-dip_mix1.txt", Some("ta-dip")),
            ("DIP/mix1.log", Some("dip")),
            ("solo_ucp_1", None),
            ("lru_gcc+stream.txt", Some("lru")),
            ("stream_gcc+stream.txt", Some("stream")),
            ("lru++_1", Some("lru++")),
        ] {
            assert_eq!(designs(&[path], &["lru", "lru++", "dip", "ta-dip", "stream"]).unwrap(), [design], "{path}");
        }
    }

    #[test]
    fn a_folder_of_several_designs_names_none_and_a_file_of_several_is_refused() {
        for folder in ["dip-study", "lru-vs-dip"] {
            let paths = ["lru_1", "fifo_1"].map(|name| format!("{folder}/{name}"));
            assert_eq!(designs(&[&paths[0], &paths[1]], &["lru", "dip"]).unwrap(), [Some("lru"), None]);
        }
        assert!(designs(&["x-no-stride-no-lru"], &["no", "stride"]).is_err());
        assert_eq!(designs(&["x-no-stride-no-lru"], &["no-no", "no-stride"]).unwrap(), [Some("no-stride")]);
    }
}
