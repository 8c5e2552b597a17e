//! The thesis's BADCO model (section 3.4): µops with the same dependency form a node.
//!
//! This file has the format; read the `builder` next, and then `replay`, with its `delayed_hits`.

mod builder;
mod delayed_hits;
mod replay;
#[cfg(test)]
mod tests;

pub use builder::{Builder, Dependency};
pub use replay::ClassicCore;

use crate::detailed::Role;
use crate::model::file::Model;
use crate::model::numbering::StoredIp;
use bytemuck::{Pod, Zeroable};

// The sections of a model.
const NODES: usize = 0;
const REQUESTS: usize = 1;
const IPS: usize = 2;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct Node {
    /// The cycles that its µops add to T0.
    weight: u32,
    /// In µops.
    size: u16,
    instructions: u16,
    stores: u16,
    /// How many nodes back its dependency is; zero for none.
    dependency: u16,
    /// How many of the model's requests are this node's.
    requests: u16,
    /// One if its request µop is a store.
    is_store: u16,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct NodeRequest {
    line: u32,
    /// The number of the instruction pointer, above eight bits of role.
    origin: u32,
}

impl NodeRequest {
    fn new(role: Role, line: u32, ip: u32) -> Self {
        Self { line, origin: ip << 8 | role as u32 }
    }

    #[inline]
    fn role(self) -> Role {
        Role::ALL[usize::from(self.origin as u8)]
    }

    #[inline]
    fn ip(self) -> usize {
        (self.origin >> 8) as usize
    }
}

/// Absent if the machine could not replay it. Otherwise the instructions of its nodes.
pub fn verify(model: &Model) -> Option<u64> {
    let (nodes, mut requests) = (model.records::<Node>(NODES)?, model.records::<NodeRequest>(REQUESTS)?);
    let ips = model.records::<StoredIp>(IPS)?.len();
    let is_known = |request: &NodeRequest| {
        usize::from(request.origin as u8) < Role::ALL.len() && request.ip() < ips && model.has_line(request.line)
    };
    let instructions = |node: &Node| {
        let own = requests.split_off(..usize::from(node.requests))?;
        let is_sound = own.iter().all(is_known)
            && own.is_sorted_by_key(|request| request.role().unit())
            && node.size >= node.instructions.max(node.stores).max(1);
        is_sound.then_some(u64::from(node.instructions))
    };
    nodes.iter().map(instructions).sum()
}
