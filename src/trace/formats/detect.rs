//! Recognises a trace's format by its content, and says what a file is when it is no trace.

use super::cbp::Dialect;
use super::champsim::{self, CHAMPSIM, CLOUDSUITE, Layout};
use super::ramulator::Form;
use super::{drmemtrace, native, ramulator};
use crate::base::{Error, Input, Result, format_count};

/// Holds a whole number of records of either layout.
const HEAD_BYTES: usize = 192 * 256;
/// The longest record of a modified tracer that is recognised.
const MAX_RECORD_BYTES: usize = 32 << 10;
/// This many valid records in a row identify a layout.
const CONVINCING_RECORDS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Native,
    Records(Layout),
    Arm(Dialect),
    DrMemTrace,
    Text(Form),
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Native => "badco",
            Self::Records(layout) => layout.name,
            Self::Arm(dialect) => dialect.name(),
            Self::DrMemTrace => "drmemtrace",
            Self::Text(Form::Timed) => "dramsim3",
            Self::Text(_) => "ramulator",
        }
    }

    /// Whether it holds only misses or requests to memory.
    pub fn lacks_instructions(self) -> bool {
        matches!(self, Self::Text(form) if form != Form::Accesses)
    }
}

pub fn format_of(input: &mut Input) -> Result<Format> {
    let name = input.name().to_owned();
    let head = input.peek(HEAD_BYTES)?;
    if native::SIGNATURE.matches(head) {
        return Ok(Format::Native);
    }
    if drmemtrace::starts(head) {
        return Ok(Format::DrMemTrace);
    }
    if let Some(form) = ramulator::form_of(&name, head)? {
        return Ok(Format::Text(form));
    }
    if let Some((cause, remedy)) = other_content(head) {
        return Err(Error::input(name, cause, remedy));
    }
    let arm = || Dialect::BOTH.into_iter().find(|dialect| dialect.explains(head)).map(Format::Arm);
    if let Some(format) = layout_of(head).map(Format::Records).or_else(arm) {
        return Ok(format);
    }
    let cause = why_no_layout(input.peek(CONVINCING_RECORDS * MAX_RECORD_BYTES)?);
    let remedy = "give a ChampSim, CloudSuite, CBP2025, CVP-1, DynamoRIO, Ramulator, DRAMsim3 or badco trace";
    Err(Error::input(name, cause, remedy))
}

/// The files that are most often taken for a trace.
fn other_content(head: &[u8]) -> Option<(&'static str, &'static str)> {
    let is_text = head.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace() || byte == 0x1b);
    Some(if head.is_empty() {
        ("the file holds no instructions: it is empty", "check that the tracer or the download finished")
    } else if head.starts_with(b"version https://git-lfs") {
        ("this is a Git LFS pointer, not the trace that it points to", "run `git lfs pull`")
    } else if head.get(257..262) == Some(b"ustar") {
        ("this is a tar archive, not a trace", "unpack it with `tar xf` and give the trace inside")
    } else if head.starts_with(b"PK\x03\x04") {
        ("this is a zip archive, not a trace", "unpack it with `unzip` and give the trace inside")
    } else if head.starts_with(b"\x7fELF") {
        ("this is a program, not a trace of one", "make one with `badco record`")
    } else if head.starts_with(b"BADCOTHR") {
        let cause = "this is a threaded program, where one trace is needed";
        (cause, "give it to `run`, `sweep` or `inspect`, or alone to `explore`")
    } else if head.starts_with(b"BADCO") {
        ("this is a badco file, but not an instruction trace", "give the trace that it was made from")
    } else if is_text {
        (
            "this is text, such as a log or a web page, not a trace",
            "give the file that the tracer wrote; only Ramulator's and DRAMsim3's are text, with lines such as `3 0x7f40`",
        )
    } else {
        return None;
    })
}

fn good_records(head: &[u8], bytes: usize) -> usize {
    head.chunks_exact(bytes).take_while(|record| champsim::fault(record).is_none()).count()
}

/// The layout that explains most of the head, if it explains enough.
fn layout_of(head: &[u8]) -> Option<Layout> {
    let explained = |layout: &Layout| good_records(head, layout.bytes) * layout.bytes;
    let best = [CLOUDSUITE, CHAMPSIM].into_iter().max_by_key(explained)?;
    let needed = (head.len() / best.bytes).clamp(1, CONVINCING_RECORDS);
    (good_records(head, best.bytes) >= needed).then_some(best)
}

fn why_no_layout(head: &[u8]) -> String {
    let good = good_records(head, CHAMPSIM.bytes);
    let Some(fault) = head.chunks_exact(CHAMPSIM.bytes).nth(good).and_then(champsim::fault) else {
        return format!("the file is cut off: it has {} bytes, less than one record", head.len());
    };
    let fits =
        |&bytes: &usize| good_records(head, bytes) >= (head.len().min(HEAD_BYTES) / bytes).max(CONVINCING_RECORDS);
    let guess = match (16..=MAX_RECORD_BYTES).find(fits).map(|bytes| format_count(bytes as u64)) {
        Some(bytes) => format!("its records seem to have {bytes} bytes, as from a modified tracer, not 64 or 96"),
        None => "it is in no format that badco knows".to_owned(),
    };
    format!("record {} is not a ChampSim record ({fault}); {guess}", good + 1)
}
