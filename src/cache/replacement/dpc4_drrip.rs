//! DRRIP as DPC-4's ChampSim has it. Unlike `ta-drrip`, all cores share the leaders, of which there are many
//! more; the bimodal side counts its fills; and a write-back always predicts a long interval.

use super::rrpv::{DISTANT, IMMEDIATE, LONG, Rrpv};
use super::{Access, Geometry, Policy, Ways};
use crate::cache::AccessKind;

const SELECTOR_MAX: u16 = 1023;
const BIMODAL_PERIOD: u32 = 32;

pub struct Dpc4Drrip {
    rrpv: Rrpv,
    /// So many sets have one leader of each kind.
    stretch: usize,
    selectors: Vec<u16>,
    bimodal_fills: u32,
}

impl Dpc4Drrip {
    /// Called once for each fill that is no write-back.
    fn is_bimodal(&mut self, set: usize, access: &Access) -> bool {
        let cores = self.selectors.len();
        let selector = &mut self.selectors[access.core.index() % cores];
        // The leaders move on by one set from stretch to stretch.
        let place = (set - set / self.stretch) % self.stretch;
        match place {
            0 => *selector = selector.saturating_sub(1),
            1 => *selector = (*selector + 1).min(SELECTOR_MAX),
            _ => return *selector > SELECTOR_MAX / 2,
        }
        place == 0
    }
}

impl Policy for Dpc4Drrip {
    fn new(geometry: Geometry) -> Self {
        let stretch = match geometry.sets {
            ..64 => 4,
            256..1024 => 16,
            _ => 8,
        };
        let selectors = vec![SELECTOR_MAX / 2 + 1; geometry.cores];
        Self { rrpv: Rrpv::new(geometry), stretch, selectors, bimodal_fills: 0 }
    }

    fn on_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.rrpv.predict(set, way, IMMEDIATE);
    }

    fn on_write_back_hit(&mut self, set: usize, way: usize, _: &Access) {
        self.rrpv.predict(set, way, LONG);
    }

    fn victim(&mut self, set: usize, allowed: Ways, _: &Access) -> usize {
        self.rrpv.victim(set, allowed)
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        let is_distant = access.kind != AccessKind::WriteBack && self.is_bimodal(set, access) && {
            self.bimodal_fills = (self.bimodal_fills + 1) % BIMODAL_PERIOD;
            self.bimodal_fills != 0
        };
        self.rrpv.predict(set, way, if is_distant { DISTANT } else { LONG });
    }
}
