//! Newtypes for the quantities that are easy to confuse.

use serde::{Deserialize, Serialize};
use std::ops::{Add, Sub};

pub const LINE_BYTES: u64 = 64;
pub const LINES_PER_PAGE: u64 = 64;

/// A point in simulated time, in core clocks. Durations are plain integers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cycle(pub u64);

impl Cycle {
    pub const ZERO: Self = Self(0);
    /// Later than anything that happens, with room left so that adding a delay cannot overflow.
    pub const NEVER: Self = Self(1 << 62);

    pub fn is_known(self) -> bool {
        self < Self::NEVER
    }
}

impl Add<u32> for Cycle {
    type Output = Self;

    fn add(self, delay: u32) -> Self {
        Self(self.0 + u64::from(delay))
    }
}

impl Sub for Cycle {
    type Output = u64;

    fn sub(self, earlier: Self) -> u64 {
        self.0 - earlier.0
    }
}

/// A cache line in one program's address space.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct VirtualLine(pub u64);

impl VirtualLine {
    pub fn containing(address: u64) -> Self {
        Self(address / LINE_BYTES)
    }

    pub fn address(self) -> u64 {
        self.0 * LINE_BYTES
    }

    pub fn page(self) -> u64 {
        self.0 / LINES_PER_PAGE
    }

    pub fn offset(self) -> u64 {
        self.0 % LINES_PER_PAGE
    }
}

/// A cache line in simulated memory. Thirty-two bits let one host line hold a set of 16 tags.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PhysicalLine(pub u32);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CoreId(pub u16);

impl CoreId {
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    pub fn all(cores: usize) -> impl Iterator<Item = Self> {
        (0..cores as u16).map(Self)
    }
}
