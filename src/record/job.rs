//! What a recorder is asked to do, and what it reports.

use super::{Schedule, Symbol};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recorder {
    Qemu,
    Valgrind,
}

pub struct Job<'a> {
    /// The program and its arguments.
    pub command: &'a [OsString],
    pub output: &'a Path,
    pub schedule: Schedule,
    pub start_at: Option<&'a str>,
    /// End the program after the last window.
    pub kill: bool,
    /// Record every thread, and not only the main one.
    pub threads: bool,
    pub recorder: Option<Recorder>,
    /// The processor that QEMU shows the program.
    pub cpu: &'a str,
}

/// A job, with what it names looked up.
pub struct Target<'a> {
    pub job: &'a Job<'a>,
    pub program: PathBuf,
    pub symbol: Option<Symbol>,
    pub scratch: &'a Path,
}

/// What the program did that is not in the trace, as a warning.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Unrecorded {
    #[error("the program started other threads; only its main thread is recorded, as there is no --threads")]
    Threads,
    #[error("the program started other processes; they are not recorded")]
    Forks,
    #[error("the program called exec; what it became is not recorded, so give that program itself")]
    Execs,
    #[error("the program loads or stores 80-bit floats, which QEMU 10 does not report; --recorder valgrind does")]
    LongDoubles,
    #[error(
        "the recorder could not tell the addresses of some software prefetches, which then fetch nothing; QEMU can, from 9.0 on any host"
    )]
    Prefetches,
}

/// How the program ended. There is no status if it was ended after its last window.
pub struct Ending {
    pub status: Option<ExitStatus>,
    pub unrecorded: BTreeSet<Unrecorded>,
}
