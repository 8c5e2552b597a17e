//! Machine descriptions: their keys, presets, overrides and limits.
//!
//! `machine`, `cache` and `memory` are the resolved keys. They come from a `tree`, which layers `presets`, files
//! and options, and must pass the `limits` and have no module `missing`. `files` tells the kinds of file apart, and
//! `champsim` translates that simulator's. `timings` keep their nanoseconds when a clock changes.

mod cache;
mod champsim;
mod differences;
mod files;
pub mod keys;
mod limits;
mod machine;
mod memory;
mod missing;
pub mod modules;
mod presets;
pub mod table;
mod timings;
mod tree;

pub use cache::*;
pub use champsim::Release;
pub use differences::Differences;
pub use keys::Simulator;
pub use limits::{MAX_CONTEXTS, MAX_CORES, check_for_cores, reuse_distance_obstacle};
pub use machine::*;
pub use memory::*;
pub use missing::Missing;
pub use presets::{Part, default_uncore};
pub use tree::{Description, Override};
