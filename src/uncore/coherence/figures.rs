//! What coherence has cost, and where.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;

const LISTED: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Hotspot {
    pub address: u64,
    pub misses: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct CoherenceFigures {
    /// Copies that another core's write took away.
    pub invalidations: u64,
    /// Writes to a line that the core held only for reading.
    pub upgrades: u64,
    /// Lines that came from another core's cache.
    pub transfers: u64,
    /// Requests for a line that was invalidated.
    pub misses: u64,
    /// Those of them for a word that the last writer had not written.
    pub false_sharing_misses: u64,
    pub false_sharing_lines: Vec<Hotspot>,
    pub false_sharing_instructions: Vec<Hotspot>,
}

#[derive(Default)]
pub struct Tally {
    pub counts: CoherenceFigures,
    /// By the address of the line, and of the instruction.
    false_sharing: [FxHashMap<u64, u64>; 2],
}

impl Tally {
    pub fn note_false_sharing(&mut self, line_address: u64, ip: u64) {
        self.counts.false_sharing_misses += 1;
        for (counts, address) in self.false_sharing.iter_mut().zip([line_address, ip]) {
            *counts.entry(address).or_default() += 1;
        }
    }

    pub fn into_figures(self) -> CoherenceFigures {
        let [false_sharing_lines, false_sharing_instructions] = self.false_sharing.map(|counts| {
            let worst = counts.into_iter().k_smallest_by_key(LISTED, |&(address, misses)| (Reverse(misses), address));
            worst.map(|(address, misses)| Hotspot { address, misses }).collect()
        });
        CoherenceFigures { false_sharing_lines, false_sharing_instructions, ..self.counts }
    }
}
