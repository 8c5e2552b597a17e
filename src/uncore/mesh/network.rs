//! One mesh, in either model.

use super::{FastMesh, Flight, FlitMesh};
use crate::base::Cycle;

/// One mesh. An empty one delivers a packet after `hop_latency` × hops + flits cycles.
pub enum Network<T> {
    Fast(Box<FastMesh<T>>),
    Flit(Box<FlitMesh<T>>),
}

impl<T: Copy + Default> Network<T> {
    #[inline(always)]
    pub fn inject(&mut self, now: Cycle, flight: Flight<T>) {
        match self {
            Self::Fast(mesh) => mesh.inject(now, flight),
            Self::Flit(mesh) => mesh.inject(now, flight),
        }
    }

    #[inline(always)]
    pub fn next_event(&self) -> Cycle {
        match self {
            Self::Fast(mesh) => mesh.next_event(),
            Self::Flit(mesh) => mesh.next_event(),
        }
    }

    /// `now` must not be past `next_event`.
    #[inline(always)]
    pub fn advance(&mut self, now: Cycle, deliver: impl FnMut(Flight<T>)) {
        match self {
            Self::Fast(mesh) => mesh.advance(now, deliver),
            Self::Flit(mesh) => mesh.advance(now, deliver),
        }
    }
}
