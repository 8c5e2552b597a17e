//! Behavioural core models.
//!
//! Each `method` has one of the `builders`, which makes a `file` of `graph` or of `classic` nodes. `replay` runs
//! either kind, with the MSHRs of `misses` and a `ready_queue`. A new model gets a `check`, and goes into the
//! `store`, a live one `packed`. A program holds it as `stored`. `verify` checks one that the user gives.

pub mod builders;
mod check;
mod classic;
mod counters;
mod file;
mod graph;
mod method;
mod misses;
mod numbering;
mod packed;
mod ready_queue;
mod replay;
mod requests;
pub mod store;
mod stored;
mod verify;

pub use check::Check;
pub use file::{Model, Totals, is_model};
pub use graph::{OnePassCore, ThreadModels};
pub use method::Method;
pub use replay::replay;
pub use requests::RequestCore;
pub use stored::StoredModel;
