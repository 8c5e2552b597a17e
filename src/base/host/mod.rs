//! The computer that runs the simulation: its `memory`, the `allocator`, and hints to its caches in `preload`.

pub mod allocator;
pub mod memory;
pub mod preload;
