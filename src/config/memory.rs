//! The keys of the shared memory system. They are explained in `configs/keys.toml`.

use super::cache::{Switch, WritableCacheConfig};
use crate::base::LINE_BYTES;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LlcConfig {
    #[serde(flatten)]
    pub level: WritableCacheConfig,
    pub prefetch_as_load: Switch,
    pub inclusion: Inclusion,
    pub cycle_time: u32,
    pub organisation: Organisation,
    pub array: ArrayKind,
    pub candidates: u32,
    pub partition: Partitioning,
    pub shares: String,
    pub partition_period: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Inclusion {
    NonInclusive,
    Inclusive,
    Exclusive,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Partitioning {
    None,
    Fixed,
    Utility,
    First,
    Futility,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Organisation {
    Shared,
    Private,
    Hybrid,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ArrayKind {
    Sets,
    Zcache,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct MeshConfig {
    pub columns: u32,
    pub rows: u32,
    pub model: MeshModel,
    pub hop_latency: u32,
    pub link_width: u32,
    pub virtual_channels: u32,
    pub buffer: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MeshModel {
    Fast,
    Flit,
}

impl MeshConfig {
    /// An LLC without a mesh is one bank.
    pub fn tiles(&self) -> usize {
        (self.columns * self.rows).max(1) as usize
    }

    /// Of a packet that carries a line.
    pub fn data_flits(&self) -> u16 {
        1 + LINE_BYTES.div_ceil(self.link_width.into()) as u16
    }
}

impl LlcConfig {
    pub fn partitions_ways(&self) -> bool {
        matches!(self.partition, Partitioning::Fixed | Partitioning::Utility)
    }

    /// Whether victims are chosen by their age, among candidates, and not by a policy within a set.
    pub fn ranks_lines(&self) -> bool {
        self.array == ArrayKind::Zcache || matches!(self.partition, Partitioning::First | Partitioning::Futility)
    }

    /// The part of the cache that each core is meant to have, where lines are partitioned.
    pub fn fractions_of(&self, cores: usize) -> Vec<f64> {
        let weights = if self.shares == "equal" { vec![1; cores] } else { self.shares_of(cores) };
        let total: usize = weights.iter().sum();
        weights.iter().map(|&weight| weight as f64 / total as f64).collect()
    }

    /// Each core's ways, or zero where that is no number. A program alone has the whole cache.
    pub fn shares_of(&self, cores: usize) -> Vec<usize> {
        let ways = self.level.cache.ways as usize;
        match self.shares == "equal" || cores == 1 {
            true => (0..cores).map(|core| ways / cores + usize::from(core < ways % cores)).collect(),
            false => self.shares.split('+').map(|share| share.parse::<u16>().map_or(0, usize::from)).collect(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PagingConfig {
    pub placement: Placement,
    pub fault_latency: u32,
    pub size: u64,
}

impl PagingConfig {
    /// The lines of a page are 2 to this power.
    pub fn shift(self) -> u32 {
        (self.size / LINE_BYTES).ilog2()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Placement {
    FirstTouch,
    Random,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DramConfig {
    pub standard: String,
    pub latency: u32,
    pub controller_latency: u32,
    pub channels: u32,
    pub ranks: u32,
    pub page_policy: PagePolicy,
    pub mapping: String,
    pub read_queue: u32,
    pub write_queue: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PagePolicy {
    Open,
    Closed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AddressField {
    Channel,
    Rank,
    Group,
    Bank,
    Column,
}

impl DramConfig {
    /// The mapping from the high bits down, if it names every field once.
    pub fn address_fields(&self) -> Option<Vec<AddressField>> {
        use AddressField::*;
        let known = [("channel", Channel), ("rank", Rank), ("group", Group), ("bank", Bank), ("column", Column)];
        let field = |name: &str| known.iter().find(|(known, _)| *known == name).map(|&(_, field)| field);
        let fields: Vec<AddressField> = self.mapping.split('+').map(field).collect::<Option<_>>()?;
        (fields.len() == known.len() && known.iter().all(|(_, field)| fields.contains(field))).then_some(fields)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BusConfig {
    pub width: u32,
    pub clock: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scheduler {
    FirstReady,
    Champsim,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct DdrConfig {
    pub scheduler: Scheduler,
    pub rate: u32,
    pub width: u32,
    pub bank_groups: u32,
    pub banks: u32,
    pub row_size: u64,
    pub cl: u32,
    pub cwl: u32,
    pub rcd: u32,
    pub rp: u32,
    pub ras: u32,
    pub ccd_s: u32,
    pub ccd_l: u32,
    pub ccd_l_wr: u32,
    pub rrd_s: u32,
    pub rrd_l: u32,
    pub faw: u32,
    pub wtr_s: u32,
    pub wtr_l: u32,
    pub rtp: u32,
    pub wr: u32,
    pub rtrs: u32,
    pub rfc: u32,
    pub refi: u32,
}

impl DdrConfig {
    /// For one line, at two transfers a clock.
    pub fn burst_clocks(&self) -> u32 {
        LINE_BYTES as u32 / self.width / 2
    }
}
