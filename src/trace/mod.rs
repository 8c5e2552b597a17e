//! Instruction traces: one `Instruction` type, and one file for each format.

mod builtin;
mod census;
mod champsim;
mod detect;
mod file;
mod instruction;
mod native;
mod reader;
mod writer;

pub use builtin::names as builtin_names;
pub use census::Census;
pub use file::{TraceFile, digest_of, program_name};
pub use instruction::*;
pub use reader::TraceReader;
pub use writer::TraceWriter;
