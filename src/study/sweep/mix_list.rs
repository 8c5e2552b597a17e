//! A file of mixes as people keep them: a line each, with names apart by spaces, commas, semicolons
//! or `+`; perhaps with a title, a header, labels and comments. Or a trace list of Pythia or Hermes,
//! or a file of picks.

use super::mix_columns::{Columns, is_core_heading};
use crate::base::io::text;
use crate::base::ui::skipped::{Skipped, some_of};
use crate::base::ui::spelling::is_among;
use crate::base::{Error, Result, console, ensure};
use crate::stats::population::Workload;
use crate::study::picks::Picks;
use crate::trace::program_name;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

const CELL_SEPARATORS: &[char] = &[',', ';', '\t', '|', '[', ']', '(', ')'];
/// Words that show a line to be a title, and not a mix of absent programs.
const TITLE_WORDS: &str = "mix mixes workload workloads cores list table report results study export exported";

/// A line's number and its text.
type Line<'a> = (u64, &'a str);
/// A mix as it was written, and where.
type Entry = (String, Vec<String>);

struct Vocabulary(BTreeMap<String, u32>);

impl Vocabulary {
    /// A word may be a program's name, or its file's.
    fn number(&self, word: &str) -> Option<u32> {
        let word = word.to_lowercase();
        self.0.get(&word).or_else(|| self.0.get(&program_name(Path::new(&word)))).copied()
    }

    /// Separators split a line only where that cuts no known name in two.
    fn split(&self, text: &str, separators: &[&[char]]) -> Vec<String> {
        let text = text.trim().trim_matches(['"', '\'']).trim();
        let is_plain = |text: &str| self.0.contains_key(&text.to_lowercase());
        match separators.split_first() {
            _ if text.is_empty() => Vec::new(),
            Some((first, finer)) if !is_plain(text) => {
                text.split(*first).flat_map(|part| self.split(part, finer)).collect()
            }
            _ => vec![text.to_owned()],
        }
    }

    fn words(&self, text: &str) -> Vec<String> {
        self.split(&without_variables(text), &[CELL_SEPARATORS, &[' '], &['+']])
    }

    fn count_known(&self, words: &[String]) -> usize {
        words.iter().filter(|word| self.number(word).is_some()).count()
    }

    fn names_any(&self, text: &str) -> bool {
        self.count_known(&self.words(text)) > 0
    }

    fn is_programs(&self, text: &str) -> bool {
        self.words(text).iter().all(|word| self.number(word).is_some())
    }
}

/// Drops the brackets of `$(HOME)/traces/gcc.xz`, which would split the path.
fn without_variables(text: &str) -> String {
    let mut parts = text.split("$(");
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| text + "$" + &part.replacen(')', "", 1))
}

pub fn read(path: &Path, names: &[String], cores: Option<usize>) -> Result<Vec<Workload>> {
    let vocabulary = Vocabulary(names.iter().map(|name| name.to_lowercase()).zip(0..).collect());
    let (content, file) = (text::read(path)?, path.display().to_string());
    let entries: Vec<Entry> = match Picks::is_file(&content) {
        true => Picks::read(path)?.workloads.into_iter().map(|pick| (pick.workload, pick.programs)).collect(),
        false => Reader { file: &file, vocabulary: &vocabulary, cores, skipped: Skipped::default() }.entries(&content),
    };
    let cores = entries.first().map(|(_, words)| cores.unwrap_or(words.len())).ok_or_else(|| {
        let remedy = format!("write a mix on each line, from {}", names.join(", "));
        Error::input(&file, "no line names any of the programs", remedy)
    })?;
    let (mut workloads, mut seen, mut repeats) = (Vec::new(), HashSet::new(), Vec::new());
    for (line, words) in &entries {
        let place = format!("{file}: {line}");
        let number =
            |word: &String| vocabulary.number(word).ok_or_else(|| Error::unknown(&place, "program", word, names));
        let mut workload: Workload = words.iter().map(number).collect::<Result<_>>()?;
        workload.sort_unstable();
        let cause = format!("the mix has {} programs, for {} cores", workload.len(), cores.max(1));
        ensure(workload.len() == cores && cores > 0, &place, cause, "give each core one")?;
        if seen.insert(workload.clone()) { workloads.push(workload) } else { repeats.push(line) }
    }
    if !repeats.is_empty() {
        let (count, lines) = (repeats.len(), some_of(repeats));
        console::warn(format!("{file}: {count} mixes repeat an earlier one, and are run once: {lines}"));
    }
    Ok(workloads)
}

struct Reader<'a> {
    file: &'a str,
    vocabulary: &'a Vocabulary,
    cores: Option<usize>,
    skipped: Skipped,
}

impl Reader<'_> {
    fn entries(mut self, content: &str) -> Vec<Entry> {
        let lines = self.without_comments(content);
        let is_trace_list = lines.iter().any(|&(_, line)| value_of("TRACE", line).is_some());
        let mixes = if is_trace_list { self.trace_list(&lines) } else { self.plain_list(&lines) };
        self.skipped.report(self.file);
        mixes.into_iter().map(|(number, words)| (format!("line {number}"), words)).collect()
    }

    fn without_comments<'a>(&mut self, content: &'a str) -> Vec<Line<'a>> {
        let mut lines = Vec::new();
        for (number, line) in (1..).zip(content.lines().map(str::trim_end)) {
            // `Mix #1` and `mix #,core 0` have no comment.
            let is_comment =
                |&at: &usize| !line[at + 2..].starts_with(|c: char| c.is_ascii_digit() || CELL_SEPARATORS.contains(&c));
            let end = line.match_indices(" #").map(|(at, _)| at).find(is_comment).unwrap_or(line.len());
            if line.trim_start().trim_start_matches('"').starts_with('#') {
                self.skipped.add("a comment", number, line);
            } else if !self.vocabulary.words(&line[..end]).is_empty() {
                lines.push((number, &line[..end]));
            }
        }
        lines
    }

    /// Each mix has the lines `NAME=`, `TRACE=` and `KNOBS=`.
    fn trace_list(&mut self, lines: &[Line]) -> Vec<(u64, Vec<String>)> {
        let mut mixes = Vec::new();
        for &(number, line) in lines.iter().filter(|(_, line)| value_of("NAME", line).is_none()) {
            match value_of("KNOBS", line) {
                Some("") => {}
                Some(knobs) => self.skipped.add("options of another simulator", number, knobs),
                None => mixes.push((number, self.vocabulary.words(value_of("TRACE", line).unwrap_or(line)))),
            }
        }
        mixes
    }

    fn plain_list(&mut self, lines: &[Line]) -> Vec<(u64, Vec<String>)> {
        let vocabulary = self.vocabulary;
        let leading = lines.iter().take_while(|(_, line)| !vocabulary.names_any(line)).count();
        let table = (0..leading).rev().find_map(|at| {
            let rows = lines[at + 1..].iter().map(|&(_, row)| row);
            Some((lines[at], Columns::new(lines[at].1, rows, |cell| vocabulary.is_programs(cell))?))
        });
        let is_labelled =
            lines.iter().any(|(_, line)| self.leading_label(line).is_some() && vocabulary.names_any(line));
        let mut mixes = Vec::new();
        for &(number, line) in lines {
            let table = table.as_ref().filter(|((start, _), _)| number >= *start);
            if let Some((_, columns)) = table.filter(|((_, header), _)| line == *header) {
                self.skipped.add("a header", number, line);
                columns.others().for_each(|heading| self.skipped.add("a column without programs", number, heading));
            } else if let Some(cells) = table.and_then(|(_, columns)| columns.programs(line)) {
                mixes.push((number, cells.iter().flat_map(|cell| vocabulary.words(cell)).collect()));
            } else {
                mixes.push((number, self.without_label(number, line, is_labelled)));
            }
        }
        let is_whole = |words: &&Vec<String>| !words.is_empty() && vocabulary.count_known(words) == words.len();
        let cores = self.cores.or(mixes.iter().map(|(_, words)| words).find(is_whole).map(Vec::len));
        let first_row = table.map_or(u64::MAX, |((start, _), _)| start);
        let titles =
            mixes.iter().take_while(|(number, words)| *number < first_row && self.is_title(words, cores)).count();
        for (number, _) in mixes.drain(..titles) {
            self.skipped.add("a title", number, lines[lines.partition_point(|line| line.0 < number)].1);
        }
        mixes
    }

    /// A line that has as many words as a mix, or one more, is a mix unless its words say otherwise.
    fn is_title(&self, words: &[String], cores: Option<usize>) -> bool {
        let (known, size) = (self.vocabulary.count_known(words), cores.unwrap_or(words.len()));
        let is_title_word = |word: &String| is_among(&word.to_lowercase(), TITLE_WORDS) || is_core_heading(word);
        match known {
            0 => words.iter().any(is_title_word) || !(size..=size + 1).contains(&words.len()),
            _ => known < size && words.len() > size + 2,
        }
    }

    /// How many words at the start of a line are a label by their form: `mix07`, or `Mix 7`.
    fn leading_label(&self, line: &str) -> Option<usize> {
        let words = self.vocabulary.words(line);
        let is_one = |label: &[String]| self.vocabulary.count_known(label) == 0 && is_label(&label.concat());
        [1, 2].into_iter().find(|&count| words.get(..count).is_some_and(is_one))
    }

    /// Words that could be absent programs are a label only before a colon, in a cell with spaces, where
    /// the rest fills the cores, or in a list that `is_labelled`.
    fn without_label(&mut self, number: u64, line: &str, is_labelled: bool) -> Vec<String> {
        let vocabulary = self.vocabulary;
        if let Some((label, mix)) = line.split_once([':', '='])
            && vocabulary.number(label.trim()).is_none()
            && (vocabulary.names_any(mix) || !vocabulary.names_any(label))
        {
            if vocabulary.names_any(label) {
                self.skipped.add("a label", number, label);
            }
            return vocabulary.words(mix);
        }
        let (mut words, cells) =
            (vocabulary.words(line), vocabulary.split(&without_variables(line), &[CELL_SEPARATORS]));
        if let Some(count) = self.leading_label(line) {
            return words.split_off(count);
        }
        let count = if cells.len() > 1 { vocabulary.words(&cells[0]).len() } else { 1 };
        let (label, rest) = words.split_at(count.min(words.len()));
        let is_evident = is_labelled || count > 1 || self.cores == Some(rest.len());
        if is_evident && vocabulary.count_known(label) == 0 && vocabulary.count_known(rest) > 0 {
            self.skipped.add("a label, which is none of the programs", number, &label.join(" "));
            return rest.to_vec();
        }
        words
    }
}

fn value_of<'a>(key: &str, line: &'a str) -> Option<&'a str> {
    line.split_once('=').filter(|(name, _)| name.trim().eq_ignore_ascii_case(key)).map(|(_, value)| value.trim())
}

/// Such as `7`, `mix07` or `W7.`.
fn is_label(word: &str) -> bool {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit() || "._-#".contains(c)).to_lowercase();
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
            "Mix 1 xz gcc_13B\nMix #2\tg++\txz\n",
            "memory bound,xz,gcc_13B\nlight,g++,xz\nmix3,xz,g++\n",
            "name;cpu0;cpu1;note;L2 MPKI\nxz;xz;gcc_13B;\"see: g++; xz\";3\ng++ + xz;g++;xz\n",
            "\tcore 0\tcore 1\n\txz\tgcc_13B\nheavy\tg++\txz\n",
            "workload,class,programs\na,high,xz gcc_13B\nb,low,g++ xz\n",
            "NAME=xz\nTRACE=$(T)/xz.gz ${T}/gcc_13B.xz\nKNOBS=--warmup=1\n\nNAME=b\nTRACE=g++ xz\n",
        ] {
            assert_eq!(mixes(list.as_bytes(), None).unwrap(), [[1, 2], [0, 2]], "{list}");
        }
    }

    #[test]
    fn a_wrong_name_or_count_is_named_with_its_line() {
        for (list, phrase) in [
            ("xz xz\nxz gcc_13\n", "line 2: unknown program `gcc_13`"),
            ("xz xz\nxz xz xz", "line 2: the mix has 3 programs"),
            ("mcf lbm\nxz xz", "line 1: unknown program `mcf`"),
            ("My mixes\nmix1: mcf lbm\nmix2: xz xz", "line 2: unknown program `mcf`"),
            ("mix,core0,core1\nm1,mcf,lbm\nm2,xz,xz", "line 2: unknown program `mcf`"),
            ("mix,a,b,c\nm1,xz,xz,mcf", "line 2: unknown program `mcf`"),
            ("my heavy mix xz xz\nxz g++", "line 1: unknown program `my`"),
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
