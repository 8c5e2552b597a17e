//! The reports of the commands that work on a study, and its `page`. All of them show the `ranking`.
//! The table of `programs` and the `charts` are for papers.

mod audit;
pub mod charts;
pub mod confidence;
pub mod page;
pub mod programs;
pub mod ranking;
pub mod sample;
pub mod sweep;
