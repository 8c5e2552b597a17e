//! Instruction traces.
//!
//! Start with `instruction`. A `file` gives a `reader`, which streams any of the `formats`; the `writer` goes the
//! other way. `name` and `digest` identify a program, and `regions` stand for a long one.
//! A parallel program has a trace for each of its `threads`, which may be `thread_files` in a folder.

mod ahead;
mod builtin;
mod compressor;
mod copy;
mod counts;
mod digest;
mod file;
pub mod formats;
mod instruction;
mod name;
mod reader;
pub mod regions;
mod thread_files;
pub mod threads;
mod writer;

pub use builtin::names as builtin_names;
pub use counts::TraceCounts;
pub use digest::digest_of;
pub use file::TraceFile;
pub use formats::detect::format_of;
pub use formats::native::{pack, unpack};
pub use formats::ramulator::{MissReader, Request};
pub use instruction::*;
pub use name::program_name;
pub use reader::TraceReader;
pub use writer::TraceWriter;
