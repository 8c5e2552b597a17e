//! A node of the graph: its time on every corner design, and the last event on the path to it.

use super::corners::CORNERS;
use crate::timeline::Time;
use seq_macro::seq;

pub const LABEL_BITS: u32 = 20;
pub const LABEL_MASK: u64 = (1 << LABEL_BITS) - 1;
/// Time zero. From here up, keys are in the same order as the floats with their bits, whose maximum is one instruction.
const ORIGIN: u64 = 1 << 53;

/// For each corner, a time above the number of an event. The later of two stamps thus brings its cause along.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Stamp([f64; CORNERS]);

impl Default for Stamp {
    fn default() -> Self {
        Self::from_keys([ORIGIN; CORNERS])
    }
}

impl Time for Stamp {
    #[inline(always)]
    fn before(self, cycles: u32) -> Self {
        self.zip(self, |key, _| key.wrapping_sub(u64::from(cycles) << LABEL_BITS))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        seq!(N in 0..16 { Self([#(if self.0[N] < other.0[N] { self.0[N] } else { other.0[N] },)*]) })
    }

    #[inline(always)]
    fn is_ever_later_than(self, other: Self) -> bool {
        seq!(N in 0..16 { false #(| (self.0[N] > other.0[N]))* })
    }

    #[inline(always)]
    fn after(self, cycles: u32) -> Self {
        self.zip(self, |key, _| key.wrapping_add(u64::from(cycles) << LABEL_BITS))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        seq!(N in 0..16 { Self([#(if self.0[N] > other.0[N] { self.0[N] } else { other.0[N] },)*]) })
    }
}

impl Stamp {
    pub fn from_keys(keys: [u64; CORNERS]) -> Self {
        Self(keys.map(f64::from_bits))
    }

    #[inline(always)]
    pub fn key(&self, corner: usize) -> u64 {
        self.0[corner].to_bits()
    }

    /// Spelled out, as a loop is not always made of vector instructions.
    #[inline(always)]
    pub fn zip(self, other: Self, operation: impl Fn(u64, u64) -> u64) -> Self {
        seq!(N in 0..16 { Self([#(f64::from_bits(operation(self.key(N), other.key(N))),)*]) })
    }

    #[inline(always)]
    pub fn low_halves(self) -> [u32; CORNERS] {
        seq!(N in 0..16 { [#(self.key(N) as u32,)*] })
    }

    #[inline(always)]
    pub fn time(self, corner: usize) -> i64 {
        self.key(corner).wrapping_sub(ORIGIN) as i64 >> LABEL_BITS
    }
}
