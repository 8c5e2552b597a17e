//! A resolved machine. The keys are explained in `configs/big.toml` and `configs/single-001.toml`.

use crate::base::units::LINE_BYTES;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    #[serde(flatten)]
    pub core: CoreConfig,
    #[serde(flatten)]
    pub uncore: UncoreConfig,
}

/// Everything that a core model freezes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CoreConfig {
    #[serde(rename = "core")]
    pub pipeline: Pipeline,
    pub ports: Ports,
    pub latency: Latencies,
    pub branch: BranchConfig,
    pub l1i: CacheConfig,
    pub l1d: WritableCacheConfig,
    pub itlb: TlbConfig,
    pub dtlb: TlbConfig,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct UncoreConfig {
    pub l2: WritableCacheConfig,
    pub llc: WritableCacheConfig,
    pub bus: BusConfig,
    pub dram: DramConfig,
}

impl UncoreConfig {
    pub fn has_l2(&self) -> bool {
        self.l2.cache.size > 0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pipeline {
    pub clock: u32,
    pub decode_width: u32,
    pub issue_width: u32,
    pub commit_width: u32,
    pub rob: u32,
    pub scheduler: u32,
    pub load_queue: u32,
    pub store_queue: u32,
    pub frontend_depth: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Ports {
    pub alu: u32,
    pub load: u32,
    pub store: u32,
    pub multiply: u32,
    pub divide: u32,
    pub float: u32,
    pub vector: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Latencies {
    pub alu: u32,
    pub multiply: u32,
    pub divide: u32,
    pub float: u32,
    pub float_divide: u32,
    pub vector: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BranchConfig {
    pub tage_size: u64,
    pub tage_tables: u32,
    pub tage_history: u32,
    pub btb: u32,
    pub indirect: u32,
    pub return_stack: u32,
    pub btb_miss_penalty: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CacheConfig {
    pub size: u64,
    pub ways: u32,
    pub latency: u32,
    pub mshrs: u32,
    pub policy: String,
    /// Names joined with `+`, or `none`.
    pub prefetch: String,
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

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TlbConfig {
    pub entries: u32,
    pub ways: u32,
    pub latency: u32,
    pub mshrs: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BusConfig {
    pub width: u32,
    pub clock: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DramConfig {
    pub latency: u32,
}

impl Machine {
    /// Each cache that exists, under its name in configs.
    pub fn caches(&self) -> impl Iterator<Item = (&'static str, &CacheConfig)> {
        let (core, uncore) = (&self.core, &self.uncore);
        [("l1i", &core.l1i), ("l1d", &core.l1d.cache), ("l2", &uncore.l2.cache), ("llc", &uncore.llc.cache)]
            .into_iter()
            .filter(|(name, _)| *name != "l2" || uncore.has_l2())
    }
}
