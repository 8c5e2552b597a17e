//! The two-bit re-reference prediction value (RRPV) of each line. Jaleel, Theobald, Steely and
//! Emer, "High Performance Cache Replacement Using Re-Reference Interval Prediction (RRIP)".

use super::{Geometry, Ways};
use crate::cache::lanes::Rows;
use wide::u8x16;

pub const IMMEDIATE: u8 = 0;
pub const LONG: u8 = 2;
pub const DISTANT: u8 = 3;
const PADDING: u8 = u8::MAX;

pub struct Rrpv {
    values: Rows<u8>,
    ways: usize,
}

impl Rrpv {
    pub fn new(geometry: Geometry) -> Self {
        Self { values: Rows::new(geometry.sets, &vec![DISTANT; geometry.ways], PADDING), ways: geometry.ways }
    }

    #[inline]
    pub fn predict(&mut self, set: usize, way: usize, value: u8) {
        self.values.set(set, way, value);
    }

    /// The first distant way, after ageing the set until there is one.
    #[inline]
    pub fn victim(&mut self, set: usize, allowed: Ways) -> usize {
        if !allowed.are_all(self.ways) {
            let way = allowed.least_by(|way| DISTANT - self.values.get(set, way));
            let age = DISTANT - self.values.get(set, way);
            allowed.range().for_each(|other| self.predict(set, other, self.values.get(set, other) + age));
            return way;
        }
        loop {
            if let Some(way) = self.values.position(set, DISTANT) {
                return way;
            }
            self.values.update(set, |values| values.saturating_add(u8x16::splat(1)));
        }
    }
}
