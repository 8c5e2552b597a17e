//! Dynamic RRIP: SRRIP, which predicts a long interval for new lines, duels with BRRIP, which
//! predicts a distant one for nearly all. The paper is cited in `rrpv.rs`.

use super::duel::Duel;
use super::rrpv::{DISTANT, IMMEDIATE, LONG, Rrpv};
use super::{Access, Geometry, Policy};

pub struct Drrip {
    rrpv: Rrpv,
    duel: Duel,
}

impl Policy for Drrip {
    fn new(geometry: Geometry) -> Self {
        Self { rrpv: Rrpv::new(geometry), duel: Duel::new(geometry) }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.rrpv.predict(set, way, IMMEDIATE);
    }

    fn victim(&mut self, set: usize, _: &Access) -> usize {
        self.rrpv.victim(set)
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        self.rrpv.predict(set, way, if self.duel.inserts_for_eviction(set, access) { DISTANT } else { LONG });
    }

    fn selector(&self) -> Option<f64> {
        Some(self.duel.selector())
    }
}
