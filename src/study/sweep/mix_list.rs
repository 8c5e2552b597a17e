//! A file of mixes as people keep them: a line each, with names apart by spaces, commas,
//! semicolons or `+`; perhaps with a title, labels and comments. Or a file of picks.

use crate::base::error::{Error, Result};
use crate::base::{console, text};
use crate::stats::population::Workload;
use crate::study::picks::Picks;
use crate::trace::program_name;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

/// A mix as it was written, and where.
type Entry = (String, Vec<String>);

struct Vocabulary(BTreeMap<String, u32>);

impl Vocabulary {
    /// A word may be a program's name, or its file's.
    fn number(&self, word: &str) -> Option<u32> {
        let spellings = [word.to_lowercase(), program_name(Path::new(&word.to_lowercase()))];
        spellings.iter().find_map(|name| self.0.get(name)).copied()
    }

    /// Separators split a line only where that cuts no known name in two.
    fn words(&self, text: &str, separators: &[&[char]]) -> Vec<String> {
        let text = text.trim().trim_matches(['"', '\'']).trim();
        let is_plain = |text: &str| self.0.contains_key(&text.to_lowercase());
        match separators.split_first() {
            _ if text.is_empty() => Vec::new(),
            Some((first, finer)) if !is_plain(text) => {
                text.split(*first).flat_map(|part| self.words(part, finer)).collect()
            }
            _ => vec![text.to_owned()],
        }
    }
}

pub fn read(path: &Path, names: &[String], cores: Option<usize>) -> Result<Vec<Workload>> {
    let vocabulary = Vocabulary(names.iter().map(|name| name.to_lowercase()).zip(0..).collect());
    let (content, file) = (text::read(path)?, path.display().to_string());
    let entries: Vec<Entry> = match Picks::is_file(&content) {
        true => Picks::read(path)?
            .workloads
            .into_iter()
            .map(|pick| (format!("{file}: {}", pick.workload), pick.programs))
            .collect(),
        false => entries(&file, &content, &vocabulary, cores),
    };
    let first = entries.first().map(|(_, words)| words.len());
    let cores = cores.or(first).filter(|_| first.is_some());
    let cores = cores.ok_or_else(|| {
        Error::input(
            &file,
            "no line names any of the programs",
            format!("write a mix on each line, from {}", names.join(", ")),
        )
    })?;
    let workload = |(place, words): &Entry| {
        let number =
            |word: &String| vocabulary.number(word).ok_or_else(|| Error::unknown(place, "program", word, names));
        let mut workload: Workload = words.iter().map(number).collect::<Result<_>>()?;
        workload.sort_unstable();
        match workload.len() == cores {
            true => Ok(workload),
            false => Err(Error::input(
                place,
                format!("the mix has {} programs, for {cores} cores", workload.len()),
                "give each core one",
            )),
        }
    };
    let (mut workloads, mut seen) = (entries.iter().map(workload).collect::<Result<Vec<_>>>()?, HashSet::new());
    workloads.retain(|workload| seen.insert(workload.clone()));
    if workloads.len() < entries.len() {
        console::warn(format!(
            "{file}: {} mixes repeat an earlier one, and are run once",
            entries.len() - workloads.len()
        ));
    }
    Ok(workloads)
}

fn entries(file: &str, content: &str, vocabulary: &Vocabulary, cores: Option<usize>) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (line, number) in content.lines().zip(1..) {
        let line = line.split_once(" #").map_or(line, |(before, _)| before).trim();
        let line = line
            .split_once([':', '='])
            .filter(|(label, _)| vocabulary.number(label).is_none())
            .map_or(line, |(_, mix)| if line.starts_with('#') { line } else { mix });
        let mut words = vocabulary.words(line, &[&[',', ';', '\t', '|', '[', ']', '(', ')'], &[' '], &['+']]);
        let place = format!("{file}: line {number}");
        if words.is_empty() || line.starts_with('#') {
            continue;
        }
        let known = words.iter().filter(|word| vocabulary.number(word).is_some()).count();
        if entries.is_empty() && 2 * known < words.len() && (known == 0 || cores != Some(words.len())) {
            console::note(format!("{place} is taken as a title"));
            continue;
        }
        if vocabulary.number(&words[0]).is_none() && (cores == Some(words.len() - 1) || is_label(&words[0])) {
            let label = words.remove(0);
            if !is_label(&label) {
                console::warn(format!("{place}: `{label}` is none of the programs, and is taken as the mix's label"));
            }
        }
        entries.push((place, words));
    }
    entries
}

/// Such as `7`, `mix07` or `W7.`.
fn is_label(word: &str) -> bool {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit() || "._-".contains(c)).to_lowercase();
    stem.len() < word.len() && ["", "m", "mix", "w", "wl", "workload"].contains(&stem.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn mixes(bytes: &[u8], cores: Option<usize>) -> Result<Vec<Workload>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path(), &["g++".to_owned(), "gcc_13B".to_owned(), "xz".to_owned()], cores)
    }

    #[test]
    fn every_common_layout_gives_the_same_mixes() {
        for list in [
            "xz gcc_13B\ng++ xz\n",
            "My mixes\n\nmix,core 0,core 1\nmix1,\"XZ\",gcc_13b\n,,\nmix2,g++,xz,\n",
            "# two mixes: these\nheavy: xz+gcc_13B # slow\nlight = [g++; xz]\nagain: gcc_13B xz",
            "1. /t/xz.trace.xz\t/t/gcc_13B.champsimtrace.xz\n2. g++ @xz",
        ] {
            assert_eq!(mixes(list.as_bytes(), None).unwrap(), [[1, 2], [0, 2]], "{list}");
        }
    }

    #[test]
    fn a_wrong_name_or_count_is_named_with_its_line() {
        for (list, phrase) in [
            ("xz xz\nxz gcc_13\n", "line 2: unknown program `gcc_13`"),
            ("xz xz\nxz xz xz", "line 2: the mix has 3 programs"),
        ] {
            let message = mixes(list.as_bytes(), Some(2)).unwrap_err().to_string();
            assert!(message.contains(phrase), "{message}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_damaged_list_gives_whole_mixes_or_is_bad_input(bytes in crate::testing::damaged(b"mix1: xz gcc_13B\n2,g++,xz\n".to_vec())) {
            match mixes(&bytes, Some(2)) {
                Ok(mixes) => prop_assert!(!mixes.is_empty() && mixes.iter().all(|mix| mix.len() == 2)),
                Err(error) => prop_assert_eq!(error.exit_code(), 2),
            }
        }
    }
}
