//! The designs of a sweep whose modules cannot be built, and the runs in which a module failed. They cost no
//! other run its result.

use super::manifest::DesignEntry;
use crate::base::ui::skipped::some_of;
use crate::base::{Error, Result, console};
use crate::config::Design;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// A design is given up after so many failures, if none of its runs has succeeded.
const PATIENCE: usize = 16;

pub struct Failures {
    /// By design: its successes and its failures.
    counts: Vec<[AtomicUsize; 2]>,
    /// Each with its run.
    errors: Mutex<BTreeMap<String, Error>>,
}

impl Failures {
    pub fn new(designs: usize) -> Self {
        Self { counts: (0..designs).map(|_| Default::default()).collect(), errors: Mutex::default() }
    }

    /// Passes on only the errors that are not a module's.
    pub fn attempt(
        &self,
        design: usize,
        place: impl FnOnce() -> String,
        run: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let [successes, failures] = &self.counts[design];
        if successes.load(Relaxed) == 0 && failures.load(Relaxed) >= PATIENCE {
            return Ok(());
        }
        match run() {
            Err(error @ Error::Module { .. }) => {
                failures.fetch_add(1, Relaxed);
                self.errors.lock().expect("no run panics").insert(place(), error);
                Ok(())
            }
            other => other.inspect(|()| _ = successes.fetch_add(1, Relaxed)),
        }
    }

    pub fn into_result(self) -> Result<()> {
        let errors = self.errors.into_inner().expect("no run panics");
        let Some(first) = errors.values().next() else { return Ok(()) };
        let (count, runs) = (errors.len(), some_of(errors.keys()));
        console::warn(format!("{count} runs failed, and all other results are kept: {runs}"));
        Err(first.clone())
    }
}

/// Each design's name, with its error.
#[derive(Default)]
pub struct Unbuilt(Vec<(String, Error)>);

impl Unbuilt {
    /// Compiles the designs' modules, and returns the designs that can run. If there is none, that is an error.
    pub fn sift(&mut self, designs: Vec<Design>, cores: usize) -> Result<(Vec<Design>, Vec<DesignEntry>)> {
        let mut built = Vec::new();
        for design in designs {
            match DesignEntry::new(design.name.clone(), design.set.clone(), &design.machine, cores) {
                Ok(entry) => built.push((design, entry)),
                Err(error @ Error::Input { .. }) => self.0.push((design.name, error)),
                Err(error) => return Err(error),
            }
        }
        if let Some((_, error)) = self.0.pop_if(|_| built.is_empty()) {
            return Err(error);
        }
        for (name, _) in &self.0 {
            let cause = "as its module cannot be built for it; the error follows the others' runs";
            console::warn(format!("`{name}` is left out, {cause}"));
        }
        Ok(built.into_iter().unzip())
    }

    /// Shows all errors but the last, which it returns.
    pub fn into_result<T>(self, sweep: Result<T>) -> Result<T> {
        let errors = self.0.into_iter().map(|(name, error)| error.within(format_args!("design `{name}`")));
        let mut errors: Vec<Error> = errors.chain(sweep.as_ref().err().cloned()).collect();
        let Some(last) = errors.pop() else { return sweep };
        errors.iter().for_each(|error| console::note(format_args!("error: {error}")));
        Err(last)
    }
}
