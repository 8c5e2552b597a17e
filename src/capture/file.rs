//! Reads and writes timing traces in either form.

use super::timing::{Header, TimedUop, Uops};
use super::{binary, text};
use crate::base::{AtomicFile, Error, Input, Result, ensure};
use std::path::Path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Binary,
    Text,
}

pub fn is_timing_trace(head: &[u8]) -> bool {
    binary::SIGNATURE.matches(head) || text::is_text_form(head)
}

pub fn write(path: &Path, form: Form, header: &Header, mut uops: impl Uops) -> Result<()> {
    let failed = |error| Error::writing(path, error);
    let mut file = AtomicFile::create(path)?;
    match form {
        Form::Binary => binary::write(&mut file, header, uops, failed)?,
        Form::Text => {
            text::write_header(&mut file, header).map_err(failed)?;
            uops.try_for_each(|uop| text::write_uop(&mut file, &uop?).map_err(failed))?;
        }
    }
    file.commit()
}

pub struct TimingReader {
    pub header: Header,
    uops: Box<dyn Uops + Send>,
}

impl TimingReader {
    pub fn new(mut input: Input) -> Result<Self> {
        let head = input.peek(32)?.to_vec();
        let remedy = "give a file from `badco capture`, or UTF-8 text whose first line is `badco-timing 1 t0` or `badco-timing 1 tl`";
        ensure(is_timing_trace(&head), input.name(), "this is not a timing trace", remedy)?;
        match text::is_text_form(&head) {
            true => text::read(input).map(|(header, uops)| Self { header, uops: Box::new(uops) }),
            false => binary::read(input).map(|(header, uops)| Self { header, uops: Box::new(uops) }),
        }
    }
}

impl Iterator for TimingReader {
    type Item = Result<TimedUop>;

    fn next(&mut self) -> Option<Self::Item> {
        self.uops.next()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::{Capture, Regime};
    use crate::testing::{damaged, machine};
    use crate::trace::TraceFile;
    use proptest::prelude::*;

    fn captured(instructions: u64) -> Vec<TimedUop> {
        let trace = TraceFile::open(Path::new("@gcc"), 0).unwrap().read().unwrap().limited_to(instructions);
        Capture::new(&machine(&[]).core, trace, Regime::Long).map(Result::unwrap).collect()
    }

    fn stored(form: Form, uops: &[TimedUop]) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        let header = Header { regime: Regime::Long, core: Some(machine(&[]).core.to_stored()), annotated: true };
        write(file.path(), form, &header, uops.iter().cloned().map(Ok)).unwrap();
        std::fs::read(file.path()).unwrap()
    }

    fn read(bytes: Vec<u8>) -> Result<Vec<TimedUop>> {
        TimingReader::new(Input::from_stream("test", Box::new(std::io::Cursor::new(bytes)))?)?.collect()
    }

    #[test]
    fn both_forms_read_back_whole() {
        let uops = captured(300_000);
        for form in [Form::Binary, Form::Text] {
            assert!(read(stored(form, &uops)).unwrap() == uops, "{form:?}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn a_damaged_timing_trace_reads_or_is_bad_input(
            bytes in prop_oneof![damaged(stored(Form::Binary, &captured(80))), damaged(stored(Form::Text, &captured(80)))]
        ) {
            prop_assert!(read(bytes).err().is_none_or(|error| error.exit_code() == 2));
        }
    }
}
