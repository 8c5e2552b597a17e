//! A parallel program: a trace for each thread, and the synchronisation between them.
//!
//! Start with `events`. The `file` stores them with the traces, `blocks` reads a thread from one event to the next,
//! and `sharing` finds the lines that the threads have in common.

mod blocks;
mod events;
mod file;
mod sharing;

pub use blocks::BlockSource;
pub use events::{Action, Event, Object, ObjectKind};
pub use file::{Stored, StoredThread};
pub use sharing::Sharing;

use super::name::builtin_name;
use super::thread_files::files_in;
use super::{TraceFile, builtin};
use crate::base::{Result, ensure};
use rayon::prelude::*;
use std::path::Path;

pub const MAX_THREADS: usize = 4096;

pub struct Thread {
    pub trace: TraceFile,
    pub instructions: u64,
    /// In order.
    pub events: Vec<Event>,
}

pub struct Threads {
    pub threads: Vec<Thread>,
    pub objects: Vec<Object>,
}

/// Whether it is a recording of threads, or a folder of DynamoRIO's traces.
pub fn is_threaded(path: &Path) -> bool {
    builtin_name(path).is_some_and(|name| name.eq_ignore_ascii_case(builtin::THREADED.0))
        || file::SIGNATURE.starts(path)
        || !files_in(path).is_empty()
}

impl Threads {
    pub fn instructions(&self) -> u64 {
        self.threads.iter().map(|thread| thread.instructions).sum()
    }

    /// Identifies the traces and their synchronisation.
    pub fn digest(&self) -> Result<String> {
        let parts = self.threads.iter().map(|thread| Ok((thread.trace.digest()?, &thread.events)));
        let bytes = postcard::to_allocvec(&(parts.collect::<Result<Vec<_>>>()?, &self.objects)).expect("plain data");
        Ok(format!("{:032x}", xxhash_rust::xxh3::xxh3_128(&bytes)))
    }

    pub fn open(path: &Path) -> Result<Self> {
        if !path.is_dir() {
            return Stored::read(path)?.into_threads(&path.display().to_string());
        }
        let files = files_in(path);
        let cause = format!("it holds {} threads, and a program may have {MAX_THREADS}", files.len());
        ensure(files.len() <= MAX_THREADS, path.display(), cause, "move some of them out")?;
        let threads = files.par_iter().map(|file| Thread::alone(TraceFile::open(file, u64::MAX)?));
        Ok(Self { threads: threads.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?, objects: Vec::new() })
    }
}

impl Thread {
    /// With no synchronisation.
    pub fn alone(trace: TraceFile) -> Result<Self> {
        Ok(Self { instructions: trace.length(u64::MAX)?, trace, events: Vec::new() })
    }
}
