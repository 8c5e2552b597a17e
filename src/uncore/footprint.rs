//! The host's memory that an uncore will take, worked out from small copies of its caches.

use super::level::Level;
use crate::base::LINE_BYTES;
use crate::base::host::allocator::bytes_held_by;
use crate::config::{CacheConfig, Machine};

/// Enough that the tables which do not grow with a cache have their full size.
const TRIAL_SETS: usize = 256;

pub fn footprint(machine: &Machine, cores: usize) -> u64 {
    let (uncore, banks) = (&machine.uncore, machine.uncore.mesh.tiles());
    let resized = |cache: &CacheConfig, sets: usize| CacheConfig {
        size: sets as u64 * u64::from(cache.ways) * LINE_BYTES,
        ..cache.clone()
    };
    let l2 = |sets: usize| {
        let mut machine = machine.clone();
        machine.uncore.l2.cache = resized(&uncore.l2.cache, sets);
        bytes_held_by(|| Box::new(Level::l2(&machine, 0, 0)))
    };
    let bank = |sets: usize| {
        let mut machine = machine.clone();
        machine.uncore.llc.level.cache = resized(&uncore.llc.level.cache, sets * banks);
        bytes_held_by(|| Box::new(Level::llc(&machine, cores, 0, 0, false)))
    };
    let sets = |cache: &CacheConfig| cache.lines() / cache.ways as usize;
    let l2s = if uncore.has_l2() { cores as u64 * extrapolate(sets(&uncore.l2.cache), l2) } else { 0 };
    l2s + banks as u64 * extrapolate(sets(&uncore.llc.level.cache) / banks, bank)
}

/// Most tables round their sets up to a power of two.
fn extrapolate(sets: usize, bytes_with: impl Fn(usize) -> u64) -> u64 {
    if sets <= 2 * TRIAL_SETS {
        return bytes_with(sets);
    }
    let (small, double) = (bytes_with(TRIAL_SETS), bytes_with(2 * TRIAL_SETS));
    small + double.saturating_sub(small) * (sets.next_power_of_two() / TRIAL_SETS - 1) as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::machine;
    use crate::uncore::{Pages, Probes, Timing, Uncore};

    #[test]
    fn it_is_close_to_what_the_whole_uncore_takes() {
        for settings in [
            &["llc.size=16MiB", "l2.size=2MiB"][..],
            &["llc.size=8MiB", "llc.ways=1", "llc.policy=lfu"],
            &["llc.size=32MiB", "llc.policy=hawkeye"],
            &["mesh16", "llc.size=64MiB", "llc.array=zcache"],
        ] {
            let machine = machine(settings);
            let whole =
                bytes_held_by(|| Uncore::new(&machine, &[Pages::Own(0); 4], Timing::Events, 1, Probes::default()));
            let ratio = footprint(&machine, 4) as f64 / whole as f64;
            assert!((0.95..1.01).contains(&ratio), "{settings:?}: {ratio}");
        }
    }
}
