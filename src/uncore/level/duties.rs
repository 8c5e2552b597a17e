//! What a level does beyond a plain cache.

use super::partition::Partition;
use crate::base::units::PhysicalLine;

/// By default, nothing.
#[derive(Default)]
pub struct Duties {
    /// Holds every line of the level above, or none of them.
    pub includes: bool,
    pub excludes: bool,
    /// Sends clean victims down too, as an exclusive level below needs.
    pub passes_on_clean_lines: bool,
    pub partition: Option<Partition>,
    /// Every line that hit or was filled, in order, and how many were filled.
    pub stream: Option<(Vec<u32>, u64)>,
}

impl Duties {
    pub fn are_none(&self) -> bool {
        !(self.includes
            || self.excludes
            || self.passes_on_clean_lines
            || self.partition.is_some()
            || self.stream.is_some())
    }

    pub fn note(&mut self, line: PhysicalLine, is_fill: bool) {
        if let Some((lines, fills)) = &mut self.stream {
            lines.push(line.0);
            *fills += u64::from(is_fill);
        }
    }
}
