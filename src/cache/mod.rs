//! The parts of a cache that L1s, TLBs and the uncore share: tags, replacement and prefetching.
//!
//! To write a mechanism, read `access`, and then `replacement/policy` or `prefetch/prefetcher`. `tags` is the array
//! that calls a policy; `ranked` is the ZCache, and `array` is either.

mod access;
mod array;
pub mod belady;
mod fingerprint;
pub mod lanes;
pub mod prefetch;
mod ranked;
mod registry;
pub mod replacement;
mod tags;
mod warm;

pub use access::{Access, AccessKind};
pub use array::Array;
pub use fingerprint::plug_in_fingerprint;
pub use ranked::RankedArray;
pub use tags::{Slot, TagArray};
pub use warm::{PastRead, WarmLine};

use crate::base::error::{Error, Result};
use crate::config::{CacheConfig, Machine};
use prefetch::AnyPrefetcher;
use replacement::AnyPolicy;

/// Checks that every policy and prefetcher that the machine names exists.
pub fn check_names(machine: &Machine) -> Result<()> {
    for (name, cache) in machine.caches() {
        if !AnyPolicy::NAMES.contains(&cache.policy.as_str()) {
            return Err(Error::unknown(format!("{name}.policy"), "policy", &cache.policy, AnyPolicy::NAMES));
        }
        if let Some(unknown) = cache.prefetchers().find(|prefetcher| !AnyPrefetcher::NAMES.contains(prefetcher)) {
            let known = [AnyPrefetcher::NAMES, &["none"]].concat();
            return Err(Error::unknown(format!("{name}.prefetch"), "prefetcher", unknown, &known));
        }
    }
    Ok(())
}
