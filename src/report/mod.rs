//! Results as documents: each is one structure that prints as JSON or as text.

pub mod facts;
pub mod models;
pub mod run;
mod table;

use serde::Serialize;

/// The version of every JSON document. Fields are only ever added.
const SCHEMA: u32 = 1;

pub trait Report: Serialize {
    /// For people.
    fn text(&self) -> String;

    /// For scripts.
    fn json(&self) -> String {
        #[derive(Serialize)]
        struct Document<'a, T: ?Sized> {
            schema: u32,
            #[serde(flatten)]
            body: &'a T,
        }
        serde_json::to_string_pretty(&Document { schema: SCHEMA, body: self }).expect("a report is plain data") + "\n"
    }
}
