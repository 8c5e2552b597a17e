//! Replacement policies. A policy is one file and one line of the registry below.

#[cfg(test)]
mod conformance;
mod dip;
mod dpc4_drrip;
mod fifo;
mod hawkeye;
mod hosted;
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
use crate::base::{Error, Result, console};

registry! {
    replacement: AnyPolicy::named(Geometry), with_policy, or hosted::Module;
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

/// A way beyond those allowed would overwrite a line of another set, or of another core's share.
#[inline(always)]
fn check_victim(way: usize, allowed: Ways, policy: impl FnOnce() -> &'static str) -> Result<usize> {
    if allowed.range().contains(&way) || way == BYPASS {
        return Ok(way);
    }
    std::hint::cold_path();
    let cause = format!("it chose way {way} as a victim, and may choose among the ways {:?}", allowed.range());
    Err(Error::input(format!("the policy {}", policy()), cause, "return one of `allowed.range()`, or BYPASS"))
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
        let way = with_policy!(self, policy => policy.place(set, empty, allowed, &access));
        check_victim(way, allowed, || self.name()).unwrap_or_else(|error| console::exit_with(&error))
    }

    #[cold]
    fn name(&self) -> &'static str {
        let own = with_policy!(self, policy => std::any::type_name_of_val(policy)).rsplit("::").next();
        Self::ALL.iter().find(|known| Some(known.type_name) == own).map_or("of a module", |known| known.name)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_victim_beyond_the_allowed_ways_is_an_error_with_the_policys_name() {
        let name = || AnyPolicy::named("lfu", Geometry::new(8, 8, 0), Settings::DEFAULT).name();
        let checked = [3, 4, 7, 8, BYPASS].map(|way| check_victim(way, Ways::new(4..8), name));
        assert_eq!(checked.each_ref().map(Result::is_ok), [false, true, true, false, true]);
        assert!(
            checked[3].as_ref().is_err_and(|error| error.to_string().starts_with("the policy lfu: it chose way 8"))
        );
    }
}
