//! The cycle-level core, which is the reference for every model.
//!
//! `pipeline` is one cycle of it, in the stages of each `context`. Follow a `uop` from the `frontend` through `decode`
//! into the `window`, where it becomes `ready`, to `execute` or to `memory`. What leaves its `caches` is `traffic`, and an
//! `observer` sees it all. `smt` has what several contexts share, each in its `address_space`. `core` runs a program's
//! `traces` on it, and `warming` passes instructions through it in no time.

mod address_space;
mod branch;
mod caches;
mod context;
mod core;
mod decode;
mod decoded;
mod execute;
mod frontend;
mod memory;
mod observer;
mod pipeline;
mod ready;
mod smt;
#[cfg(test)]
mod tests;
mod traces;
mod traffic;
mod uop;
mod warming;
mod window;

pub use branch::Prediction;
pub use context::max_in_rob;
pub use core::DetailedCore;
pub use frontend::FrontendSizes;
pub use memory::l1::{Answer, L1, Progress};
pub use memory::requester::{Lookup, Requester, Waiter};
pub use memory::store_queue::StoreQueue;
pub use memory::tlb::{Tlb, Translation};
pub use memory::{for_each_access, load_latency};
pub use observer::{Notes, Observer};
pub use pipeline::Pipeline;
pub use traces::Traces;
pub use traffic::{L1Event, Role, Unit};
pub use uop::{Operation, Seq, Uop};
