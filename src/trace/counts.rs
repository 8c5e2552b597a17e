//! Counts what a trace holds.

use super::{MissReader, TraceReader, occupied};
use crate::base::{Progress, Result};
use serde::Serialize;

/// Loads and stores count addresses, not instructions.
#[derive(Debug, Clone, Copy, Default, Serialize, derive_more::Add, derive_more::Sum)]
pub struct TraceCounts {
    pub instructions: u64,
    /// Iterations of a `rep` string instruction after its first. `instructions` includes them.
    repeats: u64,
    loads: u64,
    stores: u64,
    prefetches: u64,
    branches: u64,
    taken_branches: u64,
}

impl TraceCounts {
    pub fn of(reader: TraceReader) -> Result<Self> {
        let (mut census, mut last_ip) = (Self::default(), None);
        census.instructions = reader.for_each_batch(&Progress::new("reading", None), |batch, _| {
            for instruction in batch {
                let is_again = last_ip.replace(instruction.code.ip) == Some(instruction.code.ip);
                census.repeats += u64::from(is_again && instruction.code.stepped != 0);
                let prefetches = u64::from(instruction.prefetched().is_some());
                census.prefetches += prefetches;
                census.loads += occupied(&instruction.loads).count() as u64 - prefetches;
                census.stores += occupied(&instruction.stores).count() as u64;
                census.branches += u64::from(instruction.code.is_branch());
                census.taken_branches += u64::from(instruction.code.is_taken());
            }
            Ok(())
        })?;
        Ok(census)
    }

    /// Each read is a load, and each write-back stands for a store.
    pub fn of_misses(mut reader: MissReader) -> Result<Self> {
        let mut census = Self::default();
        while let Some(miss) = reader.read()? {
            census.instructions += miss.gap + 1;
            census.loads += u64::from(miss.read.is_some());
            census.stores += u64::from(miss.write.is_some());
        }
        Ok(census)
    }
}
