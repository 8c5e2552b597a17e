//! Pure mathematics: no files and no simulation.
//!
//! `metrics` turn IPCs into throughputs. An `estimate` gives those an interval, from a sample of the `population`
//! in `strata` or with `control` variates; `confidence` and `ranking` draw the conclusions. `systematic` and `clusters`
//! sample one program, and `deviations` fits noisy counts.

pub mod audit;
pub mod clusters;
pub mod confidence;
pub mod control;
pub mod deviations;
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
