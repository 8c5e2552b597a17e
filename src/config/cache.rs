//! The keys that every cache has.

use crate::base::units::LINE_BYTES;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CacheConfig {
    pub size: u64,
    pub ways: u32,
    pub latency: u32,
    pub mshrs: u32,
    pub policy: String,
    /// Names joined with `+`, or `none`.
    pub prefetch: String,
    pub prefetch_queue: u32,
    /// Those that were set, by policy or prefetcher.
    #[serde(flatten)]
    pub parameters: BTreeMap<String, BTreeMap<String, u64>>,
}

impl CacheConfig {
    pub fn lines(&self) -> usize {
        (self.size / LINE_BYTES) as usize
    }

    pub fn prefetchers(&self) -> impl Iterator<Item = &str> {
        self.prefetch.split('+').filter(|&name| name != "none")
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct WritableCacheConfig {
    #[serde(flatten)]
    pub cache: CacheConfig,
    pub write_buffer: u32,
}
