//! The JSON result of an earlier command, as a page of plots.

use super::page::Page;
use super::validation::ValidationReport;
use super::{SCHEMA, timeline};
use crate::base::error::{Error, Result};
use crate::base::text;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::path::Path;

/// A field that only one command writes tells whose result it is.
pub fn page(path: &Path) -> Result<Page> {
    let document: Value = text::from_versioned_json(path, SCHEMA, &text::read(path)?)?;
    let has = |field: &str| document.get(field).is_some();
    if has("methods") {
        return Ok(typed::<ValidationReport>(path, &document)?.page());
    }
    let cause = "it holds nothing to plot";
    timeline::page(&document)
        .ok_or_else(|| Error::input(path.display(), cause, "make it with `badco run --interval 1M --json`"))
}

fn typed<T: DeserializeOwned>(path: &Path, document: &Value) -> Result<T> {
    T::deserialize(document).map_err(|error| Error::damaged(path.display(), error))
}
