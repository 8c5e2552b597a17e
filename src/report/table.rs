//! Aligned columns for a terminal, and the spelling of numbers in them.

use crate::base::format_count;
use crate::stats::estimate::Interval;
use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, Table, presets};
use itertools::{Itertools, chain};

const WIDTH: usize = 80;
const GAP: usize = 2;

/// Names are set flush left in the first `text_columns`, and numbers flush right in the rest. A table that is too
/// wide has its header on two lines, and if need be goes on below itself.
pub fn table<H: ToString>(header: &[H], text_columns: usize, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut lines: Vec<Vec<String>> = [header.iter().map(H::to_string).collect()].into_iter().chain(rows).collect();
    let is_too_wide = (0..header.len()).map(|column| width_of(&lines, column)).sum::<usize>() > WIDTH + GAP;
    if is_too_wide && lines[0].iter().any(|title| title.contains(' ')) {
        lines[0].iter_mut().for_each(|title| *title = on_two_lines(title));
    }
    let names: Vec<usize> = (0..text_columns.min(header.len())).collect();
    let widths: Vec<usize> = (0..header.len()).map(|column| width_of(&lines, column)).collect();
    let mut blocks = vec![names.clone()];
    for column in names.len()..header.len() {
        let width_with = |block: &[usize]| chain!(block, [&column]).map(|&own| widths[own]).sum::<usize>();
        match blocks.last_mut().filter(|block| block.len() == names.len() || width_with(block) <= WIDTH + GAP) {
            Some(block) => block.push(column),
            None => blocks.push([&names[..], &[column]].concat()),
        }
    }
    let part = |block: &Vec<usize>| {
        let cells = |line: &Vec<String>| block.iter().filter_map(|&column| line.get(column).cloned()).collect();
        aligned(lines.iter().map(cells), text_columns).trim_fmt() + "\n"
    };
    blocks.iter().map(part).join("\n")
}

/// For a last column of sentences, which are wrapped.
pub fn glossary(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = aligned(chain!([header.iter().map(|&title| title.to_owned()).collect()], rows), header.len());
    table.set_width(WIDTH as u16).set_content_arrangement(ContentArrangement::Dynamic);
    table.column_mut(0).into_iter().for_each(|names| _ = names.set_constraint(ColumnConstraint::ContentWidth));
    table.trim_fmt() + "\n"
}

fn aligned(lines: impl Iterator<Item = Vec<String>>, text_columns: usize) -> Table {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(lines);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, GAP as u16));
        column.set_cell_alignment(if index < text_columns { CellAlignment::Left } else { CellAlignment::Right });
    }
    table
}

fn width_of(lines: &[Vec<String>], column: usize) -> usize {
    let texts = lines.iter().filter_map(|line| line.get(column)).flat_map(|cell| cell.lines());
    GAP + texts.map(|text| text.chars().count()).max().unwrap_or(0)
}

fn on_two_lines(title: &str) -> String {
    let middle = title.match_indices(' ').map(|(at, _)| at).min_by_key(|at| at.abs_diff(title.len() / 2));
    middle.map_or_else(|| format!("\n{title}"), |at| format!("{}\n{}", &title[..at], &title[at + 1..]))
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

/// No figure from a model is exact, even if no error of it was seen.
pub fn range(interval: &Interval, is_modelled: bool) -> String {
    let &Interval { low, high, .. } = interval;
    let point = if is_modelled { "-" } else { "exact" };
    if low == high { point.to_owned() } else { format!("{} to {}", gain(low), gain(high)) }
}

/// A count that may be too large for any integer.
pub fn large_count(count: f64) -> String {
    if count < 1e15 { format_count(count as u64) } else { format!("{count:.3e}") }
}

/// `95%`, `99.7%`.
pub fn level(share: f64) -> String {
    format!("{}%", (share * 1e8).round() / 1e6)
}
