//! badco's own trace format. Each block stands alone: a dictionary of its static instructions,
//! the order in which they ran, and data addresses as corrections to a guess. See `docs/formats.md`.

use super::cbp::Dialect;
use super::cvp;
use super::decoder::Decoder;
use crate::base::io::blocks::{BlockReader, BlockWriter, Signature};
use crate::base::io::varint;
use crate::base::{Input, Result};
use crate::trace::instruction::*;
use rustc_hash::FxHashMap;
use std::io::{self, Write};
use std::ops::Range;
use strum::VariantArray;

pub const SIGNATURE: Signature = Signature { magic: *b"BADCOTRC", version: 2 };
const BLOCK_INSTRUCTIONS: u32 = 1 << 20;
/// Ends a block of instructions that share nothing before it outgrows what a reader accepts.
const BLOCK_BYTES: usize = 8 << 20;
const BATCH_INSTRUCTIONS: u32 = 1024;
const ENTRY_BYTES: usize = 30;

// How an address follows from what came before it.
const SAME_STRIDE: u8 = 0;
const SAME_OFFSET: u8 = 1;
const NEAR_OWN_LAST: u8 = 2;
const NEAR_LATEST: u8 = 3;

/// A static instruction, and a bit for each of its address slots in use: four loads, then four stores.
type Key = (StaticInst, u8);

/// The past of one address slot of one static instruction.
#[derive(Debug, Clone, Copy, Default)]
struct Site {
    last: u64,
    stride: u64,
    /// From the program's access before this one.
    offset: u64,
}

impl Site {
    /// The addresses that `SAME_STRIDE`, `SAME_OFFSET`, `NEAR_OWN_LAST` and `NEAR_LATEST` start from.
    #[inline(always)]
    fn guesses(&self, latest_address: u64) -> [u64; 4] {
        [self.last.wrapping_add(self.stride), latest_address.wrapping_add(self.offset), self.last, latest_address]
    }

    #[inline(always)]
    fn access(&mut self, address: u64, latest_address: &mut u64) {
        let offset = address.wrapping_sub(std::mem::replace(latest_address, address));
        *self = Self { last: address, stride: address.wrapping_sub(self.last), offset };
    }
}

#[repr(align(64))]
struct Entry {
    key: Key,
    sites: Range<usize>,
    /// The entry that followed this one last time.
    successor: usize,
}

/// What writer and reader both know at each point of a block.
#[derive(Default)]
struct History {
    entries: Vec<Entry>,
    sites: Vec<Site>,
    current: usize,
    latest_address: u64,
}

impl History {
    fn add(&mut self, key: Key) -> usize {
        let sites = self.sites.len()..self.sites.len() + key.1.count_ones() as usize;
        self.sites.resize(sites.end, Site::default());
        self.entries.push(Entry { key, sites, successor: self.entries.len() + 1 });
        self.entries.len() - 1
    }

    fn expected(&self) -> usize {
        self.entries.get(self.current).map_or(0, |entry| entry.successor)
    }

    fn go_to(&mut self, index: usize) {
        self.entries[self.current].successor = index;
        self.current = index;
    }
}

fn encode_entry((code, slots): &Key, previous_ip: u64, bytes: &mut Vec<u8>) {
    bytes.extend(code.ip.wrapping_sub(previous_ip).to_le_bytes());
    let marks = code.stepped << 1 | u8::from(code.marked_as_branch);
    bytes.extend([code.class as u8, code.branch as u8, code.taken.into(), marks]);
    bytes.extend(code.sources.iter().chain(&code.destinations).chain(&code.address_spaces));
    bytes.extend([code.data_sources, code.load_size, code.store_size, *slots]);
}

fn decode_entry(bytes: &[u8], previous_ip: u64) -> Option<Key> {
    let (ip, rest) = bytes.split_first_chunk()?;
    let (&[class, branch, taken, marked], rest) = rest.split_first_chunk()?;
    let (&sources, rest) = rest.split_first_chunk()?;
    let (&destinations, rest) = rest.split_first_chunk()?;
    let &[space_0, space_1, data_sources, load_size, store_size, slots] = rest.first_chunk()?;
    let code = StaticInst {
        ip: previous_ip.wrapping_add(u64::from_le_bytes(*ip)),
        class: *OpClass::VARIANTS.get(usize::from(class))?,
        branch: *BranchKind::VARIANTS.get(usize::from(branch))?,
        taken: taken != 0,
        marked_as_branch: marked & 1 != 0,
        stepped: marked >> 1,
        sources,
        destinations,
        data_sources,
        load_size,
        store_size,
        address_spaces: [space_0, space_1],
    };
    Some((code, slots))
}

#[derive(Default)]
struct BlockEncoder {
    history: History,
    index: FxHashMap<Key, usize>,
    instructions: u32,
    /// Instructions since the last one that was not the expected successor.
    run: u64,
    dictionary: Vec<u8>,
    flow: Vec<u8>,
    codes: Vec<u8>,
    corrections: Vec<u8>,
    /// A length and a record for each instruction, from the first that has one: see `Decoder::original`.
    originals: Vec<u8>,
}

impl BlockEncoder {
    #[inline(always)]
    fn push(&mut self, instruction: &Instruction, original: &[u8]) {
        if !original.is_empty() || !self.originals.is_empty() {
            self.originals.resize(self.originals.len().max(self.instructions as usize), 0);
            varint::put_section(&mut self.originals, original);
        }
        let addresses: [u64; 8] = bytemuck::cast([instruction.loads, instruction.stores]);
        let slots = || addresses.iter().rev().fold(0, |slots, &address| slots << 1 | u8::from(address != 0));
        let slots = if instruction.accesses_memory() { slots() } else { 0 };
        let entry = self.push_key(&instruction.code, slots);
        let mut left = slots;
        for site in self.history.entries[entry].sites.clone() {
            self.push_address(site, addresses[left.trailing_zeros() as usize % 8]);
            left &= left - 1;
        }
        self.instructions += 1;
    }

    #[inline(always)]
    fn push_key(&mut self, code: &StaticInst, slots: u8) -> usize {
        let expected = self.history.expected();
        if self.history.entries.get(expected).is_some_and(|Entry { key, .. }| key.1 == slots && key.0 == *code) {
            (self.run, self.history.current) = (self.run + 1, expected);
            return expected;
        }
        self.push_other((*code, slots), expected)
    }

    #[inline(never)]
    fn push_other(&mut self, key: Key, expected: usize) -> usize {
        let entry = self.look_up(key);
        if entry == expected {
            self.run += 1;
        } else {
            varint::put(&mut self.flow, std::mem::take(&mut self.run));
            varint::put_relative(&mut self.flow, expected as u64, entry as u64);
        }
        self.history.go_to(entry);
        entry
    }

    fn look_up(&mut self, key: Key) -> usize {
        *self.index.entry(key).or_insert_with(|| {
            encode_entry(&key, self.history.entries.last().map_or(0, |entry| entry.key.0.ip), &mut self.dictionary);
            self.history.add(key)
        })
    }

    fn push_address(&mut self, site: usize, address: u64) {
        let History { sites, latest_address, .. } = &mut self.history;
        let guesses = sites[site].guesses(*latest_address);
        let distance = |code: u8| address.abs_diff(guesses[usize::from(code)]);
        let exact = [SAME_STRIDE, SAME_OFFSET].into_iter().find(|&code| distance(code) == 0);
        // A site's own distances repeat more often, so the other base must save a whole byte.
        let near = if distance(NEAR_LATEST) < distance(NEAR_OWN_LAST) >> 7 { NEAR_LATEST } else { NEAR_OWN_LAST };
        self.codes.push(exact.unwrap_or(near));
        if exact.is_none() {
            varint::put_relative(&mut self.corrections, guesses[usize::from(near)], address);
        }
        sites[site].access(address, latest_address);
    }

    fn is_full(&self) -> bool {
        self.instructions == BLOCK_INSTRUCTIONS
            || self.dictionary.len() + self.corrections.len() + self.originals.len() > BLOCK_BYTES
    }

    fn into_payload(mut self) -> Vec<u8> {
        varint::put(&mut self.flow, self.run);
        let mut payload = Vec::new();
        for section in [&self.dictionary, &self.flow, &self.codes, &self.corrections] {
            varint::put_section(&mut payload, section);
        }
        payload.append(&mut self.originals);
        payload
    }
}

pub struct NativeEncoder<W> {
    blocks: BlockWriter<W>,
    block: BlockEncoder,
}

impl<W: Write> NativeEncoder<W> {
    pub fn new(output: W, zstd_level: i32) -> io::Result<Self> {
        Ok(Self { blocks: BlockWriter::new(output, SIGNATURE, zstd_level)?, block: BlockEncoder::default() })
    }

    #[inline(always)]
    pub fn push(&mut self, instruction: &Instruction, original: &[u8]) -> io::Result<()> {
        if self.block.is_full() {
            self.write_block()?;
        }
        self.block.push(instruction, original);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.write_block()?;
        self.blocks.finish()
    }

    #[inline(never)]
    fn write_block(&mut self) -> io::Result<()> {
        let block = std::mem::take(&mut self.block);
        self.blocks.write(block.instructions, &block.into_payload())
    }
}

#[derive(Default)]
struct BlockDecoder {
    history: History,
    remaining: u32,
    run: u64,
    /// Flow, codes and corrections, each with how much of it has been read.
    sections: [(Vec<u8>, usize); 3],
    originals: Vec<u8>,
    /// Where the last batch's records are in those, and where the next batch's start.
    ranges: Vec<Range<usize>>,
    originals_read: usize,
}

impl BlockDecoder {
    fn new(instructions: u32, mut payload: &[u8]) -> Option<Self> {
        let mut block = Self { remaining: instructions, ..Self::default() };
        let mut ip = 0;
        for bytes in varint::take_section(&mut payload)?.chunks(ENTRY_BYTES) {
            let key = decode_entry(bytes, ip)?;
            ip = key.0.ip;
            block.history.add(key);
        }
        let mut flow = varint::take_section(&mut payload)?;
        block.run = varint::take(&mut flow)?;
        let rest = [flow, varint::take_section(&mut payload)?, varint::take_section(&mut payload)?];
        block.sections = rest.map(|section| (section.to_vec(), 0));
        block.originals = payload.to_vec();
        // The first instruction is always the dictionary's first.
        block.history.entries.first_mut().into_iter().for_each(|first| first.successor = 0);
        Some(block)
    }

    #[inline(never)]
    fn decode(&mut self, batch: &mut Vec<Instruction>) -> Option<()> {
        let count = self.remaining.min(BATCH_INSTRUCTIONS);
        let [mut flow, mut codes, mut corrections] = self.sections.each_ref().map(|(bytes, read)| &bytes[*read..]);
        // Instructions are completed in place: copying one just after it was put together would stall the host.
        let first = batch.len();
        batch.resize(first + count as usize, Instruction::default());
        let History { entries, sites, current, latest_address } = &mut self.history;
        let (entries, mut run, mut index, mut latest) = (&mut entries[..], self.run, *current, *latest_address);
        let mut expected = entries.get(index)?.successor;
        for Instruction { code, loads, stores } in &mut batch[first..] {
            if run == 0 {
                expected = varint::take_relative(&mut flow, expected as u64)? as usize;
                (entries[index].successor, run) = (expected, varint::take(&mut flow)?.checked_add(1)?);
            }
            let entry = entries.get(expected)?;
            (index, expected, run, *code) = (expected, entry.successor, run - 1, entry.key.0);
            let (mut slots, mut next_site) = (entry.key.1, entry.sites.start);
            while slots != 0 {
                let (site, code) = (&mut sites[next_site], varint::take_byte(&mut codes)?);
                let guess = *site.guesses(latest).get(usize::from(code))?;
                let address =
                    if code < NEAR_OWN_LAST { guess } else { varint::take_relative(&mut corrections, guess)? };
                site.access(address, &mut latest);
                let slot = slots.trailing_zeros() as usize;
                (if slot < 4 { &mut *loads } else { &mut *stores })[slot % 4] = address;
                (slots, next_site) = (slots & (slots - 1), next_site + 1);
            }
        }
        (self.run, *current, *latest_address) = (run, index, latest);
        let unread = [flow.len(), codes.len(), corrections.len()];
        self.sections.iter_mut().zip(unread).for_each(|((bytes, read), unread)| *read = bytes.len() - unread);
        self.remaining -= count;
        self.locate_originals(count)?;
        // Version 1 stored CVP-1's instructions without their flags.
        for (instruction, range) in batch[first..].iter_mut().zip(&self.ranges) {
            if self.originals[range.clone()].first() == Some(&(Dialect::Cvp1 as u8)) {
                cvp::add_flags(&mut instruction.code);
            }
        }
        Some(())
    }

    fn locate_originals(&mut self, count: u32) -> Option<()> {
        self.ranges.clear();
        for _ in 0..if self.originals.is_empty() { 0 } else { count } {
            let mut rest = &self.originals[self.originals_read..];
            let length = varint::take_section(&mut rest)?.len();
            self.originals_read = self.originals.len() - rest.len();
            self.ranges.push(self.originals_read - length..self.originals_read);
        }
        Some(())
    }
}

/// A few instructions as the payload of a block, for other files to hold.
pub fn pack(instructions: &[Instruction]) -> Vec<u8> {
    let mut block = BlockEncoder::default();
    instructions.iter().for_each(|instruction| block.push(instruction, &[]));
    block.into_payload()
}

pub fn unpack(count: u32, payload: &[u8]) -> Option<Vec<Instruction>> {
    let mut block = BlockDecoder::new(count, payload).filter(|_| count <= BLOCK_INSTRUCTIONS)?;
    let mut instructions = Vec::with_capacity(count as usize);
    while block.remaining > 0 {
        block.decode(&mut instructions)?;
    }
    Some(instructions)
}

pub struct NativeDecoder {
    blocks: BlockReader,
    block: BlockDecoder,
}

impl NativeDecoder {
    pub fn new(input: Input) -> Result<Self> {
        Ok(Self { blocks: BlockReader::new(input, SIGNATURE)?, block: BlockDecoder::default() })
    }
}

impl Decoder for NativeDecoder {
    fn decode(&mut self, batch: &mut Vec<Instruction>) -> Result<()> {
        while self.block.remaining == 0 {
            let Some((instructions, payload)) = self.blocks.read()? else { return Ok(()) };
            self.block = BlockDecoder::new(instructions, &payload).ok_or_else(|| self.blocks.malformed())?;
        }
        self.block.decode(batch).ok_or_else(|| self.blocks.malformed())
    }

    fn original(&self, index: usize) -> &[u8] {
        self.block.ranges.get(index).map_or(&[], |range| &self.block.originals[range.clone()])
    }

    fn seek(&mut self, limit: u64) -> Result<u64> {
        let in_block = u64::from(self.block.remaining);
        if in_block > limit {
            return Ok(0);
        }
        self.block.remaining = 0;
        Ok(in_block + self.blocks.skip(limit - in_block)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{damaged, instructions};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_block_reads_back_whole(written in instructions(0..400)) {
            prop_assert_eq!(unpack(written.len() as u32, &pack(&written)), Some(written));
        }

        /// A checksum catches accidents; this covers a writer that is simply wrong.
        #[test]
        fn a_malformed_block_gives_its_count_or_nothing(
            payload in instructions(50..51).prop_flat_map(|written| damaged(pack(&written)))
        ) {
            prop_assert!(unpack(50, &payload).is_none_or(|read| read.len() == 50));
        }
    }
}
