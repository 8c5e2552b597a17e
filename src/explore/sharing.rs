//! How programs share an LRU cache: each holds the lines that it has used within one common span of
//! time. Che, Tung and Wang, "Hierarchical Web Caching Systems".

use super::core::Core;
use arrayvec::ArrayVec;

const BISECTIONS: usize = 12;
/// The range of the search, in doublings of the shortest span in which some program fills the smallest size.
const DOUBLINGS: f32 = 24.0;
const MIN_MISSES: f32 = 1e-7;

/// For each size, the cycles in which a program uses that many lines. A line sinks in the LRU stack
/// whenever a deeper one is used, so its speed at a depth is the miss rate of that size.
struct Ages(ArrayVec<f32, 16>);

impl Ages {
    /// Sizes count in multiples of the smallest, which has so many lines.
    fn of(core: &Core, smallest: f32) -> Self {
        let (mut ages, mut age, mut above) = (ArrayVec::new(), 0.0, None);
        for (size, flow) in core.flows().enumerate() {
            let rate = flow.reads.max(MIN_MISSES) / core.rates.cpi;
            let further = smallest * (1 << size.saturating_sub(1)) as f32;
            age += further / rate.midpoint(above.replace(rate).unwrap_or(rate));
            ages.push(age);
        }
        Self(ages)
    }

    fn size_at(&self, age: f32) -> f32 {
        match self.0.partition_point(|&known| known < age).min(self.0.len() - 1) {
            0 => age / self.0[0],
            size => (1 << (size - 1)) as f32 * (1.0 + (age - self.0[size - 1]) / (self.0[size] - self.0[size - 1])),
        }
    }
}

/// The lines of each program. Until the cache is full, each may count on all of it.
pub fn shares(cores: &[Core], lines: f32, smallest: f32) -> Vec<f32> {
    if cores.iter().map(|core| core.footprint).sum::<f32>() <= lines {
        return vec![lines; cores.len()];
    }
    let ages: Vec<Ages> = cores.iter().map(|core| Ages::of(core, smallest)).collect();
    let first = ages.iter().map(|ages| ages.0[0]).fold(f32::MAX, f32::min) / cores.len() as f32;
    let wanted =
        |doublings: f32| ages.iter().map(move |ages| lines.min(smallest * ages.size_at(first * doublings.exp2())));
    let (mut doublings, mut step) = (DOUBLINGS / 2.0, DOUBLINGS / 4.0);
    for _ in 0..BISECTIONS {
        let held: f32 = wanted(doublings).sum();
        (doublings, step) = (if held < lines { doublings + step } else { doublings - step }, step / 2.0);
    }
    wanted(doublings).collect()
}
