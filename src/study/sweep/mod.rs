//! Runs workloads × designs into a study: a folder that records how it was made, and that a later
//! sweep can resume or extend.

mod journal;
mod manifest;
mod mix_list;
mod runner;
pub mod slurm;
mod store;
mod workloads;

pub use manifest::{DesignEntry, Manifest, ProgramEntry, Settings};
pub use runner::{Shard, Sweep};
pub use store::Study;
pub use workloads::Selection;
