//! Pure mathematics: no files and no simulation.

pub mod metrics;
