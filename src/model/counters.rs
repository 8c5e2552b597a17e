//! How a model stores what its core counted in T0: a row for each period, and a column for each count that is ever
//! above zero.

use crate::uncore::CoreCounters;
use serde::{Deserialize, Serialize};

/// In the place of each count, the number of its column from 1, or zero if it has none.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Columns(CoreCounters);

/// Those of version 2, whose header does not name them.
impl Default for Columns {
    fn default() -> Self {
        Self::at(CoreCounters::basic_places())
    }
}

fn counts(counters: &CoreCounters) -> &[u64] {
    bytemuck::cast_slice(std::slice::from_ref(counters))
}

fn counts_mut(counters: &mut CoreCounters) -> &mut [u64] {
    bytemuck::cast_slice_mut(std::slice::from_mut(counters))
}

impl Columns {
    fn at(places: impl Iterator<Item = usize>) -> Self {
        let mut columns = CoreCounters::default();
        places.zip(1..).for_each(|(place, column)| counts_mut(&mut columns)[place] = column);
        Self(columns)
    }

    /// Also returns the section.
    pub fn of(periods: &[CoreCounters]) -> (Self, Vec<u32>) {
        let is_used = |&place: &usize| periods.iter().any(|period| counts(period)[place] > 0);
        let places: Vec<usize> = (0..counts(&CoreCounters::default()).len()).filter(is_used).collect();
        let rows = periods.iter().flat_map(|period| places.iter().map(|&place| counts(period)[place]));
        let words = rows.flat_map(bytemuck::cast::<u64, [u32; 2]>).collect();
        (Self::at(places.into_iter()), words)
    }

    pub fn read(&self, section: &[u8], row: usize) -> Option<CoreCounters> {
        let width = usize::try_from(*counts(&self.0).iter().max()?).ok().filter(|&width| width > 0)?;
        let (row, mut counters) = (section.as_chunks().0.chunks_exact(width).nth(row)?, self.0);
        for count in counts_mut(&mut counters).iter_mut().filter(|column| **column > 0) {
            *count = u64::from_le_bytes(row[*count as usize - 1]);
        }
        Some(counters)
    }
}
