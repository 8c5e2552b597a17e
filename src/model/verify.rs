//! Checks a model that the user gives, with the verifier of its method.

use super::file::{Header, Model, SECTIONS};
use super::numbering::MAX_PAGES;
use super::{Method, classic, graph, requests};
use crate::base::{Error, LINES_PER_PAGE, Result};
use std::path::Path;

const MAX_COUNT: u64 = 1 << 48;

impl Model {
    /// For a file that badco did not just make: a checksum does not show that it can be replayed.
    pub fn verify(&self, path: &Path) -> Result<()> {
        let Header { method, totals, sections, .. } = &self.header;
        let counters: &[u32] = if sections.len() > SECTIONS { self.section(SECTIONS) } else { &[] };
        let are_counts = counters.iter().skip(1).step_by(2).all(|&high| u64::from(high) << 32 < MAX_COUNT);
        // Each page, which may be a large one, has a word that names it.
        let max_pages = (sections.iter().sum::<usize>() << self.core.page_shift) / LINES_PER_PAGE as usize;
        let verify = match method {
            Method::Classic | Method::ClassicOrder => classic::verify,
            Method::Requests => requests::verify,
            _ => graph::verify,
        };
        let is_sound = are_counts
            && totals.pages <= max_pages.min(MAX_PAGES)
            && (1..MAX_COUNT).contains(&totals.instructions)
            && verify(self) == Some(totals.instructions);
        if is_sound { Ok(()) } else { Err(Error::damaged(path.display(), "the model's nodes make no sense")) }
    }
}
