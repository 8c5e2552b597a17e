//! Replacement policies. A policy is one file and one line of the registry below.

#[cfg(test)]
mod conformance;
mod dip;
mod fifo;
mod hawkeye;
mod insertion;
mod lfu;
mod lru;
mod plru;
mod random;
mod recency;
mod rrip;
mod rrpv;
mod ship;
mod ways;

pub use ways::Ways;

use super::Access;
use super::registry::registry;

registry! {
    replacement: AnyPolicy::named(Geometry), with_policy;
    "lru" => lru::Lru,
    "rnd" => random::Random,
    "fifo" => fifo::Fifo,
    "dip" => dip::Dip,
    "drrip" => rrip::Drrip,
    "srrip" => rrip::Srrip,
    "brrip" => rrip::Brrip,
    "ta-dip" => dip::ThreadAwareDip,
    "ta-drrip" => rrip::ThreadAwareDrrip,
    "ship" => ship::Ship,
    "plru" => plru::TreePlru,
    "hawkeye" => hawkeye::Hawkeye,
    "lfu" => lfu::Lfu,
}

/// The cache that a policy serves.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    pub sets: usize,
    pub ways: usize,
    /// How many share the cache.
    pub cores: usize,
    /// The source of any random choice.
    pub seed: u64,
}

impl Geometry {
    pub fn new(lines: usize, ways: u32, seed: u64) -> Self {
        Self { sets: lines / ways as usize, ways: ways as usize, cores: 1, seed }
    }
}

pub trait Policy {
    fn new(geometry: Geometry) -> Self;

    /// A read found its line. Write-backs that hit are not reported: they say nothing of reuse.
    fn on_hit(&mut self, set: usize, way: usize, access: &Access);

    /// Chooses which of the allowed ways to evict. All of them hold a line.
    fn victim(&mut self, set: usize, allowed: Ways, access: &Access) -> usize;

    /// A line that missed now fills this way.
    fn on_fill(&mut self, set: usize, way: usize, access: &Access);

    /// For policies that choose between two others: from 0, all for the first, to 1.
    fn selector(&self) -> Option<f64> {
        None
    }
}

/// Fills the empty way if there is one, or else the victim's. Returns the way.
#[inline(always)]
fn replace(policy: &mut impl Policy, set: usize, empty: Option<usize>, allowed: Ways, access: &Access) -> usize {
    let way = match empty {
        Some(way) => way,
        None => policy.victim(set, allowed, access),
    };
    policy.on_fill(set, way, access);
    way
}

/// All but one of a machine's caches are usually LRU, so only LRU is inlined.
impl AnyPolicy {
    #[inline(always)]
    pub fn on_hit(&mut self, set: usize, way: usize, access: &Access) {
        match self {
            Self::Lru(lru) => lru.on_hit(set, way, access),
            _ => self.on_hit_by_any(set, way, *access),
        }
    }

    #[inline(never)]
    fn on_hit_by_any(&mut self, set: usize, way: usize, access: Access) {
        with_policy!(self, policy => policy.on_hit(set, way, &access))
    }

    #[inline(always)]
    pub fn replace(&mut self, set: usize, empty: Option<usize>, allowed: Ways, access: &Access) -> usize {
        match self {
            Self::Lru(lru) => replace(lru, set, empty, allowed, access),
            _ => self.replace_by_any(set, empty, allowed, *access),
        }
    }

    #[inline(never)]
    fn replace_by_any(&mut self, set: usize, empty: Option<usize>, allowed: Ways, access: Access) -> usize {
        with_policy!(self, policy => replace(policy, set, empty, allowed, &access))
    }

    #[inline(always)]
    pub fn prefetch(&self, set: usize) {
        if let Self::Lru(lru) = self {
            lru.0.prefetch(set);
        }
    }

    pub fn selector(&self) -> Option<f64> {
        with_policy!(self, policy => policy.selector())
    }
}
