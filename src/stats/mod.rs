//! Pure mathematics: no files and no simulation.

pub mod clusters;
pub mod confidence;
pub mod error;
pub mod estimate;
pub mod metrics;
pub mod moments;
pub mod population;
pub mod ranking;
pub mod strata;
pub mod systematic;

/// The generator behind every draw. Its stream is fixed by its definition, on every platform.
pub type Generator = rand::rngs::Xoshiro256PlusPlus;
