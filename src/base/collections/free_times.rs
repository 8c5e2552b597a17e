//! When each of some entries, such as MSHRs, is free again.

use crate::base::units::Cycle;

const LANES: usize = 16;
/// Times are kept as 32 bits from a base, which moves on when they get this far from it.
const SPAN: u64 = 1 << 30;

/// In rising order. The loops over it have no branch, and compile to vector instructions.
#[derive(Debug, Clone)]
pub struct FreeTimes {
    /// Whole chunks and one more entry, with `u32::MAX` after the real ones.
    times: Box<[u32]>,
    base: u64,
}

impl FreeTimes {
    pub fn new(entries: u32) -> Self {
        let length = (entries as usize).next_multiple_of(LANES) + 1;
        Self { times: (0..length).map(|entry| if entry < entries as usize { 0 } else { u32::MAX }).collect(), base: 0 }
    }

    /// When more than `spare` entries are free.
    #[inline(always)]
    pub fn free_beyond(&self, spare: usize) -> Cycle {
        Cycle(self.base + u64::from(self.times[spare]))
    }

    pub fn in_use(&self, now: Cycle) -> usize {
        self.times.iter().filter(|&&time| time != u32::MAX && self.base + u64::from(time) > now.0).count()
    }

    /// Takes the entry that is free first, until `end`. It is a sorted insert without branches: each time becomes the
    /// median of itself, the next and `end`.
    #[inline(always)]
    pub fn hold(&mut self, end: Cycle) {
        if end.0 >= self.base + SPAN {
            self.move_base(end);
        }
        let end = end.0.saturating_sub(self.base) as u32;
        let mut rest = &mut self.times[..];
        while let Some(chunk) = rest.first_chunk_mut::<{ LANES + 1 }>() {
            let merged: [u32; LANES] = std::array::from_fn(|lane| chunk[lane + 1].min(chunk[lane].max(end)));
            chunk[..LANES].copy_from_slice(&merged);
            rest = &mut rest[LANES..];
        }
    }

    #[cold]
    fn move_base(&mut self, end: Cycle) {
        let base = end.0 - SPAN / 2;
        let step = u32::try_from(base - std::mem::replace(&mut self.base, base)).unwrap_or(u32::MAX);
        self.times.iter_mut().filter(|time| **time != u32::MAX).for_each(|time| *time = time.saturating_sub(step));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[multiversion::multiversion(targets("x86_64+avx2"))]
    fn hold_vectorised(times: &mut FreeTimes, end: Cycle) {
        times.hold(end);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]
        #[test]
        fn both_compilations_equal_a_sorted_list(entries in 1..50u32, holds in prop::collection::vec(0..500u64, 200)) {
            let (mut portable, mut vectorised) = (FreeTimes::new(entries), FreeTimes::new(entries));
            let mut list = vec![SPAN - 1000; entries as usize];
            (0..entries).for_each(|_| [&mut portable, &mut vectorised].into_iter().for_each(|times| times.hold(Cycle(list[0]))));
            for length in holds {
                list[0] += length;
                portable.hold(Cycle(list[0]));
                hold_vectorised(&mut vectorised, Cycle(list[0]));
                list.sort_unstable();
                for times in [&portable, &vectorised] {
                    prop_assert!(list.iter().enumerate().all(|(spare, &time)| times.free_beyond(spare).0 == time));
                }
            }
        }
    }
}
