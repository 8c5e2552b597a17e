//! The binary form of a timing trace: a header block, then blocks of µops. See `docs/formats.md`.

use super::timing::{Annotations, Header, TimedUop, Uops};
use crate::base::io::blocks::{BlockReader, BlockWriter, Signature};
use crate::base::io::varint;
use crate::base::{Error, Input, Result, VirtualLine};
use crate::detailed::Role;
use itertools::Itertools;
use std::io::{self, Write};

pub const SIGNATURE: Signature = Signature { magic: *b"BADCOTIM", version: 2 };
const BLOCK_BYTES: usize = 1 << 20;
const ZSTD_LEVEL: i32 = 3;

/// The values that the next µop's are relative to. They start from zero in each block.
#[derive(Default)]
struct Previous {
    ip: u64,
    retire: u64,
    line: u64,
    address: u64,
}

impl Previous {
    fn encode(&mut self, uop: &TimedUop, bytes: &mut Vec<u8>) {
        let flags = u64::from(uop.is_store) << 1 | u64::from(uop.ends_instruction);
        varint::put(bytes, (uop.requests.len() as u64) << 2 | flags);
        for (base, value) in
            [(self.ip, uop.ip), (self.retire, uop.retire), (uop.retire, uop.complete), (uop.complete, uop.issue)]
        {
            varint::put_relative(bytes, base, value);
        }
        (self.ip, self.retire) = (uop.ip, uop.retire);
        for &(role, line) in &uop.requests {
            bytes.push(role as u8);
            varint::put_relative(bytes, std::mem::replace(&mut self.line, line.0), line.0);
        }
        self.encode_notes(&uop.notes, bytes);
    }

    fn encode_notes(&mut self, notes: &Annotations, bytes: &mut Vec<u8>) {
        let flags = u64::from(notes.address != 0) << 1 | u64::from(notes.mispredicted);
        let low = u64::from(notes.fetch_bubble) << 6 | (notes.producers.len() as u64) << 2 | flags;
        varint::put(bytes, u64::from(notes.prefetched != 0) << 25 | u64::from(notes.registers) << 22 | low);
        notes.producers.iter().for_each(|&distance| varint::put(bytes, distance.into()));
        if notes.address != 0 {
            varint::put_relative(bytes, std::mem::replace(&mut self.address, notes.address), notes.address);
            bytes.push(notes.size);
        }
        if notes.prefetched != 0 {
            varint::put_relative(bytes, self.address, notes.prefetched);
        }
    }

    fn decode_notes(&mut self, bytes: &mut &[u8]) -> Option<Annotations> {
        let head = varint::take(bytes).filter(|head| head >> 26 == 0)?;
        let mut notes = Annotations {
            fetch_bubble: (head >> 6) as u16,
            registers: Some(head >> 22 & 7).filter(|&count| count <= 4)? as u8,
            mispredicted: head & 1 != 0,
            ..Annotations::default()
        };
        for _ in 0..head >> 2 & 15 {
            notes.producers.try_push(varint::take(bytes)?.try_into().ok()?).ok()?;
        }
        if head & 2 != 0 {
            self.address = varint::take_relative(bytes, self.address)?;
            (notes.address, notes.size) = (self.address, varint::take_byte(bytes)?);
        }
        if head >> 25 != 0 {
            notes.prefetched = varint::take_relative(bytes, self.address)?;
        }
        Some(notes)
    }

    fn decode(&mut self, bytes: &mut &[u8]) -> Option<TimedUop> {
        let head = varint::take(bytes).filter(|head| head >> 2 <= TimedUop::MAX_REQUESTS as u64)?;
        self.ip = varint::take_relative(bytes, self.ip)?;
        self.retire = varint::take_relative(bytes, self.retire)?;
        let complete = varint::take_relative(bytes, self.retire)?;
        let issue = varint::take_relative(bytes, complete)?;
        let request = |_| {
            let role = *Role::ALL.get(usize::from(varint::take_byte(bytes)?))?;
            self.line = varint::take_relative(bytes, self.line)?;
            Some((role, VirtualLine(self.line)))
        };
        let requests = (0..head >> 2).map(request).collect::<Option<_>>()?;
        let (is_store, ends_instruction, notes) = (head & 2 != 0, head & 1 != 0, self.decode_notes(bytes)?);
        let Self { ip, retire, .. } = *self;
        Some(TimedUop { ip, is_store, ends_instruction, issue, complete, retire, requests, notes })
    }
}

/// `failed` turns an error of the output into one that names it.
pub fn write(output: impl Write, header: &Header, uops: impl Uops, failed: impl Fn(io::Error) -> Error) -> Result<()> {
    let mut blocks = BlockWriter::new(output, SIGNATURE, ZSTD_LEVEL).map_err(&failed)?;
    blocks.write(0, &serde_json::to_vec(header).expect("a header is plain data")).map_err(&failed)?;
    let (mut previous, mut payload, mut count) = (Previous::default(), Vec::new(), 0);
    for uop in uops {
        previous.encode(&uop?, &mut payload);
        count += 1;
        if payload.len() >= BLOCK_BYTES {
            blocks.write(count, &payload).map_err(&failed)?;
            (previous, payload, count) = Default::default();
        }
    }
    blocks.write(count, &payload).and_then(|()| blocks.finish()).map(drop).map_err(failed)
}

pub fn read(input: Input) -> Result<(Header, impl Uops + Send)> {
    let mut blocks = BlockReader::new(input, SIGNATURE)?;
    let header = blocks.read()?.and_then(|(_, payload)| serde_json::from_slice(&payload).ok());
    let header = header.ok_or_else(|| blocks.malformed())?;
    let mut next_block = move || -> Result<Option<Vec<TimedUop>>> {
        let Some((count, payload)) = blocks.read()? else { return Ok(None) };
        let (mut previous, mut bytes) = (Previous::default(), &payload[..]);
        let uops: Option<Vec<_>> = (0..count).map(|_| previous.decode(&mut bytes)).collect();
        uops.map(Some).ok_or_else(|| blocks.malformed())
    };
    Ok((header, std::iter::from_fn(move || next_block().transpose()).flatten_ok()))
}
