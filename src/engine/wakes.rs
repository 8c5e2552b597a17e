//! When each core must next be ticked, as a tournament: the earliest is at the root, and a change
//! costs one step per level.

use crate::base::units::{CoreId, Cycle};

const CORE_BITS: u32 = 12;
/// The latest time that fits beside a core's number.
const LATEST: u64 = u64::MAX >> CORE_BITS;

pub struct Wakes {
    /// Node n has the children 2n and 2n + 1. Each holds a time above the number of its core.
    tree: Vec<u64>,
}

impl Wakes {
    /// Every core starts in cycle zero.
    pub fn new(cores: usize) -> Self {
        let mut wakes = Self { tree: vec![u64::MAX; 2 * cores.next_power_of_two()] };
        CoreId::all(cores).for_each(|core| wakes.set(core, Cycle::ZERO));
        wakes
    }

    #[inline(always)]
    pub fn earliest(&self) -> Cycle {
        Some(self.tree[1] >> CORE_BITS).filter(|&time| time < LATEST).map_or(Cycle::NEVER, Cycle)
    }

    #[inline(always)]
    pub fn set(&mut self, core: CoreId, time: Cycle) {
        let (mut node, mut least) =
            (self.tree.len() / 2 + core.index(), time.0.min(LATEST) << CORE_BITS | u64::from(core.0));
        while node > 1 {
            self.tree[node] = least;
            least = least.min(self.tree[node ^ 1]);
            node /= 2;
        }
        self.tree[1] = least;
    }

    /// Takes a core that is due now, the lowest first.
    #[inline(always)]
    pub fn pop(&mut self, now: Cycle) -> Option<CoreId> {
        let core = (self.tree[1] >> CORE_BITS == now.0).then(|| CoreId((self.tree[1] % (1 << CORE_BITS)) as u16))?;
        self.set(core, Cycle::NEVER);
        Some(core)
    }
}
