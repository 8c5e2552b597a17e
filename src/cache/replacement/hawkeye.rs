//! Hawkeye: on a few sampled sets, OPTgen works out what Belady's policy would have done with past
//! accesses, and that trains a predictor of which instructions load lines worth keeping. Jain and
//! Lin, "Back to the Future: Leveraging Belady's Algorithm for Improved Cache Replacement".

use super::{Access, Geometry, Policy, Ways};
use crate::cache::AccessKind;
use std::cmp::Reverse;
use std::collections::VecDeque;

const SAMPLED_SETS: usize = 64;
/// OPTgen looks back this many accesses per way.
const HISTORY_PER_WAY: usize = 8;
const SIGNATURE_BITS: u32 = 13;
/// Three-bit counters; from the middle up, an instruction is cache-friendly.
const COUNTER_MAX: u8 = 7;
const FRIENDLY: u8 = 4;
/// The three-bit RRPV of a cache-averse line.
const AVERSE: u8 = 7;

#[derive(Debug, Clone, Copy)]
struct PastAccess {
    line: u64,
    signature: usize,
    /// How many lines Belady's policy holds from this access to the next.
    occupancy: usize,
    is_judged: bool,
}

pub struct Hawkeye {
    /// Each line's RRPV, and the signature of its last access.
    lines: Vec<(u8, u16)>,
    ways: usize,
    /// One set in this many is sampled.
    spacing: usize,
    histories: Vec<VecDeque<PastAccess>>,
    counters: Vec<u8>,
}

fn train(counter: &mut u8, is_friendly: bool) {
    *counter = if is_friendly { (*counter + 1).min(COUNTER_MAX) } else { counter.saturating_sub(1) };
}

impl Hawkeye {
    /// A reuse would have hit if the set had room all the way since the line's last access.
    fn learn(&mut self, set: usize, line: u64, signature: usize) {
        let history = &mut self.histories[set / self.spacing];
        if let Some(last) = history.iter().rposition(|past| past.line == line) {
            let would_hit = history.range(last..).all(|past| past.occupancy < self.ways);
            history.range_mut(last..).for_each(|past| past.occupancy += usize::from(would_hit));
            history[last].is_judged = true;
            train(&mut self.counters[history[last].signature], would_hit);
        }
        history.push_back(PastAccess { line, signature, occupancy: 0, is_judged: false });
        if history.len() > HISTORY_PER_WAY * self.ways
            && let Some(forgotten) = history.pop_front().filter(|past| !past.is_judged)
        {
            train(&mut self.counters[forgotten.signature], false);
        }
    }

    /// Returns whether the line is predicted to be worth keeping.
    fn access(&mut self, set: usize, way: usize, access: &Access) -> bool {
        let (signature, is_read) = (access.signature(SIGNATURE_BITS), access.kind != AccessKind::WriteBack);
        if is_read && set.is_multiple_of(self.spacing) {
            self.learn(set, access.line, signature);
        }
        let is_friendly = is_read && self.counters[signature] >= FRIENDLY;
        self.lines[set * self.ways + way] = (if is_friendly { 0 } else { AVERSE }, signature as u16);
        is_friendly
    }
}

impl Policy for Hawkeye {
    fn new(Geometry { sets, ways, .. }: Geometry) -> Self {
        let spacing = sets.div_ceil(SAMPLED_SETS);
        let (lines, histories) = (vec![(AVERSE, 0); sets * ways], vec![VecDeque::new(); sets.div_ceil(spacing)]);
        Self { lines, ways, spacing, histories, counters: vec![FRIENDLY; 1 << SIGNATURE_BITS] }
    }

    fn on_hit(&mut self, set: usize, way: usize, access: &Access) {
        self.access(set, way, access);
    }

    /// Evicting a line that was predicted friendly shows the prediction wrong.
    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        let way = allowed.least_by(|way| Reverse(self.lines[set * self.ways + way].0));
        let (rrpv, signature) = self.lines[set * self.ways + way];
        if rrpv != AVERSE && set.is_multiple_of(self.spacing) {
            train(&mut self.counters[usize::from(signature)], false);
        }
        way
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        if self.access(set, way, access) {
            let others =
                self.lines[set * self.ways..][..self.ways].iter_mut().enumerate().filter(|&(other, _)| other != way);
            others.for_each(|(_, (rrpv, _))| *rrpv += u8::from(*rrpv < AVERSE - 1));
        }
    }
}
