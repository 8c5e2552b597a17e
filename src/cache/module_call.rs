//! An access as a module of ChampSim's is told of it.

use super::access::{Access, AccessKind};
use crate::config::CacheLevel;
use crate::module::{Call, start_of};

#[inline]
pub fn call_about(access: &Access, level: CacheLevel) -> Call {
    let kind = match access.kind {
        AccessKind::Fetch | AccessKind::Load => 0,
        AccessKind::Store => 1,
        AccessKind::Prefetch => 2,
        AccessKind::WriteBack => 3,
        AccessKind::Walk => 4,
    };
    let &Access { cycle, ip, metadata, core, .. } = access;
    let address = start_of(level) + access.address();
    let is_code = access.is_code || access.kind == AccessKind::Fetch;
    Call { cycle, address, ip, cpu: core.0.into(), kind, metadata, is_code, ..Call::default() }
}
