//! Work that takes more than one run: sweeps, their results, and what follows from those.

pub mod accuracy;
pub mod comparison;
pub mod curves;
pub mod mix;
pub mod noise;
pub mod picks;
pub mod ranking;
pub mod results;
pub mod sampling;
pub mod sweep;
pub mod validation;
pub mod verdict;
