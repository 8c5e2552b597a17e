//! A list of mixes that is a table: its header says which columns hold programs.

use crate::base::io::csv_table;
use crate::base::ui::spelling::is_among;

/// What heads a core's column, but for its number.
const CORE_HEADINGS: &str = "core cpu thread slot program programs prog trace traces benchmark benchmarks bench \
    app apps application c p first second third fourth";
/// What heads a column about the mix as a whole.
const MIX_HEADINGS: &str = "mix workload name label id no # remarks notes comment description";

/// Such as `core0` or `Program 2`.
pub fn is_core_heading(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let stem = cell.trim_end_matches(|c: char| c.is_ascii_digit() || " _-#".contains(c));
    is_among(stem, CORE_HEADINGS) || (stem == "workload" && stem != cell)
}

fn is_mix_heading(cell: &str) -> bool {
    cell.to_lowercase().split([' ', '_']).all(|word| is_among(word, MIX_HEADINGS))
}

pub struct Columns {
    delimiter: u8,
    headings: Vec<String>,
    holds_programs: Vec<bool>,
}

impl Columns {
    /// If `header`, which names no program, is one. `is_programs` says whether a cell holds nothing else.
    pub fn new<'a>(
        header: &str,
        rows: impl Iterator<Item = &'a str>,
        is_programs: impl Fn(&str) -> bool,
    ) -> Option<Self> {
        let (delimiter, headings) = csv_table::split_header(header);
        let is_table = headings.iter().filter(|cell| !cell.is_empty()).count() > 1;
        if !is_table || !(is_mix_heading(&headings[0]) || headings[1..].iter().any(|cell| is_core_heading(cell))) {
            return None;
        }
        // For each column, its cells of programs less its other cells.
        let mut balances = vec![0i64; headings.len()];
        for cells in rows.map(|row| csv_table::cells(row, delimiter)) {
            let filled = balances.iter_mut().zip(cells).filter(|(_, cell)| !cell.is_empty());
            filled.for_each(|(balance, cell)| *balance += if is_programs(&cell) { 1 } else { -1 });
        }
        let is_for_core = |heading: &String| is_core_heading(heading) || heading.parse::<u32>().is_ok();
        let has_cores = headings.iter().any(is_for_core);
        let holds = |(column, (heading, balance)): (usize, (&String, i64))| {
            let is_label = is_mix_heading(heading) || (column == 0 && balance < 0);
            // Without headings for the cores, a column of absent programs must not pass for remarks.
            is_for_core(heading) || if has_cores { balance > 0 && !is_label } else { balance > 0 || !is_label }
        };
        let holds_programs = headings.iter().zip(balances).enumerate().map(holds).collect();
        Some(Self { delimiter, headings, holds_programs })
    }

    /// The cells of a row that hold programs, unless it is too short to be laid out as the header is.
    pub fn programs(&self, row: &str) -> Option<Vec<String>> {
        let cells = csv_table::cells(row, self.delimiter);
        let is_whole = cells.len() > self.holds_programs.iter().rposition(|&holds| holds)?;
        let holds = self.holds_programs.iter().chain(std::iter::repeat(&true));
        is_whole.then(|| cells.into_iter().zip(holds).filter(|(_, holds)| **holds).map(|(cell, _)| cell).collect())
    }

    /// The headings of the columns that are not read.
    pub fn others(&self) -> impl Iterator<Item = &String> {
        self.headings.iter().zip(&self.holds_programs).filter(|(_, holds)| !**holds).map(|(heading, _)| heading)
    }
}
