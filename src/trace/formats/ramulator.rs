//! Ramulator's and DRAMsim3's traces, which have a line of text for each request. See `Form`.

use super::decoder::Decoder;
use crate::base::{Error, Input, Result, console, ensure};
use crate::trace::{Instruction, OpClass, StaticInst};

/// Far above any real gap, and low enough that a model stays in proportion to its file.
const MAX_GAP: u64 = 1 << 32;
/// No program has data in the first page.
const FIRST_ADDRESS: u64 = 4096;

/// Memory that is idle for more of its clocks would pass for a simulation that is stuck.
const MAX_PAUSE: u64 = 1 << 28;
const BATCH_INSTRUCTIONS: usize = 1024;
/// DRAMsim3's words, with those that it has from DRAMSim2.
const READS: [&str; 4] = ["READ", "IFETCH", "P_MEM_RD", "P_FETCH"];
const WRITES: [&str; 3] = ["WRITE", "P_MEM_WR", "BOFF"];

/// A gap counts the instructions before a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// `GAP READ [WRITE-BACK]`: what has passed through caches.
    Misses,
    /// `GAP ADDRESS R|W`: a core's own loads and stores.
    Accesses,
    /// `HEX-ADDRESS R|W` or `LD|ST ADDRESS`: requests to memory.
    Memory,
    /// `HEX-ADDRESS READ|WRITE CLOCK`: DRAMsim3's.
    Timed,
}

impl Form {
    pub fn is_for_memory(self) -> bool {
        matches!(self, Self::Memory | Self::Timed)
    }

    fn goes_with(self, other: Self) -> bool {
        self == other || !(self.is_for_memory() || other.is_for_memory())
    }
}

/// One line. It has the address of a read, of a write or of both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Request {
    form: Form,
    /// The instructions before the request itself.
    pub gap: u64,
    /// In clocks of memory. A `MissReader` never gives one below that of the request before.
    pub clock: u64,
    pub read: Option<u64>,
    pub write: Option<u64>,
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
    let gap = |text: &str| number(text, 10).filter(|&gap| gap < MAX_GAP);
    let is_among = |word: &str, known: &[&str]| known.iter().any(|known| known.eq_ignore_ascii_case(word));
    let (form, gap, clock, address, kind) = match words[..] {
        [kind @ ("LD" | "ST"), address] => (Form::Memory, 0, 0, number(address, 10)?, kind),
        [address, kind @ ("R" | "W" | "r" | "w")] => (Form::Memory, 0, 0, number(address, 16)?, kind),
        [count, address, kind @ ("R" | "W" | "r" | "w")] => {
            (Form::Accesses, gap(count)?, 0, number(address, 10)?, kind)
        }
        [address, kind, clock] if is_among(kind, &READS) || is_among(kind, &WRITES) => {
            (Form::Timed, 0, clock.parse().ok()?, number(address, 16)?, kind)
        }
        [count, address] => (Form::Misses, gap(count)?, 0, number(address, 10)?, "R"),
        [count, read, write] => {
            let (read, write) = (Some(number(read, 10)?), Some(number(write, 10)?));
            return Some(Request { form: Form::Misses, gap: gap(count)?, clock: 0, read, write });
        }
        _ => return None,
    };
    let is_write = is_among(kind, &["ST", "W"]) || is_among(kind, &WRITES);
    Some(Request { form, gap, clock, read: (!is_write).then_some(address), write: is_write.then_some(address) })
}

/// The form of the first line. Any table of two or three numbers parses as misses, so its values are checked too.
pub fn form_of(name: &str, head: &[u8]) -> Result<Option<Form>> {
    let lines = head.split(|byte| b"\r\n".contains(byte)).map(content).filter(|line| !line.is_empty());
    let requests: Vec<Request> = lines.map_while(parse).collect();
    let form = requests.first().map(|request| request.form);
    if form.is_none_or(Form::is_for_memory) {
        return Ok(form);
    }
    let gaps = Vec::from_iter(requests.iter().map(|request| request.gap));
    let addresses = Vec::from_iter(requests.iter().filter_map(|request| request.read.or(request.write)));
    let aligned = |bytes: u64| addresses.iter().filter(|address| address.is_multiple_of(bytes)).count();
    let are_addresses = addresses.iter().any(|&address| address >= FIRST_ADDRESS) || aligned(64) == addresses.len();
    let cause = "this is a table of small numbers, not a Ramulator trace: its second column holds no addresses";
    ensure(are_addresses, name, cause, "give a trace, with addresses in bytes")?;
    let doubt = if gaps.len() >= 8 && gaps.is_sorted_by(|a, b| a < b) {
        Some("its first column only rises, like a row number or a time, and not like the instructions between misses")
    } else {
        (2 * aligned(4) < addresses.len()).then_some("most of its addresses are not aligned")
    };
    doubt.inspect(|doubt| {
        console::warn(format!("{name} is read as a Ramulator trace, but may be another table: {doubt}"))
    });
    Ok(form)
}

pub struct MissReader {
    input: Input,
    line_number: u64,
    /// The form of the first request, which the others must match.
    form: Option<Form>,
    clock: u64,
}

impl MissReader {
    pub fn new(input: Input) -> Self {
        Self { input, line_number: 0, form: None, clock: 0 }
    }

    pub fn read(&mut self) -> Result<Option<Request>> {
        while let Some(line) = self.input.line()?.map(content) {
            self.line_number += 1;
            if line.is_empty() {
                continue;
            }
            let fits = |request: &Request| self.form.get_or_insert(request.form).goes_with(request.form);
            let request = parse(line).filter(fits).ok_or_else(|| self.reject())?;
            if request.clock.saturating_sub(self.clock) >= MAX_PAUSE {
                let cause = "memory would be idle for 2^28 clocks or more before this request";
                return Err(Error::input(self.place(), cause, "give the times in clocks of memory, from 0"));
            }
            self.clock = self.clock.max(request.clock);
            return Ok(Some(Request { clock: self.clock, ..request }));
        }
        Ok(None)
    }

    fn place(&self) -> String {
        format!("{}: line {}", self.input.name(), self.line_number)
    }

    fn reject(&self) -> Error {
        let cause = match self.form {
            Some(Form::Memory) => "this is not an address and whether it is read or written",
            Some(Form::Timed) => "this is not an address, READ or WRITE, and a clock",
            _ => "this is not a count of instructions below 2^32, and one or two addresses",
        };
        Error::input(self.place(), cause, "mend or delete the line")
    }
}

/// Makes instructions of `Form::Accesses`. They use no registers, so none waits for another, and share one address.
pub struct AccessDecoder {
    reader: MissReader,
    /// The next access. Its gap counts down as the instructions before it are made.
    next: Option<Request>,
}

impl AccessDecoder {
    pub fn new(input: Input) -> Self {
        Self { reader: MissReader::new(input), next: None }
    }

    fn upcoming(&mut self) -> Result<Option<&mut Request>> {
        if self.next.is_none() {
            self.next = self.reader.read()?;
        }
        Ok(self.next.as_mut())
    }
}

impl Decoder for AccessDecoder {
    fn decode(&mut self, batch: &mut Vec<Instruction>) -> Result<()> {
        let code = StaticInst { ip: FIRST_ADDRESS, class: OpClass::Move, ..StaticInst::default() };
        while batch.len() < BATCH_INSTRUCTIONS
            && let Some(request) = self.upcoming()?
        {
            let mut instruction = Instruction { code, ..Instruction::default() };
            if request.gap > 0 {
                request.gap -= 1;
            } else {
                // Zero would be an empty slot.
                [instruction.loads[0], instruction.stores[0]] =
                    [request.read, request.write].map(|address| address.map_or(0, |address| address.max(1)));
                self.next = None;
            }
            batch.push(instruction);
        }
        Ok(())
    }

    fn seek(&mut self, limit: u64) -> Result<u64> {
        let Some(request) = self.upcoming()? else { return Ok(0) };
        let passed = request.gap.min(limit);
        request.gap -= passed;
        Ok(passed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn every_form_of_line_is_read() {
        for (line, form, gap, clock, read, write) in [
            ("3 128", Form::Misses, 3, 0, Some(128), None),
            ("0 0x40 640", Form::Misses, 0, 0, Some(64), Some(640)),
            ("2 0x40 W", Form::Accesses, 2, 0, None, Some(64)),
            ("0x40 R", Form::Memory, 0, 0, Some(64), None),
            ("40 W", Form::Memory, 0, 0, None, Some(64)),
            ("LD 40", Form::Memory, 0, 0, Some(40), None),
            ("0x40 READ 12", Form::Timed, 0, 12, Some(64), None),
            ("40 p_mem_wr 12", Form::Timed, 0, 12, None, Some(64)),
        ] {
            assert_eq!(parse(line.as_bytes()), Some(Request { form, gap, clock, read, write }), "{line}");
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
