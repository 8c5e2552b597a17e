//! ChampSim's modules, as policies and prefetchers.
//!
//! A module is read from its `sources`, which tell its `generation`. The `plan` of a machine says which are linked
//! together, and the `compiler` makes each library with the headers of `cpp/`. Only a `worker` process loads one: its
//! `host` serves the calls of the `abi`, which `policy` and `prefetcher` make. The parent `supervise`s it.

mod abi;
mod compiler;
mod generation;
mod headers;
mod host;
mod plan;
pub mod policy;
pub mod prefetcher;
mod sources;
mod status;
mod supervise;
mod worker;

pub use host::{note_retired, note_warm};
pub use plan::compile;
pub use sources::digest;
pub use supervise::Supervision;
pub use worker::{Job, serve};
