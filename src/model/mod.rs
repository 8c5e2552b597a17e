//! Behavioural core models: their builders, their file format, and the machines that replay them.

pub mod builders;
mod check;
mod classic;
mod file;
mod graph;
mod method;
mod misses;
mod numbering;
mod ready_queue;
mod replay;
pub mod store;

pub use check::distrust;
pub use file::{Model, Totals, is_model};
pub use method::Method;
pub use replay::ModelCore;
