//! ChampSim's modules, as policies and prefetchers.
//!
//! A module is read from its `sources`, which tell its `generation`. The `plan` of a machine says which are linked
//! together, and the `compiler` makes each library from `unit`s, with the `toolchain` and the headers of `cpp/`. A
//! module's `constants` must fit its cache's `geometry`.
//!
//! Only a `worker` process loads a library: its `host` serves the calls of the `abi`, which `policy` and `prefetcher`
//! make, and its `watch` notes their `inputs` and keeps their `files` apart. The parent `supervise`s it.

mod abi;
mod compiler;
mod constants;
mod files;
mod generation;
mod geometry;
mod headers;
mod host;
mod inputs;
mod plan;
pub mod policy;
pub mod prefetcher;
mod sources;
mod status;
mod supervise;
mod toolchain;
mod unit;
mod watch;
mod worker;

pub use files::{Files, file_name, kept_folder};
pub use host::{note_retired, note_warm};
pub use inputs::Inputs;
pub use plan::{Build, compile};
pub use sources::digest;
pub use supervise::Supervision;
pub use worker::{Job, serve};
