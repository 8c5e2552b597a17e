//! Counts what a trace holds.

use super::instruction::occupied;
use super::reader::TraceReader;
use crate::base::console::Progress;
use crate::base::error::Result;
use serde::Serialize;

/// Loads and stores count addresses, not instructions.
#[derive(Debug, Default, Serialize)]
pub struct Census {
    instructions: u64,
    loads: u64,
    stores: u64,
    branches: u64,
    taken_branches: u64,
}

impl Census {
    pub fn of(reader: TraceReader) -> Result<Self> {
        let mut census = Self::default();
        census.instructions = reader.for_each_batch(&Progress::new("reading", None), |batch| {
            for instruction in batch {
                census.loads += occupied(&instruction.loads).count() as u64;
                census.stores += occupied(&instruction.stores).count() as u64;
                census.branches += u64::from(instruction.shape.is_branch());
                census.taken_branches += u64::from(instruction.shape.is_taken());
            }
            Ok(())
        })?;
        Ok(census)
    }
}
