//! Instruction traces: one `Instruction` type, and one file for each format.

mod ahead;
mod builtin;
mod cbp;
mod census;
mod champsim;
pub mod compressor;
mod cvp;
mod detect;
mod digest;
mod file;
mod instruction;
mod native;
mod ramulator;
mod reader;
pub mod regions;
mod writer;

pub use builtin::names as builtin_names;
pub use census::Census;
pub use detect::{Format, format_of};
pub use digest::digest_of;
pub use file::{TraceFile, program_name};
pub use instruction::*;
pub use native::{pack, unpack};
pub use ramulator::{Miss, MissReader};
pub use reader::TraceReader;
pub use writer::TraceWriter;
