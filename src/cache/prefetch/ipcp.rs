//! IPCP: each instruction is classed as part of a global stream, of a constant stride or of a complex
//! one, and its class says what to prefetch. In an L2, it goes further along what the L1's found.
//! Pakalapati and Panda, "Bouquet of Instruction Pointers: Instruction Pointer Classifier-based
//! Spatial Hardware Prefetching".

use super::{Access, CacheConfig, Candidates, Fill, Found, Prefetch, Prefetcher};
use crate::base::LINES_PER_PAGE;

const INSTRUCTIONS: usize = 64;
const SIGNATURES: usize = 128;
const REGIONS: usize = 8;
const REGION_LINES: u64 = 32;
/// A region is dense once so many of its lines were read.
const DENSE: u32 = 24;
const RECENT: usize = 32;
/// By `Class`.
const DEGREES: [i64; 4] = [6, 3, 3, 1];
const DEGREE_BELOW: i64 = 4;
/// A class's degree is reconsidered after so many of its prefetches, by their accuracy in percent.
const EPOCH: u32 = 256;
const ACCURATE: u32 = 75;
const INACCURATE: u32 = 40;
const NEXT_LINE_MPKI: u64 = 50;
/// Stands in for the class bits beside each line of the cache.
const CLASSES: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Class {
    Stream,
    Constant,
    Complex,
    NextLine,
}

/// With two bits of confidence.
#[derive(Debug, Clone, Copy, Default)]
struct Stride {
    lines: i64,
    confidence: u8,
}

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    ip: u64,
    /// Another instruction takes the entry only at its second try.
    is_valid: bool,
    line: u64,
    stride: Stride,
    signature: usize,
}

#[derive(Debug, Clone, Copy, Default)]
struct Region {
    number: u64,
    lines: u32,
    last_offset: u64,
    /// Steps up, less steps down.
    drift: i64,
    /// Its instruction came from a dense region.
    is_tentative: bool,
}

pub struct Ipcp {
    entries: [Entry; INSTRUCTIONS],
    complex: [Stride; SIGNATURES],
    /// Most recent first.
    regions: [Region; REGIONS],
    recent: [u64; RECENT],
    classes: Vec<Option<(u64, Class)>>,
    /// By `Class`: its degree, and its prefetches that were filled and used in this epoch.
    throttles: [(i64, u32, u32); 4],
    misses: u64,
    requested: [u64; 4],
}

impl Stride {
    fn train(&mut self, lines: i64) {
        self.confidence =
            if lines == self.lines { (self.confidence + 1).min(3) } else { self.confidence.saturating_sub(1) };
        if self.confidence == 0 {
            self.lines = lines;
        }
    }
}

impl Ipcp {
    /// The direction of the stream that this line is part of, if any.
    fn follow_region(&mut self, line: u64, previous_line: u64) -> Option<i64> {
        let (number, offset) = (line / REGION_LINES, line % REGION_LINES);
        let place = self.regions.iter().position(|region| region.number == number).unwrap_or_else(|| {
            let before = self.regions.iter().find(|region| region.number == previous_line / REGION_LINES);
            let dense = before.filter(|region| region.lines.count_ones() >= DENSE);
            let drift = dense.map_or(0, |region| region.drift.signum());
            self.regions[REGIONS - 1] =
                Region { number, lines: 0, last_offset: offset, drift, is_tentative: dense.is_some() };
            REGIONS - 1
        });
        self.regions[..=place].rotate_right(1);
        let region = &mut self.regions[0];
        region.drift = (region.drift + (offset as i64 - region.last_offset as i64).signum()).clamp(-32, 31);
        (region.lines, region.last_offset) = (region.lines | 1 << offset, offset);
        (region.is_tentative || region.lines.count_ones() >= DENSE).then_some(if region.drift < 0 { -1 } else { 1 })
    }

    fn ask(&mut self, class: Class, line: u64, distance: i64, stride: i64, wanted: &mut Candidates) {
        let target = line.wrapping_add_signed(distance);
        let is_new =
            target / LINES_PER_PAGE == line / LINES_PER_PAGE && self.recent[target as usize % RECENT] != target;
        let metadata = if class == Class::Complex { 0 } else { u32::from(stride as u8) };
        if is_new && wanted.prefetch(Prefetch { line: target, levels_down: 0, metadata }) {
            (self.recent[target as usize % RECENT], self.classes[target as usize % CLASSES]) =
                (target, Some((target, class)));
            self.requested[class as usize] += 1;
        }
    }

    fn ask_along(&mut self, class: Class, line: u64, stride: i64, wanted: &mut Candidates) {
        (1..=self.throttles[class as usize].0).for_each(|step| self.ask(class, line, step * stride, stride, wanted));
    }

    fn ask_complex(&mut self, line: u64, mut signature: usize, wanted: &mut Candidates) {
        let mut distance = 0;
        for _ in 0..self.throttles[Class::Complex as usize].0 {
            let Stride { lines, confidence } = self.complex[signature];
            (distance, signature) = (distance + lines, extend(signature, lines));
            if confidence > 0 {
                self.ask(Class::Complex, line, distance, lines, wanted);
            }
        }
    }

    fn class_of(&self, line: u64) -> Option<usize> {
        self.classes[line as usize % CLASSES].filter(|&(known, _)| known == line).map(|(_, class)| class as usize)
    }
}

fn extend(signature: usize, stride: i64) -> usize {
    (signature << 1 ^ stride as usize) % SIGNATURES
}

impl Prefetcher for Ipcp {
    const COUNTERS: &[&str] = &["stream", "constant", "complex", "next_line"];

    fn new(_: &CacheConfig) -> Self {
        Self {
            entries: [Entry::default(); _],
            complex: [Stride::default(); _],
            regions: Default::default(),
            recent: [u64::MAX; _],
            classes: vec![None; CLASSES],
            throttles: DEGREES.map(|degree| (degree, 0, 0)),
            misses: 0,
            requested: [0; _],
        }
    }

    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates) {
        let &Access { line, ip, metadata, .. } = access;
        if metadata != 0 {
            return (1..=DEGREE_BELOW).for_each(|step| wanted.request(step * i64::from(metadata as i8)));
        }
        self.misses += u64::from(found == Found::Miss);
        if let Some(class) = self.class_of(line).filter(|_| found == Found::Prefetched) {
            self.throttles[class].2 += 1;
        }
        let place = (ip ^ ip >> 6) as usize % INSTRUCTIONS;
        let entry = &mut self.entries[place];
        if entry.ip != ip {
            if !std::mem::take(&mut entry.is_valid) {
                *entry = Entry { ip, is_valid: true, line, ..Entry::default() };
            }
            return;
        }
        let (previous, stride) = (entry.line, line.wrapping_sub(entry.line) as i64);
        (entry.line, entry.is_valid) = (line, true);
        if stride == 0 {
            return;
        }
        if stride.unsigned_abs() < LINES_PER_PAGE {
            entry.stride.train(stride);
            self.complex[entry.signature].train(stride);
            entry.signature = extend(entry.signature, stride);
        }
        let Entry { stride, signature, .. } = *entry;
        if let Some(direction) = self.follow_region(line, previous) {
            self.ask_along(Class::Stream, line, direction, wanted);
        } else if stride.confidence > 1 {
            self.ask_along(Class::Constant, line, stride.lines, wanted);
        } else if self.complex[signature].confidence > 0 {
            self.ask_complex(line, signature, wanted);
        } else if 1000 * self.misses < NEXT_LINE_MPKI * wanted.state.retired() {
            self.ask(Class::NextLine, line, 1, 0, wanted);
        }
    }

    fn on_arrival(&mut self, fill: &Fill, _: &mut Candidates) {
        let Some(class) = self.class_of(fill.access.line).filter(|_| fill.was_prefetched) else { return };
        let (degree, filled, used) = &mut self.throttles[class];
        *filled += 1;
        if *filled == EPOCH {
            let step = i64::from(100 * *used > ACCURATE * EPOCH) - i64::from(100 * *used < INACCURATE * EPOCH);
            self.throttles[class] = ((*degree + step).clamp(1, DEGREES[class]), 0, 0);
        }
    }

    fn counters(&self) -> Vec<u64> {
        self.requested.to_vec()
    }
}
