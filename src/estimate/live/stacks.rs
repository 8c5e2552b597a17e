//! LRU caches of many sizes at once: a stack of lines for each set, for each of several numbers of
//! sets. Hill and Smith, "Evaluating Associativity in CPU Caches".

use crate::cache::prefetch::Found;
use serde::{Deserialize, Serialize};

/// How many mappings of lines to sets are followed, each with twice the sets of the one before.
pub const MAPPINGS: usize = 10;
/// The most ways that are told apart. More are treated as more sets.
const DEPTH: usize = 16;

const DIRTY: u64 = 1;
const UNUSED_PREFETCH: u64 = 2;
/// A write-back put it first, which it has not done in the larger caches that held it.
const WRITTEN_BACK: u64 = 4;
const FLAG_BITS: u32 = 3;
const EMPTY: u64 = u64::MAX << FLAG_BITS;

/// The sizes that are followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SizeRange {
    max_sets: usize,
    ways: usize,
}

/// One cache, as the top of the stacks of one mapping.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct View {
    mapping: usize,
    ways: u8,
    /// The mapping with the nearest capacity, whose victims are most like this cache's.
    peer: usize,
}

impl SizeRange {
    /// Around one cache, and up to `headroom` times its size.
    pub fn new(lines: usize, ways: u32, headroom: usize) -> Self {
        let ways = (ways as usize).min(DEPTH);
        Self { max_sets: (lines * headroom).div_ceil(ways).next_power_of_two(), ways }
    }

    /// The host's memory for its stacks.
    pub fn bytes(self) -> u64 {
        (0..MAPPINGS).map(|mapping| (self.sets(mapping) * size_of::<[u64; DEPTH]>()) as u64).sum()
    }

    fn sets(self, mapping: usize) -> usize {
        (self.max_sets >> (MAPPINGS - 1 - mapping)).max(1)
    }

    /// Exact if the sets are those of a mapping. Any other cache is seen as one of the same capacity.
    pub fn view(self, lines: usize, ways: u32) -> View {
        let first_with =
            |ways: usize| (0..MAPPINGS).find(|&mapping| self.sets(mapping) * ways >= lines).unwrap_or(MAPPINGS - 1);
        let mapping = first_with((ways as usize).min(DEPTH));
        View { mapping, ways: (lines / self.sets(mapping)).clamp(1, DEPTH) as u8, peer: first_with(self.ways) }
    }
}

/// How a line stands in the caches of every size. Each mask has a bit for each mapping.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StackPosition {
    /// Its reuse distance within its set: how many lines are more recent.
    depths: [u8; MAPPINGS],
    dirty: u16,
    unused_prefetch: u16,
    /// Whether its set's next victim is dirty.
    dirty_victim: u16,
}

impl StackPosition {
    pub fn is_held(&self, view: View) -> bool {
        self.depth(view) < view.ways
    }

    pub fn depth(&self, view: View) -> u8 {
        self.depths[view.mapping]
    }

    pub fn is_dirty(&self, view: View) -> bool {
        self.dirty >> view.peer & 1 != 0
    }

    pub fn is_unused_prefetch(&self, view: View) -> bool {
        self.unused_prefetch >> view.peer & 1 != 0
    }

    pub fn has_dirty_victim(&self, view: View) -> bool {
        self.dirty_victim >> view.peer & 1 != 0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Touch {
    Read,
    Write,
    /// These two leave a line that is there in its place.
    WriteBack,
    Prefetch,
}

pub struct Stacks {
    pub range: SizeRange,
    /// By mapping and set: lines above their flags, most recent first.
    mappings: [Vec<[u64; DEPTH]>; MAPPINGS],
}

fn depth_in(stack: &[u64; DEPTH], line: u64) -> usize {
    stack.iter().position(|entry| entry >> FLAG_BITS == line).unwrap_or(DEPTH)
}

impl Stacks {
    pub fn new(range: SizeRange) -> Self {
        Self { range, mappings: std::array::from_fn(|mapping| vec![[EMPTY; DEPTH]; range.sets(mapping)]) }
    }

    fn stack(&self, mapping: usize, line: u64) -> &[u64; DEPTH] {
        let stacks = &self.mappings[mapping];
        &stacks[line as usize & (stacks.len() - 1)]
    }

    pub fn position(&self, line: u64) -> StackPosition {
        let mut position = StackPosition::default();
        for mapping in 0..MAPPINGS {
            let stack = self.stack(mapping, line);
            let depth = depth_in(stack, line);
            let has =
                |depth: usize, flag: u64| u16::from(depth < self.range.ways && stack[depth] & flag != 0) << mapping;
            position.depths[mapping] = depth as u8;
            position.dirty |= has(depth, DIRTY);
            position.unused_prefetch |= has(depth, UNUSED_PREFETCH);
            if depth >= self.range.ways {
                position.dirty_victim |= has(self.range.ways - 1, DIRTY);
            }
        }
        position
    }

    /// What a read would find in one cache, at a tenth of the cost of its whole position. The view must be a whole mapping.
    pub fn find(&self, line: u64, view: View) -> Found {
        let stack = self.stack(view.mapping, line);
        match depth_in(stack, line) {
            depth if depth >= view.ways.into() => Found::Miss,
            depth if stack[depth] & UNUSED_PREFETCH != 0 => Found::Prefetched,
            _ => Found::Hit,
        }
    }

    /// The line that the next miss to this line's set evicts, if it is dirty. The view must be a whole mapping.
    pub fn dirty_victim(&self, line: u64, view: View) -> Option<u64> {
        let victim = self.stack(view.peer, line)[self.range.ways - 1];
        (victim & DIRTY != 0).then_some(victim >> FLAG_BITS)
    }

    #[inline]
    pub fn touch(&mut self, line: u64, touch: Touch) {
        let is_demand = matches!(touch, Touch::Read | Touch::Write);
        let flags = match touch {
            Touch::Read => 0,
            Touch::Write => DIRTY,
            Touch::WriteBack => DIRTY | WRITTEN_BACK,
            Touch::Prefetch => UNUSED_PREFETCH,
        };
        for stacks in &mut self.mappings {
            let set = line as usize & (stacks.len() - 1);
            let stack = &mut stacks[set];
            // The most recent line of a set is also that of its half, in every mapping with more sets.
            if is_demand && stack[0] | (DIRTY & !flags) == line << FLAG_BITS | DIRTY {
                return;
            }
            let depth = depth_in(stack, line);
            let is_held = depth < self.range.ways;
            if is_held && !is_demand {
                stack[depth] |= flags & DIRTY;
                continue;
            }
            let kept = if is_held { stack[depth] & DIRTY } else { 0 };
            stack.copy_within(..depth.min(DEPTH - 1), 1);
            stack[0] = line << FLAG_BITS | flags | kept;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::NaiveCache;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(60))]

        #[test]
        fn one_pass_gives_the_hits_of_every_size_and_associativity(lines in prop::collection::vec(0..600u64, 2000)) {
            let mut stacks = Stacks::new(SizeRange::new(64, 8, 8));
            let sizes = [(1, 16), (2, 3), (8, 8), (16, 1), (32, 12), (64, 4)];
            let mut caches = sizes.map(|(sets, ways)| NaiveCache::new(sets, ways));
            for line in lines {
                let position = stacks.position(line);
                stacks.touch(line, Touch::Read);
                for ((sets, ways), cache) in sizes.iter().zip(&mut caches) {
                    let view = stacks.range.view((sets * ways) as usize, *ways);
                    prop_assert_eq!(position.is_held(view), cache.read(line).hit);
                }
            }
        }

        #[test]
        fn each_mapping_writes_back_what_its_cache_would(accesses in prop::collection::vec((0..300u64, any::<bool>()), 2000)) {
            let mut stacks = Stacks::new(SizeRange::new(64, 4, 8));
            let (view, mut cache) = (stacks.range.view(64, 4), NaiveCache::new(16, 4));
            for (line, is_write) in accesses {
                let victim = stacks.position(line).has_dirty_victim(view).then(|| stacks.dirty_victim(line, view));
                stacks.touch(line, if is_write { Touch::WriteBack } else { Touch::Read });
                let outcome = if is_write { cache.write(line) } else { cache.read(line) };
                prop_assert_eq!(victim.flatten(), outcome.dirty_victim);
            }
        }
    }
}
