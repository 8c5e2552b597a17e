//! Results as documents: each is one structure that prints as JSON or as text.
//!
//! Nothing is inferred here. A command has a folder or a file of its name; `table`, `sheet` and `plot` serve them all, and
//! `document` draws a stored result.

pub mod cache;
pub mod document;
pub mod estimate;
pub mod explore;
pub mod facts;
pub mod list;
pub mod models;
pub mod plot;
mod reconstruct;
pub mod run;
pub mod sheet;
pub mod study;
mod table;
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
