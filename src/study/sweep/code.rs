//! Which code made a run.

use crate::cache::plug_in_fingerprint;
use crate::config::Machine;
use serde::{Deserialize, Serialize};

/// Two builds with the same code for a design give it the same results.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Code {
    pub simulator: String,
    /// The policies and prefetchers that the design uses, and no others.
    pub plug_ins: String,
}

impl Code {
    /// In this build.
    pub fn of(machine: &Machine) -> Self {
        let plug_ins = plug_in_fingerprint(
            &machine.caches().map(|(_, cache)| cache).collect::<Vec<_>>(),
            &machine.uncore.modules.paths(),
        );
        Self { simulator: env!("BADCO_CODE_RUN").to_owned(), plug_ins }
    }
}
