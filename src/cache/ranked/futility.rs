//! Which candidate to evict, so that each core keeps its share of the lines. Both schemes are from
//! Wang and Chen, "Futility Scaling: High-Associativity Cache Partitioning".

use crate::base::CoreId;
use crate::config::{LlcConfig, Partitioning};

/// As in the paper, a scaling factor is reconsidered after so many insertions or evictions.
const INTERVAL: u8 = 16;
const LARGEST_SCALE: f32 = 128.0;

/// A line's owner, and its last use by the clock that applies to it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Use {
    pub core: CoreId,
    time: u32,
}

#[derive(Debug, Clone, Copy, Default)]
struct Share {
    target: f32,
    size: u32,
    /// The core's accesses.
    clock: u32,
    scale: f32,
    insertions: u8,
    evictions: u8,
}

pub struct FutilityRanking {
    scheme: Partitioning,
    shares: Vec<Share>,
    /// All accesses.
    clock: u32,
}

impl Share {
    /// A core that is too large and still growing has its futility doubled; one that is too small
    /// and still shrinking has it halved.
    fn adjust(&mut self) {
        if self.insertions.max(self.evictions) < INTERVAL {
            return;
        }
        let (excess, growth) = (self.size as f32 - self.target, self.insertions.cmp(&self.evictions));
        if excess > 0.0 && growth.is_ge() {
            self.scale = (2.0 * self.scale).min(LARGEST_SCALE);
        } else if excess < 0.0 && growth.is_le() {
            self.scale = (self.scale / 2.0).max(1.0);
        }
        (self.insertions, self.evictions) = (0, 0);
    }
}

impl FutilityRanking {
    pub fn new(config: &LlcConfig, lines: usize, cores: usize) -> Self {
        let share = |fraction: f64| Share { target: (fraction * lines as f64) as f32, scale: 1.0, ..Share::default() };
        let fractions =
            if config.partition == Partitioning::None { vec![0.0; cores] } else { config.fractions_of(cores) };
        Self { scheme: config.partition, shares: fractions.into_iter().map(share).collect(), clock: 0 }
    }

    pub fn sizes(&self) -> impl Iterator<Item = u64> {
        self.shares.iter().map(|share| share.size.into())
    }

    pub fn use_by(&mut self, core: CoreId) -> Use {
        let clock =
            if self.scheme == Partitioning::Futility { &mut self.shares[core.index()].clock } else { &mut self.clock };
        *clock = clock.wrapping_add(1);
        Use { core, time: *clock }
    }

    pub fn inserted(&mut self, core: CoreId) {
        let share = &mut self.shares[core.index()];
        (share.size, share.insertions) = (share.size + 1, share.insertions + 1);
        share.adjust();
    }

    pub fn removed(&mut self, core: CoreId) {
        let share = &mut self.shares[core.index()];
        (share.size, share.evictions) = (share.size - 1, share.evictions + 1);
        share.adjust();
    }

    /// The position of the candidate to evict.
    pub fn victim(&self, candidates: impl Iterator<Item = Use>) -> usize {
        let key = |Use { core, time }: Use| {
            let (share, age) = (&self.shares[core.index()], self.clock.wrapping_sub(time));
            match self.scheme {
                // First the core that is furthest over its target, and then its oldest candidate.
                Partitioning::First => (share.size as f32 - share.target, age),
                // A line's age, as a part of its core's lines, stands for its rank among them.
                Partitioning::Futility => {
                    (share.scale * (share.clock.wrapping_sub(time) as f32 + 1.0) / share.size as f32, 0)
                }
                _ => (0.0, age),
            }
        };
        let best = candidates.map(key).enumerate().max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        best.map_or(0, |(position, _)| position)
    }
}
