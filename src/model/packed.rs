//! A live model as the cache folder keeps it: a few times smaller, and unpacked before it runs.
//!
//! The header is the first block. The sections follow, but the stream is parted into the places of its templates and
//! its operands, and what can be guessed of those and of the accesses is zero.

use super::file::{Header, Model};
use super::graph::accesses::{LAST, OFFSET_BITS, SITES_PER_BLOCK, site_of};
use super::graph::node::Template;
use super::graph::{ACCESSES, STREAM, TEMPLATES};
use crate::base::io::blocks::{BlockFile, BlockWriter, Signature};
use crate::base::{AtomicFile, Error, Result};
use std::path::Path;

pub const SIGNATURE: Signature = Signature { magic: *b"BADCOPAK", version: 1 };
const ZSTD_LEVEL: i32 = 1;
const BLOCK_WORDS: usize = 1 << 20;

/// What packer and unpacker both know at each node.
struct Guesses {
    /// Where a template, and a list of accesses, that no node has had yet would start.
    new_template: u32,
    new_list: usize,
    last_site: u32,
    /// By site.
    last_offsets: Vec<u16>,
}

impl Guesses {
    fn new() -> Self {
        Self { new_template: 0, new_list: 0, last_site: 0, last_offsets: vec![0; SITES_PER_BLOCK] }
    }

    /// Turns the words of a node from one form into the other. Its template's place is given unpacked.
    fn recode<const PACKS: bool>(&mut self, place: u32, template: &Template, operands: &mut [u32], lists: &mut [u32]) {
        self.new_template = self.new_template.max(place + template.words() as u32);
        let Some(operand) = operands.first_mut().filter(|_| template.is_live()) else { return };
        if *operand & LAST != 0 {
            return self.recode_access::<PACKS>(operand);
        }
        *operand ^= self.new_list as u32;
        for word in &mut lists[self.new_list..] {
            self.recode_access::<PACKS>(word);
            self.new_list += 1;
            if *word & LAST != 0 {
                break;
            }
        }
    }

    /// Packed, its site is counted from the last, and its offset from that site's last.
    #[inline(always)]
    fn recode_access<const PACKS: bool>(&mut self, word: &mut u32) {
        let step = |own: u32, last: u32, limit: u32| if PACKS { own.wrapping_sub(last) } else { own + last } % limit;
        let (site, offset) = (site_of(*word) as u32, *word % (1 << OFFSET_BITS));
        let new_site = step(site, self.last_site, SITES_PER_BLOCK as u32);
        self.last_site = if PACKS { site } else { new_site };
        let last_offset = &mut self.last_offsets[self.last_site as usize];
        let new_offset = step(offset, (*last_offset).into(), 1 << OFFSET_BITS);
        *last_offset = if PACKS { offset } else { new_offset } as u16;
        *word = *word & LAST | new_site << OFFSET_BITS | new_offset;
    }
}

/// Swaps zero and the guess, both ways.
fn recode_place(place: u32, guess: u32) -> u32 {
    if place == guess {
        0
    } else if place == 0 {
        guess
    } else {
        place
    }
}

pub fn save(model: &Model, path: &Path) -> Result<()> {
    let (mut stream, templates) = (model.section::<u32>(STREAM), model.section::<u32>(TEMPLATES));
    let (mut places, mut operands, mut lists) = (Vec::new(), Vec::new(), model.section::<u32>(ACCESSES).to_vec());
    let mut guesses = Guesses::new();
    while let Some(&place) = stream.split_off_first() {
        let (template, first) = (Template::at(templates, place), operands.len());
        places.push(recode_place(place, guesses.new_template));
        operands.extend(stream.split_off(..template.operands()).unwrap_or_default());
        guesses.recode::<true>(place, template, &mut operands[first..], &mut lists);
    }
    let column = |section: usize| match section {
        STREAM => &operands,
        ACCESSES => &lists,
        _ => model.section::<u32>(section),
    };
    let columns = [&places[..]].into_iter().chain((0..model.header.sections.len()).map(column));
    let written = BlockWriter::new(AtomicFile::create(path)?, SIGNATURE, ZSTD_LEVEL).and_then(|mut blocks| {
        blocks.write(1, &serde_json::to_vec(&model.header)?)?;
        columns.flat_map(|column| column.chunks(BLOCK_WORDS)).try_for_each(|words| blocks.write(1, &planes(words)))?;
        blocks.finish()
    });
    written.map_err(|error| Error::writing(path, error))?.commit()
}

pub fn header(file: &BlockFile) -> Result<Header> {
    serde_json::from_slice(&file.read(0)?).map_err(|error| Error::damaged(&file.name, error))
}

/// Its checksums vouch for the file, which only this build writes.
pub fn unpack(file: &BlockFile) -> Result<Model> {
    let (header, mut blocks) = (header(file)?, (1..).map(|block| file.read(block)));
    let mut column = |length: usize| {
        let mut words = Vec::with_capacity(length);
        blocks
            .by_ref()
            .take(length.div_ceil(BLOCK_WORDS))
            .try_for_each(|bytes| bytes.map(|bytes| join_planes(&bytes, &mut words)))?;
        Result::Ok(words)
    };
    let places = column(header.totals.nodes as usize)?;
    let length = |(section, &words): (usize, &usize)| if section == STREAM { words - places.len() } else { words };
    let mut sections: Vec<Vec<u32>> =
        header.sections.iter().enumerate().map(length).map(column).collect::<Result<_>>()?;
    let [operands, templates, lists] = sections.get_disjoint_mut([STREAM, TEMPLATES, ACCESSES]).expect("it is live");
    let (mut stream, mut left) = (Vec::with_capacity(header.sections[STREAM]), &mut operands[..]);
    let mut guesses = Guesses::new();
    for packed in places {
        let place = recode_place(packed, guesses.new_template);
        let template = Template::at(templates, place);
        let own = left.split_off_mut(..template.operands()).unwrap_or_default();
        guesses.recode::<false>(place, template, own, lists);
        stream.push(place);
        stream.extend(own.iter().copied());
    }
    *operands = stream;
    Model::with_header(&file.name, header, sections)
}

/// The first bytes of all words, then the second ones, and so on. Each has statistics of its own.
fn planes(words: &[u32]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(4 * words.len());
    (0..4).for_each(|plane| bytes.extend(words.iter().map(|word| (word >> (8 * plane)) as u8)));
    bytes
}

fn join_planes(bytes: &[u8], words: &mut Vec<u32>) {
    let [a, b, c, d] = [0, 1, 2, 3].map(|plane| &bytes[plane * bytes.len() / 4..][..bytes.len() / 4]);
    words.extend(itertools::izip!(a, b, c, d).map(|(&a, &b, &c, &d)| u32::from_le_bytes([a, b, c, d])));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Method, builders};
    use crate::trace::TraceFile;

    #[test]
    fn a_model_comes_back_whole_from_less_than_half_its_size() {
        let (folder, core) = (tempfile::tempdir().unwrap(), crate::testing::machine(&["modern"]).core);
        for name in ["@gcc", "@stream", "@xz"] {
            let (trace, path) = (TraceFile::open(Path::new(name), 0).unwrap(), folder.path().join(name));
            let model = builders::from_trace(&trace, &core, Method::Live, 200_000).unwrap();
            save(&model, &path).unwrap();
            let unpacked = unpack(&BlockFile::open(&path, SIGNATURE).unwrap()).unwrap();
            assert_eq!(unpacked.header, model.header);
            assert!(
                (0..model.header.sections.len()).all(|own| unpacked.section::<u32>(own) == model.section::<u32>(own))
            );
            assert!(path.metadata().unwrap().len() < model.header.bytes() / 2, "{name}");
        }
    }
}
