//! The binary form of a timing trace: a header block, then blocks of µops. See `docs/formats.md`.

use super::timing::{Annotations, Header, TimedUop};
use crate::base::error::Result;
use crate::base::io::blocks::{BlockReader, BlockWriter, Signature};
use crate::base::io::input::Input;
use crate::base::io::varint;
use crate::base::units::VirtualLine;
use crate::detailed::Role;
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
        varint::put(
            bytes,
            (uop.requests.len() as u64) << 2 | u64::from(uop.is_store) << 1 | u64::from(uop.ends_instruction),
        );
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
        varint::put(
            bytes,
            u64::from(notes.prefetched != 0) << 25
                | u64::from(notes.registers) << 22
                | u64::from(notes.fetch_bubble) << 6
                | (notes.producers.len() as u64) << 2
                | flags,
        );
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
        Some(TimedUop {
            ip: self.ip,
            is_store: head & 2 != 0,
            ends_instruction: head & 1 != 0,
            issue,
            complete,
            retire: self.retire,
            requests,
            notes: self.decode_notes(bytes)?,
        })
    }
}

pub struct BinaryWriter<W> {
    blocks: BlockWriter<W>,
    previous: Previous,
    payload: Vec<u8>,
    uops: u32,
}

impl<W: Write> BinaryWriter<W> {
    pub fn new(output: W, header: &Header) -> io::Result<Self> {
        let mut blocks = BlockWriter::new(output, SIGNATURE, ZSTD_LEVEL)?;
        blocks.write(0, &serde_json::to_vec(header)?)?;
        Ok(Self { blocks, previous: Previous::default(), payload: Vec::new(), uops: 0 })
    }

    pub fn write(&mut self, uop: &TimedUop) -> io::Result<()> {
        self.previous.encode(uop, &mut self.payload);
        self.uops += 1;
        if self.payload.len() >= BLOCK_BYTES { self.write_block() } else { Ok(()) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.write_block()?;
        self.blocks.finish().map(drop)
    }

    fn write_block(&mut self) -> io::Result<()> {
        self.previous = Previous::default();
        self.blocks.write(std::mem::take(&mut self.uops), &std::mem::take(&mut self.payload))
    }
}

pub struct BinaryReader {
    blocks: BlockReader,
    block: std::vec::IntoIter<TimedUop>,
}

impl BinaryReader {
    pub fn new(input: Input) -> Result<(Header, Self)> {
        let mut blocks = BlockReader::new(input, SIGNATURE)?;
        let header = blocks.read()?.and_then(|(_, payload)| serde_json::from_slice(&payload).ok());
        Ok((header.ok_or_else(|| blocks.malformed())?, Self { blocks, block: Default::default() }))
    }

    pub fn read(&mut self) -> Result<Option<TimedUop>> {
        while self.block.len() == 0 {
            let Some((count, payload)) = self.blocks.read()? else { break };
            let (mut previous, mut bytes) = (Previous::default(), &payload[..]);
            let uops: Option<Vec<_>> = (0..count).map(|_| previous.decode(&mut bytes)).collect();
            self.block = uops.ok_or_else(|| self.blocks.malformed())?.into_iter();
        }
        Ok(self.block.next())
    }
}
