//! The reports of the commands that work on a study, and its `page`. All of them show the `ranking`.

pub mod confidence;
pub mod page;
pub mod ranking;
pub mod sample;
pub mod sweep;
