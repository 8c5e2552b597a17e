//! Replacement policies. A policy is one file and one line of the registry below.

#[cfg(test)]
mod conformance;
mod dip;
mod dpc4_drrip;
mod fifo;
mod hawkeye;
mod insertion;
mod lfu;
mod lru;
mod mockingjay;
mod plru;
mod policy;
mod random;
mod recency;
mod rrip;
mod rrpv;
mod ship;

pub use policy::{BYPASS, Geometry, Policy, Ways};

use super::registry::registry;
use super::{Access, Parameter, Settings};

registry! {
    replacement: AnyPolicy::named(Geometry), with_policy, or super::module::policy::Module;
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
    "mockingjay" => mockingjay::Mockingjay,
    "lfu" => lfu::Lfu,
    "dpc4-drrip" => dpc4_drrip::Dpc4Drrip,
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
    pub fn replace(&mut self, set: usize, empty: Option<usize>, allowed: Ways, access: Access) -> usize {
        with_policy!(self, policy => policy.place(set, empty, allowed, &access))
    }

    #[inline(always)]
    pub fn preload(&self, set: usize) {
        if let Self::Lru(lru) = self {
            lru.0.preload(set);
        }
    }

    #[inline(never)]
    pub fn on_write_back_hit(&mut self, set: usize, way: usize, access: &Access) {
        with_policy!(self, policy => policy.on_write_back_hit(set, way, access))
    }

    #[inline(never)]
    pub fn selector(&self) -> Option<f64> {
        with_policy!(self, policy => policy.selector())
    }
}
