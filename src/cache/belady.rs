//! The fewest misses that any policy could have on a recorded stream. Belady, "A Study of
//! Replacement Algorithms for a Virtual-Storage Computer".

use rustc_hash::FxHashMap;

/// A line that is needed later than all that its set holds bypasses the cache, so this bounds
/// policies that bypass too.
pub fn fewest_misses(lines: &[u32], sets: usize, ways: usize) -> u64 {
    let mut upcoming: FxHashMap<u32, usize> = FxHashMap::default();
    let mut next_uses: Vec<usize> =
        lines.iter().enumerate().rev().map(|(time, &line)| upcoming.insert(line, time).unwrap_or(usize::MAX)).collect();
    next_uses.reverse();
    // A resident line is known by the time of its next use.
    let mut cache = vec![usize::MAX; sets * ways];
    let misses = lines.iter().zip(next_uses).enumerate().filter(|&(time, (&line, next_use))| {
        let set = &mut cache[line as usize % sets * ways..][..ways];
        let hit = set.iter().position(|&due| due == time);
        let way = hit.or_else(|| (0..ways).max_by_key(|&way| set[way]).filter(|&way| set[way] > next_use));
        way.into_iter().for_each(|way| set[way] = next_use);
        hit.is_none()
    });
    misses.count() as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// Tries every choice of victim, and bypassing.
    fn exhaustive(lines: &[u32], held: [u32; 2]) -> u64 {
        match lines {
            [] => 0,
            [line, rest @ ..] if held.contains(line) => exhaustive(rest, held),
            [line, rest @ ..] => {
                1 + [held, [*line, held[1]], [held[0], *line]]
                    .map(|next| exhaustive(rest, next))
                    .into_iter()
                    .min()
                    .unwrap()
            }
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn it_equals_an_exhaustive_search(lines in prop::collection::vec(1..6u32, 0..12)) {
            prop_assert_eq!(fewest_misses(&lines, 1, 2), exhaustive(&lines, [0, 0]));
        }
    }
}
