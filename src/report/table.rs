//! Aligned columns for a terminal, and the spelling of numbers in them.

use crate::base::ui::quantity::format_count;
use crate::stats::estimate::Interval;
use comfy_table::{CellAlignment, Table, presets};

/// Names are set flush left in the first `text_columns`, and numbers flush right in the rest.
pub fn table<H: ToString>(header: &[H], text_columns: usize, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header.iter().map(H::to_string)).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        column.set_cell_alignment(if index < text_columns { CellAlignment::Left } else { CellAlignment::Right });
    }
    table.trim_fmt() + "\n"
}

/// A dash stands for a value that does not exist.
pub fn fixed(value: impl Into<Option<f64>>, digits: usize) -> String {
    value.into().map_or("-".to_owned(), |value| format!("{value:.digits$}"))
}

pub fn percent(share: impl Into<Option<f64>>, digits: usize) -> String {
    share.into().map_or("-".to_owned(), |share| format!("{:.digits$}%", 100.0 * share))
}

pub fn signed_percent(share: f64) -> String {
    format!("{:+.2}%", 100.0 * share)
}

/// A speedup as a gain or a loss: 1.02 is `+2.00%`.
pub fn gain(ratio: f64) -> String {
    if ratio.is_finite() { signed_percent(ratio - 1.0) } else { "unbounded".to_owned() }
}

pub fn range(interval: &Interval) -> String {
    if interval.low == interval.high {
        "exact".to_owned()
    } else {
        format!("{} to {}", gain(interval.low), gain(interval.high))
    }
}

/// A count that may be too large for any integer.
pub fn large_count(count: f64) -> String {
    if count < 1e15 { format_count(count as u64) } else { format!("{count:.3e}") }
}

/// `95%`, `99.7%`.
pub fn level(share: f64) -> String {
    format!("{}%", (share * 1e8).round() / 1e6)
}
