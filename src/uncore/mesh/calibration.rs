//! Measures the flit-level mesh under uniform random traffic, for the fast one to follow. No
//! program's traffic plays a part, and no constant is kept: each configuration is measured when
//! it is first used.

use super::limiter::{Calibration, Curve, STEPS};
use super::{FastMesh, Flight, FlitMesh, Grid, Network};
use crate::base::Cycle;
use crate::config::MeshConfig;
use crate::stats::Generator;
use rand::{RngExt, SeedableRng};
use std::sync::Mutex;

/// The last point stays below saturation, where the delay has no mean.
const HIGHEST_LOAD: f64 = 0.95;
const PACKETS_PER_POINT: f64 = 10_000.0;

/// Uniform random traffic.
#[derive(Debug, Clone, Copy)]
pub struct UniformTraffic<'a> {
    pub flits_per_tile: f64,
    /// Each packet has one of these lengths.
    pub lengths: &'a [u16],
    pub packets: f64,
    pub seed: u64,
}

/// Of the packets that were delivered after a warm-up.
#[derive(Debug, Clone, Copy)]
pub struct Delivered {
    pub flits_per_tile: f64,
    pub latency: f64,
    hops: f64,
}

impl Curve {
    const UNLIMITED: Self = Self { capacity: f64::INFINITY, delays: [0.0; STEPS + 1] };

    /// The delay is what the fast mesh's own ports leave unexplained.
    fn measure(config: &MeshConfig, flits: u16) -> Self {
        let lengths = std::slice::from_ref(&flits);
        let traffic = |rate: f64| UniformTraffic { flits_per_tile: rate, lengths, packets: PACKETS_PER_POINT, seed: 0 };
        let exact = |rate: f64| traffic(rate).through(config, Network::Flit(Box::new(FlitMesh::new(config))));
        let saturated = exact(Grid::new(config).bisection_bound());
        let delay = |step: usize| {
            let rate = saturated.flits_per_tile * (step as f64 / STEPS as f64).min(HIGHEST_LOAD);
            let bare = Network::Fast(Box::new(FastMesh::new(config, [Self::UNLIMITED; 2])));
            let ports_only = traffic(rate).through(config, bare);
            ((exact(rate).latency - ports_only.latency).max(0.0) / ports_only.hops, ports_only.hops)
        };
        let points: [(f64, f64); STEPS + 1] =
            std::array::from_fn(|step| if step == 0 { (0.0, 0.0) } else { delay(step) });
        Self {
            capacity: saturated.flits_per_tile * config.tiles() as f64 * points[STEPS].1,
            delays: points.map(|(delay, _)| delay),
        }
    }
}

impl UniformTraffic<'_> {
    pub(super) fn through(self, config: &MeshConfig, mut network: Network<Cycle>) -> Delivered {
        let (grid, mut generator) = (Grid::new(config), Generator::seed_from_u64(self.seed));
        let chance = self.flits_per_tile * self.lengths.len() as f64 / f64::from(self.lengths.iter().sum::<u16>());
        let crossing = u64::from((config.columns + config.rows) * config.hop_latency) + u64::from(config.data_flits());
        let (warm_up, cycles) =
            (4 * crossing, (2 * crossing).max((self.packets / chance) as u64 / grid.tiles() as u64));
        let mut sums = [0.0; 4];
        for now in (0..warm_up + cycles).map(Cycle) {
            network.advance(now, |Flight { from, to, flits, cargo: sent }| {
                let figures = [1.0, flits.into(), (now - sent) as f64, grid.hops(from, to).into()];
                sums.iter_mut().zip(figures).filter(|_| now.0 >= warm_up).for_each(|(sum, figure)| *sum += figure);
            });
            for from in 0..grid.tiles() as u16 {
                if generator.random::<f64>() < chance {
                    let flits = self.lengths[generator.random_range(0..self.lengths.len())];
                    let to = generator.random_range(0..grid.tiles() as u16);
                    network.inject(now, Flight { from, to, flits, cargo: now });
                }
            }
        }
        let [packets, flits, latency, hops] = sums;
        let flits_per_tile = flits / (cycles * grid.tiles() as u64) as f64;
        Delivered { flits_per_tile, latency: latency / packets, hops: hops / packets }
    }
}

pub fn calibrate(config: &MeshConfig) -> Calibration {
    static KNOWN: Mutex<Vec<(MeshConfig, Calibration)>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock().expect("measuring does not panic");
    if let Some(&(_, calibration)) = known.iter().find(|(other, _)| other == config) {
        return calibration;
    }
    let curve = |flits: u16| if config.tiles() == 1 { Curve::UNLIMITED } else { Curve::measure(config, flits) };
    known.push((*config, [1, config.data_flits()].map(curve)));
    known[known.len() - 1].1
}
