//! The state of the shared parts at the end of a run.

use super::{Llc, LoggedCommand, MeshFigures, Uncore};
use crate::base::Cycle;
use crate::cache::belady;
use crate::cache::level::AccessLog;
use crate::config::CacheConfig;
use serde::{Deserialize, Serialize};

/// On the LLC's stream of hits and fills, of every kind and over the whole run.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BeladyBound {
    pub accesses: u64,
    pub misses: u64,
    pub fewest_misses: u64,
}

/// The LLC's figures are means over its banks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SharedState {
    pub llc_occupancy: f64,
    pub llc_selector: Option<f64>,
    /// Each core's ways, if they are partitioned; on a mesh, in the first bank.
    pub llc_shares: Option<Vec<usize>>,
    /// Each core's lines, if the array counts them.
    pub llc_lines: Option<Vec<u64>>,
    pub belady: Option<BeladyBound>,
    pub mesh: Option<MeshFigures>,
    pub bus_cycles_per_line: f64,
    pub dram_commands: Vec<LoggedCommand>,
}

impl Uncore {
    pub fn into_shared_state(self, llc: &CacheConfig, now: Cycle) -> SharedState {
        let mut shared = self.shared;
        let mesh = match (&mut shared.llc, &shared.quick) {
            (Llc::Banked(tiles), None) => Some(tiles.figures(now)),
            _ => None,
        };
        let (banks, ways) = (shared.llc.banks(), llc.ways as usize);
        let (arrays, count) = (banks.iter().map(|bank| &bank.cache.tags), banks.len() as f64);
        let extras = banks[0].cache.extras.as_deref();
        let partition = extras.and_then(|extras| extras.partition.as_ref());
        let bound = |AccessLog { lines, fills }: &AccessLog| BeladyBound {
            accesses: lines.len() as u64,
            misses: *fills,
            fewest_misses: belady::fewest_misses(lines, llc.lines() / ways, ways),
        };
        let add = |sums: Vec<u64>, lines: Vec<u64>| sums.iter().zip(lines).map(|(sum, lines)| sum + lines).collect();
        SharedState {
            llc_occupancy: arrays.clone().map(|array| array.occupancy() / count).sum(),
            llc_selector: arrays.clone().map(|array| Some(array.sets()?.selector()? / count)).sum(),
            llc_shares: partition.map(|shares| shares.ways.iter().map(|ways| ways.range().len()).collect()),
            llc_lines: arrays.filter_map(|array| array.lines_by_core()).reduce(add),
            belady: extras.and_then(|extras| extras.log.as_ref()).map(bound),
            mesh,
            bus_cycles_per_line: shared.memory.load.cycles_per_line,
            dram_commands: shared.memory.into_commands(),
        }
    }
}
