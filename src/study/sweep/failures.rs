//! The runs of a sweep in which a module failed. They cost no other run its result.

use crate::base::error::{Error, Result};
use crate::base::ui::console;
use crate::base::ui::skipped::some_of;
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
        console::warn(format!(
            "{} runs failed, and all other results are kept: {}",
            errors.len(),
            some_of(errors.keys())
        ));
        Err(first.clone())
    }
}
