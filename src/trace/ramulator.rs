//! Ramulator's CPU traces. They hold no instructions, only a line for each cache miss: the
//! instructions before it, the address read, and perhaps an address written back.

use crate::base::error::{Error, Result};
use crate::base::input::Input;
use crate::base::units::VirtualLine;

/// Far above any real gap, and low enough that a model stays in proportion to its file.
const LONGEST_GAP: u64 = 1 << 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Miss {
    /// Before the load itself.
    pub instructions: u64,
    pub read: VirtualLine,
    pub write_back: Option<VirtualLine>,
}

fn parse(line: &[u8]) -> Option<Miss> {
    let number = |text: &str| {
        text.strip_prefix("0x").map_or_else(|| text.parse().ok(), |digits| u64::from_str_radix(digits, 16).ok())
    };
    let numbers: Vec<u64> = str::from_utf8(line)
        .ok()?
        .trim_start_matches('\u{feff}')
        .split_whitespace()
        .map(number)
        .collect::<Option<_>>()?;
    let (&[instructions @ ..LONGEST_GAP, read], rest @ ([] | [_])) = numbers.split_first_chunk()? else { return None };
    Some(Miss {
        instructions,
        read: VirtualLine::containing(read),
        write_back: rest.first().copied().map(VirtualLine::containing),
    })
}

pub fn is_miss_trace(head: &[u8]) -> bool {
    head.trim_ascii_start().split(|&byte| byte == b'\n').next().and_then(parse).is_some()
}

pub struct MissReader {
    input: Input,
    line_number: u64,
}

impl MissReader {
    pub fn new(input: Input) -> Self {
        Self { input, line_number: 0 }
    }

    pub fn read(&mut self) -> Result<Option<Miss>> {
        while let Some(line) = self.input.line()? {
            self.line_number += 1;
            if !line.is_empty() {
                let cause = "this is not a count of instructions and one or two addresses";
                let miss = parse(line).map(Some);
                return miss.ok_or_else(|| {
                    Error::input(
                        format!("{}: line {}", self.input.name(), self.line_number),
                        cause,
                        "mend or delete the line",
                    )
                });
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn a_line_has_two_or_three_numbers() {
        let miss = |instructions, read, write_back: Option<u64>| {
            Some(Miss { instructions, read: VirtualLine(read), write_back: write_back.map(VirtualLine) })
        };
        let lines = ["3 128", "0 0x40 640", "3", "1 2 3 4", "1 R", "-1 64"].map(|line| parse(line.as_bytes()));
        assert_eq!(lines, [miss(3, 2, None), miss(0, 1, Some(10)), None, None, None, None]);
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
