//! The names of ChampSim's that our own keys accept or explain: its `words`, and the `stock` modules of each `release`.

mod release;
pub mod stock;
mod words;

pub use release::Release;
pub use words::CORE_KEYS;
pub(super) use words::{is_its_config, our_key};
