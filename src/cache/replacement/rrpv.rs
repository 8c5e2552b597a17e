//! The two-bit re-reference prediction value (RRPV) of each line. Jaleel, Theobald, Steely and
//! Emer, "High Performance Cache Replacement Using Re-Reference Interval Prediction (RRIP)".

use super::{Geometry, Ways};
use crate::cache::lanes::{self, Rows};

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
        self.values.row_mut(set)[way] = value;
    }

    /// The first distant way, after ageing the set until there is one.
    #[inline]
    pub fn victim(&mut self, set: usize, allowed: Ways) -> usize {
        if !allowed.are_all(self.ways) {
            let values = self.values.row_mut(set);
            let way = allowed.least_by(|way| DISTANT - values[way]);
            let age = DISTANT - values[way];
            values[allowed.range()].iter_mut().for_each(|value| *value += age);
            return way;
        }
        loop {
            if let Some(way) = lanes::position(self.values.row(set), DISTANT) {
                return way;
            }
            self.values.update(set, |value| value.saturating_add(1));
        }
    }
}
