//! Way partitioning: each core's new lines may take only its own ways, though it hits in any.

use crate::base::Cycle;
use crate::cache::Access;
use crate::cache::replacement::{Geometry, Ways};
use crate::config::{LlcConfig, Partitioning};

const SAMPLED_SETS: usize = 32;

/// How many hits one core would get from each further way if it had the cache to itself.
#[derive(Clone)]
struct Monitor {
    /// The lines of each sampled set, most recent first.
    stacks: Vec<Vec<u64>>,
    hits: Vec<u64>,
}

/// The utility-based scheme is from Qureshi and Patt, "Utility-Based Cache Partitioning".
pub struct Partition {
    geometry: Geometry,
    pub ways: Vec<Ways>,
    /// Empty for fixed shares.
    monitors: Vec<Monitor>,
    period: u32,
    next_decision: Cycle,
}

impl Partition {
    pub fn new(config: &LlcConfig, geometry: Geometry) -> Option<Self> {
        let monitor = Monitor { stacks: vec![Vec::new(); SAMPLED_SETS], hits: vec![0; geometry.ways] };
        let monitors = match config.partition {
            Partitioning::None | Partitioning::First | Partitioning::Futility => return None,
            Partitioning::Fixed => Vec::new(),
            Partitioning::Utility => vec![monitor; geometry.cores],
        };
        let (ways, period) = (side_by_side(&config.shares_of(geometry.cores)), config.partition_period);
        Some(Self { geometry, ways, monitors, period, next_decision: Cycle::ZERO + period })
    }

    #[cold]
    pub fn observe(&mut self, access: &Access) {
        let now = Cycle(access.cycle);
        let (set, spacing) = (access.line as usize % self.geometry.sets, self.geometry.sets.div_ceil(SAMPLED_SETS));
        let Some(Monitor { stacks, hits }) = self.monitors.get_mut(access.core.index()).filter(|_| set % spacing == 0)
        else {
            return;
        };
        let stack = &mut stacks[set / spacing];
        if let Some(depth) = stack.iter().position(|&line| line == access.line) {
            hits[depth] += 1;
            stack.remove(depth);
        }
        stack.insert(0, access.line);
        stack.truncate(self.geometry.ways);
        if now >= self.next_decision {
            self.next_decision = now + self.period;
            self.ways = side_by_side(&look_ahead(&self.monitors, self.geometry.ways));
            self.monitors.iter_mut().flat_map(|monitor| &mut monitor.hits).for_each(|hits| *hits /= 2);
        }
    }
}

fn side_by_side(shares: &[usize]) -> Vec<Ways> {
    let first = |core: usize| shares[..core].iter().sum();
    (0..shares.len()).map(|core| Ways::new(first(core)..first(core + 1))).collect()
}

/// Every core gets a way. The rest go, a run at a time, to whoever gains most per way; looking at
/// runs finds the core that gains nothing until several ways hold its working set.
fn look_ahead(monitors: &[Monitor], ways: usize) -> Vec<usize> {
    let mut shares = vec![1; monitors.len()];
    while let left @ 1.. = ways - shares.iter().sum::<usize>() {
        let gain = |core: usize, more: usize| {
            monitors[core].hits[shares[core]..][..more].iter().sum::<u64>() as f64 / more as f64
        };
        let offers = (0..monitors.len()).flat_map(|core| (1..=left).map(move |more| (core, more)));
        let best = offers.max_by(|&a, &b| {
            gain(a.0, a.1).total_cmp(&gain(b.0, b.1)).then((shares[b.0], b.1).cmp(&(shares[a.0], a.1)))
        });
        let Some((core, more)) = best else { break };
        shares[core] += more;
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn look_ahead_sees_past_ways_that_bring_nothing() {
        let monitor = |hits: [u64; 8]| Monitor { stacks: Vec::new(), hits: hits.to_vec() };
        let (steady, cliff) = (monitor([9; 8]), monitor([0, 0, 0, 0, 0, 100, 0, 0]));
        assert_eq!(look_ahead(&[steady, cliff], 8), [2, 6]);
        assert_eq!(look_ahead(&[monitor([0; 8]), monitor([0; 8])], 8), [4, 4]);
    }
}
