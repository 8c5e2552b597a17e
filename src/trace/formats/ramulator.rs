//! Ramulator's traces. They hold no instructions, only a line for each request. A CPU trace gives the
//! instructions before it, and an address read with perhaps one written back, or an address and `R`
//! or `W`. A memory trace gives only a hexadecimal address and `R` or `W`, or `LD` or `ST` and an address.

use crate::base::error::{Error, Result};
use crate::base::io::input::Input;
use crate::base::ui::console;
use crate::base::units::VirtualLine;

/// Far above any real gap, and low enough that a model stays in proportion to its file.
const MAX_GAP: u64 = 1 << 32;
/// No program has data in the first page.
const FIRST_ADDRESS: u64 = 4096;

/// Has a read, a write-back or both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Miss {
    /// Before the request itself.
    pub instructions: u64,
    pub read: Option<VirtualLine>,
    pub write_back: Option<VirtualLine>,
}

/// A line as it is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Request {
    /// Absent in a memory trace.
    gap: Option<u64>,
    read: Option<u64>,
    write: Option<u64>,
}

/// A line without its comment.
fn content(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    line.split(|&byte| byte == b'#').next().unwrap_or_default().trim_ascii()
}

fn number(text: &str, radix: u32) -> Option<u64> {
    let digits = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    u64::from_str_radix(digits.unwrap_or(text), if digits.is_some() { 16 } else { radix }).ok()
}

fn parse(line: &[u8]) -> Option<Request> {
    let words: Vec<&str> = str::from_utf8(line).ok()?.split_whitespace().collect();
    let gap = |text: &str| number(text, 10).filter(|&gap| gap < MAX_GAP).map(Some);
    let (gap, address, is_write) = match words[..] {
        [kind @ ("LD" | "ST"), address] => (None, number(address, 10)?, kind == "ST"),
        [address, kind @ ("R" | "W" | "r" | "w")] => (None, number(address, 16)?, "Ww".contains(kind)),
        [count, address, kind @ ("R" | "W" | "r" | "w")] => (gap(count)?, number(address, 10)?, "Ww".contains(kind)),
        [count, address] => (gap(count)?, number(address, 10)?, false),
        [count, read, write] => {
            return Some(Request { gap: gap(count)?, read: Some(number(read, 10)?), write: Some(number(write, 10)?) });
        }
        _ => return None,
    };
    Some(Request { gap, read: (!is_write).then_some(address), write: is_write.then_some(address) })
}

/// Any table of two or three numbers has the form of a CPU trace, so its values must fit one too.
pub fn is_miss_trace(name: &str, head: &[u8]) -> Result<bool> {
    let lines = head.split(|byte| b"\r\n".contains(byte)).map(content).filter(|line| !line.is_empty());
    let requests: Vec<Request> = lines.map_while(parse).collect();
    let Some(gaps) = requests.iter().map(|request| request.gap).collect::<Option<Vec<u64>>>() else { return Ok(true) };
    let addresses = Vec::from_iter(requests.iter().filter_map(|request| request.read.or(request.write)));
    let aligned = |bytes: u64| addresses.iter().filter(|address| address.is_multiple_of(bytes)).count();
    if addresses.iter().all(|&address| address < FIRST_ADDRESS) && aligned(64) < addresses.len() {
        let cause = "this is a table of small numbers, not a Ramulator trace: its second column holds no addresses";
        return Err(Error::input(name, cause, "give a trace, with addresses in bytes"));
    }
    let doubt = if gaps.len() >= 8 && gaps.is_sorted_by(|a, b| a < b) {
        Some("its first column only rises, like a row number or a time, and not like the instructions between misses")
    } else {
        (2 * aligned(4) < addresses.len()).then_some("most of its addresses are not aligned")
    };
    doubt.inspect(|doubt| {
        console::warn(format!("{name} is read as a Ramulator trace, but may be another table: {doubt}"))
    });
    Ok(!requests.is_empty())
}

pub struct MissReader {
    input: Input,
    line_number: u64,
    /// Whether it is a CPU trace, as its first request says.
    has_gaps: Option<bool>,
}

impl MissReader {
    pub fn new(input: Input) -> Self {
        Self { input, line_number: 0, has_gaps: None }
    }

    pub fn read(&mut self) -> Result<Option<Miss>> {
        while let Some(line) = self.input.line()?.map(content) {
            self.line_number += 1;
            if line.is_empty() {
                continue;
            }
            let fits = |request: &Request| *self.has_gaps.get_or_insert(request.gap.is_some()) == request.gap.is_some();
            let Request { gap, read, write } = parse(line).filter(fits).ok_or_else(|| self.reject())?;
            let [read, write_back] = [read, write].map(|address| address.map(VirtualLine::containing));
            return Ok(Some(Miss { instructions: gap.unwrap_or(0), read, write_back }));
        }
        Ok(None)
    }

    fn reject(&self) -> Error {
        let cause = match self.has_gaps {
            Some(false) => "this is not an address and whether it is read or written",
            _ => "this is not a count of instructions below 2^32, and one or two addresses",
        };
        Error::input(format!("{}: line {}", self.input.name(), self.line_number), cause, "mend or delete the line")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn every_form_of_line_is_read() {
        for (line, gap, read, write) in [
            ("3 128", Some(3), Some(128), None),
            ("0 0x40 640", Some(0), Some(64), Some(640)),
            ("2 0x40 W", Some(2), None, Some(64)),
            ("0x40 R", None, Some(64), None),
            ("40 W", None, None, Some(64)),
            ("LD 40", None, Some(40), None),
        ] {
            assert_eq!(parse(line.as_bytes()), Some(Request { gap, read, write }), "{line}");
        }
        assert_eq!(["3", "1 2 3 4", "1 X", "-1 64"].map(|line| parse(line.as_bytes())), [None; 4]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_damaged_trace_is_read_or_refused(bytes in crate::testing::damaged(b"3 128\n0 64 640\n12 4096\n".to_vec())) {
            let mut reader = MissReader::new(Input::from_stream("test", Box::new(std::io::Cursor::new(bytes))).unwrap());
            prop_assert!(std::iter::from_fn(|| reader.read().transpose()).find_map(Result::err).is_none_or(|error| error.exit_code() == 2));
        }
    }
}
