//! The on-chip network: two meshes, one for requests and one for answers, so that neither can
//! block the other. Nedbailo, "Fast and Scalable Simulation Framework for Large In-Order Chip
//! Multiprocessors", section III-G.
//!
//! A `network` on the `grid` is either the exact `flit` model, or the `fast` one with its `limiter`, whose
//! `calibration` is against the other.

mod calibration;
mod channels;
mod fast;
mod flit;
mod grid;
mod limiter;
mod network;
#[cfg(test)]
mod tests;

pub use grid::{Flight, Grid};

use crate::base::Cycle;
use crate::config::{MeshConfig, MeshModel};
use channels::Channels;
use fast::FastMesh;
use flit::FlitMesh;
use network::Network;
use serde::{Deserialize, Serialize};

/// The share of time from which overloaded channels are more than the fast mesh may leave out.
const NOTABLE_SLOWDOWN: f64 = 0.01;

#[derive(Debug, Clone, Copy)]
pub enum Plane {
    Requests,
    Answers,
}

/// Both planes, and what is measured of them.
pub struct Mesh<T> {
    config: MeshConfig,
    /// A packet carries the low half of the cycle in which it was sent.
    planes: [Network<(u32, T)>; 2],
    channels: [Channels; 2],
    packets: u64,
    cycles: u64,
}

/// Of the whole run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MeshFigures {
    pub columns: u32,
    pub rows: u32,
    pub model: MeshModel,
    /// Core 0's tile, from which the others follow row by row, and the memory controllers'.
    pub first_tile: u16,
    pub controllers: Vec<u16>,
    pub packets: u64,
    pub mean_latency: f64,
    /// The most flits per cycle that any channel was asked to carry in a period of 1,000 cycles.
    pub peak_channel_load: f64,
    /// The flits beyond what those channels can carry, as a share of all cycles.
    pub possible_slowdown: f64,
    /// By tile: the flits per cycle that leave its routers for other tiles.
    pub router_load: Vec<f64>,
}

impl MeshFigures {
    /// Why the fast mesh may be wrong here: it lets no packet wait for credits, or for a channel on its way.
    pub fn doubt(&self, config: &MeshConfig) -> Option<&'static str> {
        let is_cramped = config.buffer <= config.hop_latency || u32::from(config.data_flits()) > 2 * config.buffer;
        match self.model {
            MeshModel::Fast if is_cramped => Some("mesh.buffer is too small for the fast mesh"),
            MeshModel::Fast if self.possible_slowdown > NOTABLE_SLOWDOWN => {
                Some("the traffic is too uneven for the fast mesh")
            }
            _ => None,
        }
    }
}

fn network<T: Copy + Default>(config: &MeshConfig) -> Network<T> {
    match config.model {
        MeshModel::Fast => Network::Fast(Box::new(FastMesh::new(config, calibration::calibrate(config)))),
        MeshModel::Flit => Network::Flit(Box::new(FlitMesh::new(config))),
    }
}

impl<T: Copy + Default> Mesh<T> {
    pub fn new(config: &MeshConfig) -> Self {
        let (planes, channels) = ([config; 2].map(network), [config; 2].map(Channels::new));
        Self { config: *config, planes, channels, packets: 0, cycles: 0 }
    }

    #[inline]
    pub fn inject(&mut self, now: Cycle, plane: Plane, Flight { from, to, flits, cargo }: Flight<T>) {
        self.planes[plane as usize].inject(now, Flight { from, to, flits, cargo: (now.0 as u32, cargo) });
    }

    #[inline(always)]
    pub fn next_event(&self) -> Cycle {
        self.planes[0].next_event().min(self.planes[1].next_event())
    }

    #[inline]
    pub fn advance(&mut self, now: Cycle, mut deliver: impl FnMut(T)) {
        for (plane, channels) in self.planes.iter_mut().zip(&mut self.channels) {
            plane.advance(now, |Flight { from, to, flits, cargo: (sent, cargo) }| {
                channels.count(now, from, to, flits);
                self.packets += 1;
                self.cycles += u64::from((now.0 as u32).wrapping_sub(sent));
                deliver(cargo);
            });
        }
    }

    pub fn figures(&mut self, now: Cycle, first_tile: u16, controllers: &[u16]) -> MeshFigures {
        self.channels.iter_mut().for_each(Channels::end_period);
        let ([requests, answers], cycles) = (&self.channels, now.0.max(1) as f64);
        let load = |(a, b): (&u64, &u64)| (a + b) as f64 / cycles;
        MeshFigures {
            columns: self.config.columns,
            rows: self.config.rows,
            model: self.config.model,
            first_tile,
            controllers: controllers.to_vec(),
            packets: self.packets,
            mean_latency: self.cycles as f64 / self.packets.max(1) as f64,
            peak_channel_load: requests.peak_load.max(answers.peak_load),
            possible_slowdown: requests.excess.max(answers.excess) as f64 / cycles,
            router_load: requests.by_router.iter().zip(&answers.by_router).map(load).collect(),
        }
    }
}
