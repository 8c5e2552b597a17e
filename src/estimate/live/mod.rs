//! Live points (the thesis's chapter 4): a checkpoint for each unit, with only the warm state that
//! the unit needs, so that further designs need no functional warming.

mod checkpoint;
mod library;
mod point;
mod recorder;
mod scope;
mod shadow;
mod stacks;

pub use library::{Library, LibraryWriter};
