//! The state that a cache is given to start warm.

use super::access::{Access, AccessKind};
use super::prefetch::{Found, Prefetchers};
use crate::base::units::CoreId;

#[derive(Debug, Clone, Copy, Default)]
pub struct WarmLine {
    pub line: u64,
    pub dirty: bool,
    pub unused_prefetch: bool,
    /// It stands in for a line that is only ever evicted.
    pub is_filler: bool,
}

/// A read that the prefetchers saw: its instruction, its line, and what it found.
pub type PastRead = (u64, u64, Found);

impl Access {
    /// By a lone core.
    pub fn load(line: u64, ip: u64) -> Self {
        Self { line, ip, core: CoreId(0), kind: AccessKind::Load }
    }
}

impl Prefetchers {
    pub fn train(&mut self, reads: &[PastRead]) {
        reads.iter().for_each(|&(ip, line, found)| _ = self.on_read(&Access::load(line, ip), found));
    }
}
