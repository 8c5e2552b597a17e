//! A reconstructed trace of events.

use super::Report;
use super::table::{fixed, percent, table};
use crate::base::format_count;
use crate::reconstruct::{Reconstruction, Window};

const MAX_ROWS: usize = 40;

impl Report for Reconstruction {
    fn text(&self) -> String {
        let row = |window: &Window| vec![format_count(window.start), fixed(window.events, 1)];
        let rest = if self.windows.len() > MAX_ROWS { "These are the first; -o and --json give all.\n" } else { "" };
        let [windows, samples] = [self.windows.len(), self.samples].map(|count| format_count(count as u64));
        let (first, runs) = (table(&["start", "events"], 0, self.windows.iter().take(MAX_ROWS).map(row)), self.runs);
        let (times, overhead, error) =
            (self.magnification, fixed(self.overhead, 1), percent(self.cross_validation_error, 2));
        format!(
            "{first}{rest}\n{windows} windows, {times:.1} times finer than the {samples} samples of {runs} runs.\n\
             Overhead of a sample: {overhead}. Error in the samples that a trial left out: {error}.\n"
        )
    }
}
