//! A model as a dependence graph, reduced to the requests that it makes. All methods but the thesis's give one.
//!
//! Read `node` for the format, and `replay` for the core that runs it, or `one_pass` for the quick engine's.
//! `anchors` counts its instructions, `waypoints` starts it in the middle, `thread_core` lets threads take turns, and
//! builders hand their nodes to the `writer`. `verify` checks a file that the user gives.

pub mod accesses;
mod anchors;
mod live;
pub mod node;
mod one_pass;
mod replay;
mod thread_core;
mod verify;
mod waypoints;
pub mod writer;

pub use one_pass::OnePassCore;
pub use replay::GraphCore;
pub use thread_core::ThreadModels;
pub use verify::verify;

// The sections of a model.
pub const STREAM: usize = 0;
pub const TEMPLATES: usize = 1;
const IPS: usize = 2;
pub const ACCESSES: usize = 4;
const SITES: usize = 5;
// Only the model of a thread has these: the addresses of its pages, and how many lookups it leaves out.
const PAGES: usize = 6;
const REPEATS: usize = 7;

/// How many events back an edge may reach: enough for a ROB full of requests in any real program.
pub fn reach(rob: u32) -> usize {
    (2 * rob as usize).next_power_of_two().clamp(128, 1024)
}

/// With a live L1D, any access may be a node.
pub fn live_reach(rob: u32) -> usize {
    reach(2 * rob)
}
