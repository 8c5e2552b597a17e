//! Live points (the thesis's chapter 4): a checkpoint for each unit, with only the warm state that
//! the unit needs, so that further designs need no functional warming.
//!
//! The `recorder` follows caches of every size in `stacks`, with the uncore as a `shadow`, and gives each `point` a
//! `checkpoint` of each. A `library` holds them, for the machines in its `scope`.

mod checkpoint;
mod library;
mod point;
mod recorder;
mod scope;
mod shadow;
mod stacks;

pub use library::{Library, LibraryWriter};
