//! DDR memory. A channel is simulated lazily: its commands are issued, each at its own clock, only
//! when another request arrives or just before the data of one could be due.
//!
//! The `mapping` finds the `channel`, which picks from its `queue` as the `timing` allows, and reports to a `sink`.
//! ChampSim's controller, which knows no commands, is `bankwise`.

mod bankwise;
mod channel;
mod mapping;
mod queue;
mod sink;
mod timing;

pub use bankwise::BankwiseChannel;
pub use channel::Channel;
pub use mapping::Mapping;
pub use queue::CLOSED;
pub use sink::{LoggedCommand, Sink};
pub use timing::Place;
