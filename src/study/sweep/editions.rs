//! The same code may make a machine's runs more than once: after a change to what its modules read, and for
//! `--redo`. Each such set of runs is an edition. What a module reads is known only once it has run, so it
//! cannot be part of a hash that is needed before.

use super::code::Code;
use super::journal::Records;
use super::manifest::DesignEntry;
use super::runner::Sweep;
use super::shard::Shard;
use crate::base::error::{Error, Result};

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

impl Sweep {
    /// Gives the named designs new editions, unless this shard has its part to do in those of an unfinished `--redo`.
    pub fn redo(&mut self, shard: Shard) -> Result<()> {
        let named = self.manifest.designs.len();
        let is_begun = self.designs[..named].iter().all(|design| design.is_being_redone && !design.has_changed());
        if is_begun && (shard.index >= self.runs() || !self.pending(shard)?.is_empty()) {
            return Ok(());
        }
        for design in &mut self.designs[..named] {
            (design.code, design.is_being_redone) = (Some(design.next_code.clone()), true);
        }
        self.inherit()
    }

    /// For a task of a job array. It must not take the study over, as its submitter waits for other runs.
    pub fn require_submitted_code(&self) -> Result<()> {
        let Some(design) = self.designs.iter().find(|design| design.has_changed()) else { return Ok(()) };
        let cause = format!("`{}` has other code here, or reads other inputs, than when it was submitted", design.name);
        let remedy = "run the sweep again; if the nodes have another compiler or environment, run it on one of them";
        Err(Error::input(self.study.folder.display(), cause, remedy))
    }

    /// Another process may have added runs that read other inputs than this one would.
    pub(super) fn require_same_inputs(&self, records: &Records) -> Result<()> {
        for design in &self.designs {
            let inputs = design.code.as_ref().and_then(|code| records.inputs(&design.id, code));
            if let Some(source) = inputs.and_then(|inputs| inputs.changed()) {
                let cause =
                    format!("some runs of `{}` read another `{}` than there is here", design.name, source.name());
                let remedy = "give every shard the same files and environment, and run the sweep again";
                return Err(Error::input(self.study.folder.display(), cause, remedy));
            }
        }
        Ok(())
    }
}
