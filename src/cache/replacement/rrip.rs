//! The RRIP family. SRRIP predicts a long interval for a new line, BRRIP a distant one for nearly
//! all, and DRRIP lets the two duel. The paper is cited in `rrpv.rs`.

use super::insertion::{Bimodal, Duel, Insertion};
use super::rrpv::{DISTANT, IMMEDIATE, LONG, Rrpv};
use super::{Access, Geometry, Policy, Ways};

/// Static RRIP: a new line is predicted to be used again after a long interval.
pub type Srrip = Rrip<Static>;
/// Bimodal RRIP: nearly every new line is predicted to be used in the distant future.
pub type Brrip = Rrip<Bimodal>;
/// Dynamic RRIP: SRRIP duels with BRRIP.
pub type Drrip = Rrip<Duel<false>>;
/// DRRIP, with a duel for each core.
pub type ThreadAwareDrrip = Rrip<Duel<true>>;

pub struct Static;

impl Insertion for Static {
    fn new(_: Geometry) -> Self {
        Self
    }

    fn inserts_for_eviction(&mut self, _set: usize, _: &Access) -> bool {
        false
    }
}

pub struct Rrip<I> {
    rrpv: Rrpv,
    insertion: I,
}

impl<I: Insertion> Policy for Rrip<I> {
    fn new(geometry: Geometry) -> Self {
        Self { rrpv: Rrpv::new(geometry), insertion: I::new(geometry) }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.rrpv.predict(set, way, IMMEDIATE);
    }

    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        self.rrpv.victim(set, allowed)
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        self.rrpv.predict(set, way, if self.insertion.inserts_for_eviction(set, access) { DISTANT } else { LONG });
    }

    fn selector(&self) -> Option<f64> {
        self.insertion.selector()
    }
}
