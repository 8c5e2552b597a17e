//! The lines of a list or table that were passed over, so that the user is told of each.

use super::console;
use itertools::Itertools;
use std::collections::BTreeMap;
use std::fmt::Display;

/// How much of a line is quoted.
const EXCERPT_CHARS: usize = 60;

/// By what they were taken for: each line's number and text.
#[derive(Default)]
pub struct Skipped(BTreeMap<&'static str, Vec<(u64, String)>>);

/// The first few items, and how many more there are.
pub fn some_of<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    const MAX_LISTED: usize = 12;
    let mut items = items.into_iter();
    let listed = items.by_ref().take(MAX_LISTED).join(", ");
    match items.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}

impl Skipped {
    /// `kind` ends the phrase "passed over as".
    pub fn add(&mut self, kind: &'static str, line: u64, text: &str) {
        let excerpt = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c }).take(EXCERPT_CHARS).collect();
        self.0.entry(kind).or_default().push((line, excerpt));
    }

    pub fn report(self, file: &str) {
        for (kind, lines) in self.0 {
            let lines = some_of(lines.iter().map(|(number, text)| format!("line {number} (`{text}`)")));
            console::note(format!("{file}: passed over as {kind}: {lines}"));
        }
    }
}
