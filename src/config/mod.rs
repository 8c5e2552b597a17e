//! Machine descriptions: their keys, presets, overrides and limits.

mod limits;
mod machine;
mod presets;
mod tree;

pub use limits::MOST_CORES;
pub use machine::*;
pub use presets::{Part, default_uncore};
pub use tree::{Description, Override, differences};
