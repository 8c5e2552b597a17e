//! When each core must next be ticked, as a tournament: the earliest is at the root, and a change
//! costs one step per level. Among the cores of one cycle, the first moves on by one each cycle.

use crate::base::{CoreId, Cycle, Table};

const TURN_BITS: u32 = 12;
/// The latest time that fits beside a core's turn.
const LATEST: u64 = u64::MAX >> TURN_BITS;

pub struct WakeQueue {
    /// Node n has the children 2n and 2n + 1. Each holds a time above its core's turn in that cycle.
    tree: Table<u64>,
    cores: u64,
    earliest: Cycle,
}

impl WakeQueue {
    /// Every core starts in cycle zero.
    pub fn new(cores: usize) -> Self {
        let mut wakes = Self { tree: Table::new(2 * cores, u64::MAX), cores: cores as u64, earliest: Cycle::ZERO };
        CoreId::all(cores).for_each(|core| wakes.set(core, Cycle::ZERO));
        wakes
    }

    #[inline(always)]
    pub fn earliest(&self) -> Cycle {
        self.earliest
    }

    /// The core whose turn it is in the earliest cycle.
    #[inline(always)]
    pub fn first(&self) -> CoreId {
        CoreId(self.wrapped(self.earliest.0 + self.tree[1] % (1 << TURN_BITS)) as u16)
    }

    #[inline(always)]
    pub fn set(&mut self, core: CoreId, time: Cycle) {
        if self.cores == 1 {
            self.earliest = time;
            return;
        }
        let turn = self.wrapped(u64::from(core.0) + self.cores - self.wrapped(time.0));
        let (mut node, mut least) = (self.tree.len() / 2 + core.index(), time.0.min(LATEST) << TURN_BITS | turn);
        while node > 1 {
            self.tree[node] = least;
            least = least.min(self.tree[node ^ 1]);
            node /= 2;
        }
        self.tree[1] = least;
        self.earliest = Some(least >> TURN_BITS).filter(|&time| time < LATEST).map_or(Cycle::NEVER, Cycle);
    }

    /// As `set`, unless the core is due earlier.
    pub fn hasten(&mut self, core: CoreId, time: Cycle) {
        if time.0 < self.tree[self.tree.len() / 2 + core.index()] >> TURN_BITS {
            self.set(core, time);
        }
    }

    #[inline(always)]
    fn wrapped(&self, number: u64) -> u64 {
        if self.cores == self.tree.len() as u64 / 2 { number & (self.cores - 1) } else { number % self.cores }
    }
}
