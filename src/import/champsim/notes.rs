//! What the user is told of a translation: first what changes the result, then the rest.

use crate::base::{Error, Result, console};
use crate::config::Missing;
use itertools::Itertools;
use std::cell::RefCell;
use std::fmt::Display;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A value that ChampSim could not use either. The file is refused.
    Fault,
    /// Not carried over, and the result differs for it.
    Change,
    /// A hierarchy that badco does not have. The nearest is shown, and does not run.
    Unfit,
    /// The file can be read in two ways.
    Doubt,
    /// A key of no release: a slip, or one of a fork.
    UnknownKey,
    /// Carried over, but not as one might think.
    Remark,
    HarmlessKey,
}

/// Each note is told once, however many cores give rise to it.
#[derive(Default)]
pub struct Notes {
    texts: RefCell<Vec<(Kind, String)>>,
    missing: RefCell<Vec<Missing>>,
}

impl Notes {
    pub fn add(&self, kind: Kind, text: impl Display) {
        self.texts.borrow_mut().push((kind, text.to_string()));
    }

    pub fn change(&self, theirs: impl Display, instead: impl Display) {
        self.add(Kind::Change, format_args!("{theirs}: {instead}"));
    }

    pub fn unfit(&self, theirs: impl Display, nearest: impl Display) {
        self.change(&theirs, nearest);
        self.add(Kind::Unfit, theirs);
    }

    pub fn refusal_to_run(&self, place: &str) -> Option<Error> {
        let remedy = "`badco inspect` prints the nearest machine that badco has; save that as a .toml file, and give it to --machine";
        self.joined(Kind::Unfit, "badco has no such machine: ", "; ").map(|cause| Error::input(place, cause, remedy))
    }

    /// A module that cannot run at this key of ours.
    pub fn miss(&self, (section, key): (&str, &str), name: &str, cause: String) {
        let module = Missing { key: format!("{section}.{key}"), name: name.to_owned(), cause, place: String::new() };
        self.missing.borrow_mut().push(module);
    }

    pub fn into_missing(self, place: &str) -> Vec<Missing> {
        let missing = self.missing.into_inner().into_iter().unique();
        missing.map(|module| Missing { place: place.to_owned(), ..module }).collect()
    }

    pub fn refuse_faults(&self, place: &str) -> Result<()> {
        let refusal = |faults: String| Error::input(place, faults, "mend that, or leave it out for ChampSim's default");
        self.joined(Kind::Fault, "", "; ").map(refusal).map_or(Ok(()), Err)
    }

    pub fn tell(&self, place: &str, reading: &str) {
        let parts = [
            (Kind::Change, "not carried over, and changes the result:\n  ", "\n  "),
            (Kind::Doubt, "", "; "),
            (Kind::UnknownKey, "ignored, as by ChampSim's releases (a fork may heed them): ", ", "),
        ];
        for (kind, heading, separator) in parts {
            self.joined(kind, heading, separator).iter().for_each(|text| console::warn(format!("{place}: {text}")));
        }
        let rest = [(Kind::Remark, "\n  ", "\n  "), (Kind::HarmlessKey, "\n  left out, with little effect: ", ", ")];
        let rest: String =
            rest.iter().filter_map(|&(kind, start, between)| self.joined(kind, start, between)).collect();
        console::note_once(format!("note: {place}: {reading}{rest}"));
    }

    fn joined(&self, kind: Kind, heading: &str, separator: &str) -> Option<String> {
        let notes = self.texts.borrow();
        let mut texts = notes.iter().filter(|note| note.0 == kind).map(|note| &note.1).unique().peekable();
        texts.peek().is_some().then(|| format!("{heading}{}", texts.join(separator)))
    }
}
