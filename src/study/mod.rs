//! Work that takes more than one run.

pub mod mix;
