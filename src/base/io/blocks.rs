//! The framing of streamed binary files: a magic number and a version, then blocks that are
//! compressed and checksummed one by one, then an end mark. See `docs/formats.md`.

use super::overwrite;
use crate::base::{AtomicFile, Error, Input, Result};
use memmap2::Mmap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::Path;

/// Bounds what a damaged or hostile length can make a reader allocate.
const LARGEST_BLOCK: usize = 64 << 20;
const HEADER_BYTES: usize = size_of::<Header>();

#[derive(Debug, Clone, Copy)]
pub struct Signature {
    pub magic: [u8; 8],
    pub version: u32,
}

impl Signature {
    pub const BYTES: usize = 12;

    pub fn to_bytes(self) -> Vec<u8> {
        [&self.magic[..], &self.version.to_le_bytes()].concat()
    }

    pub fn matches(self, head: &[u8]) -> bool {
        head.starts_with(&self.magic)
    }

    pub fn starts(self, path: &Path) -> bool {
        let mut head = [0; 8];
        path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok() && head == self.magic
    }

    /// Checks that `head` starts a file of this kind that this release can read.
    pub fn check(self, name: &str, head: &[u8]) -> Result<()> {
        let version =
            head.strip_prefix(&self.magic).and_then(<[u8]>::first_chunk).map(|bytes| u32::from_le_bytes(*bytes));
        match version {
            None | Some(0) => Err(Error::damaged(name, "it does not start with its magic number and version")),
            Some(found) if found > self.version => Err(Error::too_new(name, found, self.version)),
            Some(_) => Ok(()),
        }
    }
}

/// Items, stored bytes, the payload's CRC-32, and a CRC-32 of those three and the block's number.
type Header = [u32; 4];

/// Including the number makes a lost, repeated or moved block show as damage.
fn header_checksum(fields: &[u32], number: u32) -> u32 {
    let bytes: Vec<u8> = fields.iter().chain([&number]).flat_map(|field| field.to_le_bytes()).collect();
    crc32fast::hash(&bytes)
}

pub struct BlockWriter<W> {
    output: W,
    compressor: zstd::bulk::Compressor<'static>,
    blocks: u32,
}

impl<W: Write> BlockWriter<W> {
    pub fn new(mut output: W, signature: Signature, zstd_level: i32) -> io::Result<Self> {
        output.write_all(&signature.to_bytes())?;
        Ok(Self { output, compressor: zstd::bulk::Compressor::new(zstd_level)?, blocks: 0 })
    }

    pub fn write(&mut self, items: u32, payload: &[u8]) -> io::Result<()> {
        let stored = self.compressor.compress(payload)?;
        self.write_stored(items, &stored)
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.write_stored(0, &[])?;
        Ok(self.output)
    }

    fn write_stored(&mut self, items: u32, stored: &[u8]) -> io::Result<()> {
        let fields = [items, stored.len() as u32, crc32fast::hash(stored)];
        for field in fields.into_iter().chain([header_checksum(&fields, self.blocks)]) {
            self.output.write_all(&field.to_le_bytes())?;
        }
        self.blocks += 1;
        self.output.write_all(stored)
    }
}

/// Writes and commits a whole file, with one item in each block.
pub fn write_file(file: AtomicFile, path: &Path, signature: Signature, payloads: &[&[u8]]) -> Result<()> {
    const ZSTD_LEVEL: i32 = 3;
    let written = BlockWriter::new(file, signature, ZSTD_LEVEL).and_then(|mut blocks| {
        payloads.iter().try_for_each(|payload| blocks.write(1, payload))?;
        blocks.finish()
    });
    written.map_err(|error| Error::writing(path, error))?.commit()
}

pub struct BlockReader {
    input: Input,
    signature: Signature,
    blocks: u32,
}

impl BlockReader {
    pub fn new(input: Input, signature: Signature) -> Result<Self> {
        let mut reader = Self { input, signature, blocks: 0 };
        reader.start_member()?;
        Ok(reader)
    }

    fn start_member(&mut self) -> Result<()> {
        let name = self.input.name().to_owned();
        self.signature.check(&name, self.input.peek(Signature::BYTES)?)?;
        self.input.consume(Signature::BYTES);
        self.blocks = 0;
        Ok(())
    }

    /// The next block's item count and payload.
    pub fn read(&mut self) -> Result<Option<(u32, Vec<u8>)>> {
        let Some([items, length, checksum, _]) = self.peek_header()? else { return Ok(None) };
        let whole = HEADER_BYTES + length as usize;
        let name = self.input.name().to_owned();
        let stored = &self.input.peek(whole)?[HEADER_BYTES..];
        if stored.len() < length as usize {
            return Err(self.cut_off());
        }
        let payload = payload(&name, stored, checksum, self.blocks as usize)?;
        self.input.consume(whole);
        self.blocks += 1;
        Ok(Some((items, payload)))
    }

    /// Passes over whole blocks without decoding them, up to `limit` items. Returns how many.
    pub fn skip(&mut self, limit: u64) -> Result<u64> {
        let mut skipped = 0;
        while let Some([items, length, ..]) = self.peek_header()? {
            if u64::from(items) > limit - skipped {
                break;
            }
            self.input.skip(HEADER_BYTES + length as usize)?;
            self.blocks += 1;
            skipped += u64::from(items);
        }
        Ok(skipped)
    }

    /// The error for a block that was read whole but makes no sense.
    pub fn malformed(&self) -> Error {
        Error::damaged(self.input.name(), format!("block {} is malformed", self.blocks.saturating_sub(1)))
    }

    /// The next header, or `None` at the last end mark. Files joined end to end read as one.
    fn peek_header(&mut self) -> Result<Option<Header>> {
        loop {
            let ahead = self.input.peek(HEADER_BYTES + 1)?;
            let is_last = ahead.len() == HEADER_BYTES;
            let Some(&bytes) = ahead.first_chunk::<HEADER_BYTES>() else { return Err(self.cut_off()) };
            let header = checked_header(self.input.name(), bytes, self.blocks)?;
            match header[1] {
                0 if is_last => return Ok(None),
                0 => self.input.consume(HEADER_BYTES),
                _ => return Ok(Some(header)),
            }
            self.start_member()?;
        }
    }

    fn cut_off(&self) -> Error {
        cut_off(self.input.name(), self.blocks as usize)
    }
}

/// A file of blocks that are read in any order, and by several threads.
pub struct BlockFile {
    pub name: String,
    bytes: Mmap,
    /// Where each block's frame is, and its checksum.
    frames: Vec<(Range<usize>, u32)>,
}

impl BlockFile {
    pub fn open(path: &Path, signature: Signature) -> Result<Self> {
        let file = overwrite::open_input(path)?;
        // SAFETY: badco replaces its files by renaming, and never changes one in place.
        let mapped = unsafe { Mmap::map(&file) };
        let (name, bytes) = (path.display().to_string(), mapped.map_err(|error| Error::reading(path, error))?);
        signature.check(&name, &bytes)?;
        let (mut frames, mut at) = (Vec::new(), Signature::BYTES);
        loop {
            let header = bytes.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(|| cut_off(&name, frames.len()))?;
            let [_, length, checksum, _] = checked_header(&name, *header, frames.len() as u32)?;
            if length == 0 {
                return Ok(Self { name, bytes, frames });
            }
            at += HEADER_BYTES + length as usize;
            frames.push((at - length as usize..at, checksum));
        }
    }

    pub fn blocks(&self) -> usize {
        self.frames.len()
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// That all blocks are there and pass their checksums.
    pub fn verify(&self) -> Result<()> {
        let fails = |(frame, checksum): &(Range<usize>, u32)| crc32fast::hash(&self.bytes[frame.clone()]) != *checksum;
        self.frames.iter().position(fails).map_or(Ok(()), |block| self.read(block).map(drop))
    }

    pub fn read(&self, block: usize) -> Result<Vec<u8>> {
        let (frame, checksum) = self.frames.get(block).ok_or_else(|| cut_off(&self.name, block))?;
        payload(&self.name, &self.bytes[frame.clone()], *checksum, block)
    }
}

fn checked_header(name: &str, bytes: [u8; HEADER_BYTES], block: u32) -> Result<Header> {
    let header: Header = bytemuck::cast::<_, Header>(bytes).map(u32::from_le);
    let is_sound = header[3] == header_checksum(&header[..3], block) && header[1] as usize <= LARGEST_BLOCK;
    let damaged = || Error::damaged(name, format!("block {block} has a header that fails its checksum"));
    is_sound.then_some(header).ok_or_else(damaged)
}

fn payload(name: &str, stored: &[u8], checksum: u32, block: usize) -> Result<Vec<u8>> {
    let payload = (crc32fast::hash(stored) == checksum).then(|| decompress(stored)).flatten();
    payload.ok_or_else(|| Error::damaged(name, format!("block {block} fails its checksum")))
}

fn cut_off(name: &str, block: usize) -> Error {
    Error::input(name, format!("the file is cut off at block {block}"), "copy it again")
}

fn decompress(stored: &[u8]) -> Option<Vec<u8>> {
    let size = zstd::zstd_safe::get_frame_content_size(stored).ok()??;
    zstd::bulk::decompress(stored, usize::try_from(size).ok()?.min(LARGEST_BLOCK)).ok()
}
