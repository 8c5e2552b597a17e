//! Tells one version of a plug-in from another.

use super::plug_in::Declaration;
use super::prefetch::AnyPrefetcher;
use super::replacement::AnyPolicy;
use crate::config::{CacheConfig, is_module};
use std::path::PathBuf;

/// A hash of the code of the policies and prefetchers that these caches use. A walker's caches use LRU.
/// It is kept apart and out of line, so that an edit to a plug-in recompiles little else.
#[inline(never)]
pub fn plug_in_fingerprint(caches: &[&CacheConfig], module_folders: &[PathBuf]) -> String {
    let of = |name: &str, all: &[Declaration]| {
        if is_module(name) {
            return Some(format!("{:?}", crate::module::digest(name, module_folders)));
        }
        let file = all.iter().find(|known| known.name == name)?.file;
        let digest = env!("BADCO_CODE_PLUG_INS").split(' ').find(|entry| entry.split('=').next() == Some(file))?;
        Some(format!("{name} {digest}"))
    };
    let prefetchers = caches.iter().flat_map(|cache| cache.prefetchers());
    let policies = caches.iter().map(|cache| cache.policy.as_str()).chain(["lru"]);
    let all: String = (prefetchers.filter_map(|name| of(name, AnyPrefetcher::ALL)))
        .chain(policies.filter_map(|name| of(name, AnyPolicy::ALL)))
        .collect();
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(all.as_bytes()))
}
