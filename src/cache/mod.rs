//! The parts of a cache that L1s, TLBs and the uncore share: tags, replacement and prefetching.

mod array;
pub mod belady;
pub mod imprint;
pub mod lanes;
pub mod prefetch;
mod ranked;
mod registry;
pub mod replacement;
pub mod stacks;
mod tags;

pub use array::Array;
pub use ranked::RankedArray;
pub use tags::{Slot, TagArray};

use crate::base::error::{Error, Result};
use crate::base::units::CoreId;
use crate::config::{CacheConfig, Machine};
use prefetch::AnyPrefetcher;
use replacement::AnyPolicy;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum AccessKind {
    Fetch,
    #[default]
    Load,
    Store,
    /// A page-table read after a TLB miss.
    Walk,
    Prefetch,
    WriteBack,
}

impl AccessKind {
    pub const COUNT: usize = 6;
    pub const DEMAND: [Self; 3] = [Self::Fetch, Self::Load, Self::Store];

    pub fn is_demand(self) -> bool {
        matches!(self, Self::Fetch | Self::Load | Self::Store)
    }
}

/// What policies and prefetchers are told of an access.
#[derive(Debug, Clone, Copy)]
pub struct Access {
    /// Virtual in an L1, physical below it.
    pub line: u64,
    /// The instruction that caused it. Zero for a write-back.
    pub ip: u64,
    pub core: CoreId,
    pub kind: AccessKind,
}

impl Access {
    /// A hash of the instruction, for predictors. Cores and prefetches are kept apart.
    #[inline]
    pub fn signature(&self, bits: u32) -> usize {
        let source = self.ip ^ u64::from(self.core.0) << 48 ^ u64::from(self.kind == AccessKind::Prefetch) << 63;
        (source.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - bits)) as usize
    }
}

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
