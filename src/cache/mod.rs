//! The parts of a cache that L1s, TLBs and the uncore share: tags, replacement and prefetching.
//!
//! To write a mechanism, read `access`, and then `replacement/policy` or `prefetch/prefetcher`. `tags` is the array
//! that calls a policy; `ranked` is the ZCache, and `array` is either.

mod access;
mod array;
pub mod belady;
pub mod lanes;
pub mod prefetch;
mod ranked;
mod registry;
pub mod replacement;
mod tags;
mod warm;

pub use access::{Access, AccessKind};
pub use array::Array;
pub use ranked::RankedArray;
pub use tags::{Slot, TagArray};
pub use warm::{PastRead, WarmLine};

use crate::base::error::{Error, Result};
use crate::config::{CacheConfig, Machine};
use prefetch::AnyPrefetcher;
use replacement::AnyPolicy;

/// A hash of the code of the policies and prefetchers that these caches use. Every TLB uses LRU.
pub fn plug_in_fingerprint<'a>(caches: impl IntoIterator<Item = &'a CacheConfig>) -> String {
    let of_cache = |cache: &'a CacheConfig| {
        cache.prefetchers().filter_map(AnyPrefetcher::fingerprint).chain(AnyPolicy::fingerprint(&cache.policy))
    };
    let all: String = caches.into_iter().flat_map(of_cache).chain(AnyPolicy::fingerprint("lru")).collect();
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(all.as_bytes()))
}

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
