//! Machine descriptions: their keys, presets, overrides and limits.
//!
//! `machine`, `cache` and `memory` are the resolved keys. They come from a `tree`, which layers `presets`, files
//! and options, and must pass the `limits`. `champsim` translates that simulator's files.

mod cache;
mod champsim;
mod differences;
pub mod keys;
mod limits;
mod machine;
mod memory;
pub mod modules;
mod presets;
pub mod table;
mod tree;

pub use cache::*;
pub use champsim::Plugins;
pub use differences::Differences;
pub use limits::{MAX_CONTEXTS, MAX_CORES, check_for_cores, reuse_distance_obstacle};
pub use machine::*;
pub use memory::*;
pub use presets::{Part, default_uncore};
pub use tree::{Description, Override};
