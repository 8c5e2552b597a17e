//! Results as documents: each is one structure that prints as JSON or as text.

pub mod champsim;
mod chart;
pub mod confidence;
pub mod document;
pub mod estimate;
mod estimate_page;
pub mod explore;
mod explore_page;
mod explore_tables;
pub mod facts;
mod heat_maps;
pub mod models;
pub mod page;
mod programs;
pub mod ranking;
mod repeats;
pub mod run;
pub mod sample;
pub mod study_page;
pub mod sweep;
mod table;
mod timeline;
mod traffic;
pub mod validation;

use serde::Serialize;

/// The version of every JSON document. Fields are only ever added.
const SCHEMA: u32 = 1;

pub trait Report: Serialize {
    /// For people.
    fn text(&self) -> String;

    /// For scripts.
    fn json(&self) -> String {
        crate::base::io::text::versioned_json(SCHEMA, self)
    }
}
