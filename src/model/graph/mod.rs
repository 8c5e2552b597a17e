//! The default model: the core's dependence graph, reduced to the requests that it makes.
//!
//! The builder times every µop in many *scenarios* at once, each with other request latencies,
//! and notes which earlier request held each request up. A node keeps the few edges that
//! reproduce its time in all scenarios. See `docs/models.md`.

mod anchors;
pub mod node;
mod replay;
mod waypoints;
pub mod writer;

pub use replay::GraphCore;
pub use waypoints::Waypoint;

// The sections of a model.
const STREAM: usize = 0;
const TEMPLATES: usize = 1;
const IPS: usize = 2;

/// How many events back an edge may reach: enough for a ROB full of requests in any real program.
pub fn reach(rob: u32) -> usize {
    (2 * rob as usize).next_power_of_two().clamp(128, 1024)
}
