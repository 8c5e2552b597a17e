//! SHiP-PC: SRRIP, but a line is predicted distant if the lines that its instruction brought in
//! have not been used again. Wu, Jaleel, Hasenplaugh, Martonosi, Steely and Emer, "SHiP:
//! Signature-based Hit Predictor for High Performance Caching".

use super::rrpv::{DISTANT, IMMEDIATE, LONG, Rrpv};
use super::{Access, Geometry, Policy, Ways};

const SIGNATURE_BITS: u32 = 14;
const COUNTER_MAX: u8 = 7;

pub struct Ship {
    rrpv: Rrpv,
    /// Each line's signature, and whether it has hit.
    lines: Vec<(u16, bool)>,
    ways: usize,
    /// The signature history counter table.
    counters: Vec<u8>,
}

impl Policy for Ship {
    fn new(geometry: Geometry) -> Self {
        let (lines, counters) = (vec![(0, true); geometry.sets * geometry.ways], vec![1; 1 << SIGNATURE_BITS]);
        Self { rrpv: Rrpv::new(geometry), lines, ways: geometry.ways, counters }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        let (signature, has_hit) = &mut self.lines[set * self.ways + way];
        let counter = &mut self.counters[usize::from(*signature)];
        (*counter, *has_hit) = ((*counter + 1).min(COUNTER_MAX), true);
        self.rrpv.predict(set, way, IMMEDIATE);
    }

    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        let way = self.rrpv.victim(set, allowed);
        let (signature, has_hit) = self.lines[set * self.ways + way];
        let counter = &mut self.counters[usize::from(signature)];
        *counter = counter.saturating_sub((!has_hit).into());
        way
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        let signature = access.signature(SIGNATURE_BITS);
        self.lines[set * self.ways + way] = (signature as u16, false);
        self.rrpv.predict(set, way, if self.counters[signature] == 0 { DISTANT } else { LONG });
    }
}
