//! Replacement policies. A policy is one file and one line of the registry below.

#[cfg(test)]
mod conformance;
mod dip;
mod fifo;
mod hawkeye;
mod insertion;
mod lfu;
mod lru;
#[cfg(test)]
mod naive;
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
    AnyPolicy::named(Geometry), with_policy;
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

impl AnyPolicy {
    #[inline(always)]
    pub fn on_hit(&mut self, set: usize, way: usize, access: &Access) {
        with_policy!(self, policy => policy.on_hit(set, way, access))
    }

    /// Fills the empty way if there is one, or else the victim's. Returns the way.
    #[inline(always)]
    pub fn replace(&mut self, set: usize, empty: Option<usize>, allowed: Ways, access: &Access) -> usize {
        with_policy!(self, policy => {
                    let way = match empty {
        Some(way) => way,
        None => policy.victim(set, allowed, access),
        };
                    policy.on_fill(set, way, access);
                    way
                })
    }

    pub fn selector(&self) -> Option<f64> {
        with_policy!(self, policy => policy.selector())
    }
}
