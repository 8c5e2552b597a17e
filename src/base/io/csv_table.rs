//! CSV tables as people and spreadsheets save them, and as they can safely open them.

use super::text;
use crate::base::ui::console;
use crate::base::ui::skipped::Skipped;
use crate::base::{Error, Result, parse_count};
use csv::{ReaderBuilder, StringRecord};
use itertools::Itertools;
use std::path::Path;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How far down the header may be.
const TITLE_LINES: usize = 100;
/// What makes a spreadsheet take a cell for a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// A column, and what else it may be called in a table that lacks it.
pub type Synonyms<'a> = (&'a str, &'a [&'a str]);

/// A cell of text that a spreadsheet will not run. `Row::text` undoes it.
pub fn inert(text: &str) -> String {
    if text.trim_start_matches('\'').starts_with(FORMULA_STARTS) { format!("'{text}") } else { text.to_owned() }
}

pub fn to_csv<H: AsRef<[u8]>>(header: &[H], rows: impl Iterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written =
        writer.write_record(header).and_then(|()| rows.into_iter().try_for_each(|row| writer.write_record(row)));
    written.ok().and_then(|()| writer.into_inner().ok()).expect("rows as long as the header, written to memory")
}

pub struct CsvTable {
    name: String,
    text: String,
    /// Where the header starts, and the lines before it.
    start: (usize, u64),
    delimiter: u8,
    /// As they stand in the header, and with the synonyms resolved.
    headings: Vec<String>,
    columns: Vec<String>,
}

pub struct Row<'a> {
    table: &'a CsvTable,
    cells: &'a StringRecord,
    pub line: u64,
    /// Whether the file ends in it, without a line end.
    is_unterminated: bool,
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// The CSV reader leaves the quotes of a cell that starts with a space.
fn bare(cell: &str) -> &str {
    let quoted = cell.trim().strip_prefix('"').and_then(|inner| inner.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(cell.trim())
}

/// The cells of one line.
pub fn cells(line: &str, delimiter: u8) -> Vec<String> {
    // To set up a reader costs far more than to read a line.
    if !line.is_empty() && !line.contains(['"', '\r', '\n', '\u{feff}']) {
        return line.split(char::from(delimiter)).map(|cell| cell.trim().to_owned()).collect();
    }
    let cells = reader(line, delimiter).into_records().flatten().next().unwrap_or_default();
    cells.iter().map(|cell| bare(cell).to_owned()).collect()
}

/// The delimiter that cuts a header into the most cells, and those cells.
pub fn split_header(line: &str) -> (u8, Vec<String>) {
    let splits = DELIMITERS.into_iter().map(|delimiter| (delimiter, cells(line, delimiter)));
    splits.max_by_key(|(_, cells)| cells.len()).expect("there are delimiters")
}

fn column_name(cell: &str) -> String {
    bare(cell).trim_start_matches(['#', ' ']).to_lowercase()
}

/// A heading that is itself `required` stands for no other column.
fn resolve(headings: &[String], required: &[&str], synonyms: &[Synonyms]) -> Vec<String> {
    let mut columns = headings.to_vec();
    for &(name, others) in synonyms {
        if !columns.iter().any(|column| column == name) {
            let is_other =
                |column: &&mut String| others.contains(&column.as_str()) && !required.contains(&column.as_str());
            columns.iter_mut().filter(is_other).for_each(|column| *column = name.to_owned());
        }
    }
    columns
}

fn parse_number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replacen(',', ".", 1).parse()).ok().filter(|value: &f64| value.is_finite())
}

/// A count, whose digits may be grouped in threes by any mark.
pub fn parse_grouped(cell: &str) -> Option<u64> {
    let groups: Vec<&str> = cell.split([',', '.', ' ', '\'', '\u{2019}', '\u{202f}']).collect();
    let is_grouped = groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    let grouped = groups.concat().parse().ok().filter(|_| is_grouped);
    grouped.or_else(|| parse_count(&cell.replacen(',', ".", 1)).ok())
}

impl CsvTable {
    /// Finds the header, which is the first line that has all of the `required` columns.
    pub fn open(path: &Path, required: &[&str]) -> Result<Self> {
        Self::with_synonyms(path, required, &[])
    }

    pub fn with_synonyms(path: &Path, required: &[&str], synonyms: &[Synonyms]) -> Result<Self> {
        Self::parse(path.display().to_string(), text::read(path)?, required, synonyms)
    }

    pub fn parse(name: String, text: String, required: &[&str], synonyms: &[Synonyms]) -> Result<Self> {
        let (mut offset, mut nearest) = (0, required.to_vec());
        for (line, number) in text.split_inclusive('\n').take(TITLE_LINES).zip(0..) {
            let (delimiter, cells) = split_header(line.trim_end_matches(['\r', '\n']));
            let headings: Vec<String> = cells.iter().map(|cell| column_name(cell)).collect();
            let columns = resolve(&headings, required, synonyms);
            let missing = required.iter().copied().filter(|name| !columns.iter().any(|own| own == name)).collect_vec();
            if missing.is_empty() {
                let table = Self { name, text, start: (offset, number), delimiter, headings, columns };
                return table.with_distinct(required.iter().copied().chain(synonyms.iter().map(|&(name, _)| name)));
            }
            nearest = if missing.len() < nearest.len() { missing } else { nearest };
            offset += line.len();
        }
        let cause = format!("no header line has the column `{}`", nearest.join("`, `"));
        Err(Error::input(name, cause, format!("start the table with the line `{}`", required.join(","))))
    }

    fn with_distinct<'a>(self, names: impl Iterator<Item = &'a str>) -> Result<Self> {
        for name in names {
            let mut fitting = self.headings.iter().zip(&self.columns).filter(|(_, column)| *column == name);
            if let Some(((first, _), (second, _))) = fitting.next_tuple() {
                let cause = format!("two columns could be the {name}: `{first}` and `{second}`");
                return Err(Error::input(&self.name, cause, format!("name only the right one `{name}`")));
            }
        }
        Ok(self)
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    /// For one that the user asked for, as a thing of this kind.
    pub fn wanted_column(&self, name: &str, kind: &str) -> Result<usize> {
        self.column(&name.to_lowercase()).ok_or_else(|| Error::unknown(&self.name, kind, name, &self.columns))
    }

    /// Passes over empty rows; and, saying so, over titles, comments, and the header where files were joined.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        let (body, mut skipped) = (&self.text[self.start.0..], self.titles());
        let width = self.columns.iter().rposition(|column| !column.is_empty()).map_or(0, |last| last + 1);
        let (mut reader, mut cells) = (reader(body, self.delimiter), StringRecord::new());
        let (mut short_rows, mut cut) = (0, None);
        while reader.read_record(&mut cells).map_err(|error| Error::input(&self.name, error, "save it as CSV again"))? {
            // A record starts with the empty lines before it.
            let (byte, line) = cells.position().map_or((0, 0), |position| (position.byte(), position.line()));
            let raw = &body[byte as usize..reader.position().byte() as usize];
            let line = self.start.1 + line + raw.bytes().take_while(|&byte| byte == b'\n').count() as u64;
            let row = Row { table: self, cells: &cells, line, is_unterminated: !raw.ends_with('\n') };
            let used = (0..cells.len()).rfind(|&index| !cells[index].trim().is_empty()).map_or(0, |last| last + 1);
            if used == 0 || byte == 0 {
                continue;
            }
            if cells.iter().zip(&self.headings).all(|(cell, column)| column_name(cell) == *column) {
                skipped.add("the header again", line, raw);
            } else if cells[0].starts_with("# ") || (cells[0].starts_with('#') && used < self.columns.len()) {
                skipped.add("a comment", line, raw);
            } else if used > width {
                let remedy = "put quotes around any cell that holds the separator, such as a decimal comma";
                return Err(row.reject(format!("the row has {used} cells, more than the header"), remedy));
            } else {
                visit(&row)?;
                if cells.len() < width {
                    short_rows += 1;
                    cut = (short_rows == 1).then(|| row.cut_off(width)).flatten();
                }
            }
        }
        skipped.report(&self.name);
        cut.map_or(Ok(()), Err)
    }

    fn titles(&self) -> Skipped {
        let mut skipped = Skipped::default();
        let lines = self.text[..self.start.0].lines().zip(1..).filter(|(line, _)| line.contains(char::is_alphanumeric));
        lines.for_each(|(line, number)| skipped.add("a title above the header", number, line));
        skipped
    }
}

impl Row<'_> {
    pub fn reject(&self, cause: impl std::fmt::Display, remedy: &str) -> Error {
        Error::input(format!("{}: line {}", self.table.name, self.line), cause, remedy)
    }

    pub fn ensure(&self, holds: bool, cause: impl std::fmt::Display, remedy: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.reject(cause, remedy)) }
    }

    /// For the only row of a table that lacks cells. Several such rows just leave empty cells out.
    fn cut_off(&self, width: usize) -> Option<Error> {
        let last = bare(&self.cells[self.cells.len() - 1]);
        (self.is_unterminated || parse_number(last).is_some()).then(|| {
            let cause = format!("the row is cut off: it ends at `{last}`, with {} of {width} cells", self.cells.len());
            self.reject(cause, "copy the file again, delete the row, or add its empty cells")
        })
    }

    pub fn optional(&self, column: Option<usize>) -> Option<&str> {
        let cell = bare(self.cells.get(column?)?);
        let unguarded =
            cell.strip_prefix('\'').filter(|rest| rest.trim_start_matches('\'').starts_with(FORMULA_STARTS));
        Some(unguarded.unwrap_or(cell)).filter(|cell| !cell.is_empty())
    }

    /// The column must be one of the required ones.
    pub fn text(&self, name: &str) -> Result<&str> {
        let cell = self.optional(self.table.column(name)).unwrap_or_default();
        self.ensure(!cell.is_empty(), format_args!("the `{name}` cell is empty"), "fill it in, or delete the row")?;
        let cause = format_args!("the {name} `{cell}` is not UTF-8");
        self.ensure(!cell.contains(char::REPLACEMENT_CHARACTER), cause, "save the table as CSV in UTF-8").map(|()| cell)
    }

    /// A comma is a decimal comma: none of the numbers read this way reaches a thousand.
    pub fn number(&self, name: &str) -> Result<f64> {
        let cell = self.text(name)?;
        if self.is_unterminated && self.table.column(name) == Some(self.cells.len() - 1) {
            let cause = format!("the file has no line end after the {name} `{cell}`; check that it is not cut off");
            console::warn(format!("{}: line {}: {cause}", self.table.name, self.line));
        }
        parse_number(cell)
            .ok_or_else(|| self.reject(format!("the {name} `{cell}` is not a number"), "write it like 0.712"))
    }

    /// For a column that the table can do without.
    pub fn optional_number(&self, column: Option<usize>) -> Option<f64> {
        self.lenient(column, parse_number)
    }

    /// As `optional_number`.
    pub fn optional_count(&self, column: Option<usize>) -> Option<u64> {
        self.lenient(column, parse_grouped)
    }

    fn lenient<T>(&self, column: Option<usize>, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let (cell, name) = (self.optional(column)?, &self.table.columns[column?]);
        parse(cell).or_else(|| {
            console::warn(format!("{}: a cell of `{name}` that is no such number is taken as empty", self.table.name));
            None
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn read(bytes: &[u8]) -> Result<Vec<(String, f64)>> {
        let (file, mut rows) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
        std::fs::write(&file, bytes).unwrap();
        CsvTable::open(file.path(), &["name", "ipc"])?.for_each_row(|row| {
            rows.push((row.text("name")?.to_owned(), row.number("ipc")?));
            Ok(())
        })?;
        Ok(rows)
    }

    #[test]
    fn untidy_tables_read_as_the_clean_one() {
        for saved in [
            "name,ipc\na b,0.5\n",
            "Results, 2026\n\n IPC ; Name ;\n;;\n0,5;a b;\n\n",
            "sep=,\n\"name\",\"ipc\"\n# a note\n\"a b\", \"5e-1\"\nname,ipc\n",
            "name\tipc\na b\t.50",
        ] {
            assert_eq!(read(saved.as_bytes()).unwrap(), [("a b".to_owned(), 0.5)], "{saved}");
        }
        let message = read(b"title\nname,ipc\n\n\na,0,5\n").unwrap_err().to_string();
        assert!(message.contains("line 5") && message.contains("decimal comma"), "{message}");
    }

    #[test]
    fn one_short_row_is_cut_off_and_several_are_a_habit() {
        for cut in ["a,1.5,x\nb,1", "a,1.5,x\nb,1\n", "a,1.5,x\nb,1\nc,2,x\n"] {
            let message = read(format!("name,ipc,note\n{cut}").as_bytes()).unwrap_err().to_string();
            assert!(message.contains("line 3: the row is cut off"), "{message}");
        }
        assert_eq!(read(b"name,ipc,note\na,1.5,x\nb,1\nc,2").unwrap().len(), 3);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn a_line_has_the_cells_that_the_csv_reader_finds(line in "[a ,;\t\"\u{feff}]{0,6}", which in 0..3usize) {
            let record = reader(&line, DELIMITERS[which]).into_records().flatten().next().unwrap_or_default();
            prop_assert_eq!(cells(&line, DELIMITERS[which]), Vec::from_iter(record.iter().map(bare)));
        }

        #[test]
        fn any_name_is_written_inert_and_read_back(name in r#"[=+@'a-]{1,3}[a",;]{0,4}z"#) {
            prop_assert!(!inert(&name).starts_with(FORMULA_STARTS));
            let table = to_csv(&["name", "ipc"], [vec![inert(&name), "1".to_owned()]].into_iter());
            prop_assert_eq!(read(&table).unwrap(), [(name, 1.0)]);
        }
    }
}
