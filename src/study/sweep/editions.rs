//! The same code may make a machine's runs more than once: after a change to what its modules read, and for
//! `--redo`. Each such set of runs is an edition. What a module reads is known only once it has run, so it
//! cannot be part of a hash that is needed before.

use super::code::Code;
use super::journal::Records;
use super::manifest::DesignEntry;

pub struct Editions<'a> {
    /// Read before `stored`, since a process registers an edition before it makes the runs.
    pub records: &'a Records,
    pub stored: &'a [DesignEntry],
}

impl Editions<'_> {
    /// The edition of this code that a design goes on with: its own, or else the newest, if what that read is
    /// unchanged. Another design's that has no runs yet is never taken, as nothing shows what it will read.
    pub fn choose(&self, wanted: &DesignEntry, code: &Code) -> Code {
        let stored = self.stored.iter().find(|known| known.name.eq_ignore_ascii_case(&wanted.name));
        let id = &stored.unwrap_or(wanted).id;
        let own = stored.and_then(|stored| stored.code.as_ref());
        let is_current = |other: &&Code| {
            other.is_edition_of(code) && self.records.inputs(id, other).is_none_or(|inputs| inputs.changed().is_none())
        };
        let current = own.into_iter().chain(self.records.codes(id).rev()).find(is_current);
        current.cloned().unwrap_or_else(|| self.next(id, code))
    }

    /// One that neither a run nor a design has.
    pub fn next(&self, id: &str, code: &Code) -> Code {
        let held = self.stored.iter().filter(|known| known.id == id).filter_map(|known| known.code.as_ref());
        let taken = self.records.codes(id).chain(held).filter(|other| other.is_edition_of(code));
        code.in_edition(taken.map(|other| other.edition.saturating_add(1)).max().unwrap_or(0))
    }
}
