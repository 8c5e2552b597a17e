//! The paper's adequacy check: what each channel would carry under XY routing, period by period.

use super::Grid;
use crate::base::Cycle;
use crate::config::MeshConfig;

const PERIOD: u32 = 1000;

pub struct Channels {
    grid: Grid,
    /// By tile, for the channels that leave it east, west, south and north: this period's flits less
    /// those of the channel before. A packet then costs four additions, however far it goes.
    differences: Vec<[i32; 4]>,
    period_end: Cycle,
    /// The most flits per cycle of any channel in any period.
    pub peak_load: f64,
    /// Summed over the periods: the flits that the busiest channel could not have carried.
    pub excess: u64,
    pub by_router: Vec<u64>,
}

impl Channels {
    pub fn new(config: &MeshConfig) -> Self {
        let (differences, by_router) = (vec![[0; 4]; config.tiles()], vec![0; config.tiles()]);
        Self { grid: Grid::new(config), differences, period_end: Cycle::ZERO, peak_load: 0.0, excess: 0, by_router }
    }

    #[inline(always)]
    pub fn count(&mut self, now: Cycle, from: u16, to: u16, flits: u16) {
        if now >= self.period_end {
            self.end_period();
            self.period_end = now + PERIOD;
        }
        let corner = self.grid.place(from).1 * self.grid.columns + self.grid.place(to).0;
        for (axis, start, end) in [(0, from.into(), corner), (2, corner, to.into())] {
            let direction = axis + usize::from(end < start);
            self.differences[start][direction] += i32::from(flits);
            self.differences[end][direction] -= i32::from(flits);
        }
    }

    #[cold]
    pub fn end_period(&mut self) {
        let (tiles, columns, mut busiest) = (self.grid.tiles(), self.grid.columns, 0);
        for (direction, stride) in [1, 1, columns, columns].into_iter().enumerate() {
            let tile = |step: usize| if direction % 2 == 0 { step } else { tiles - 1 - step };
            for step in 0..tiles {
                let flits = std::mem::take(&mut self.differences[tile(step)][direction]);
                if step + stride < tiles {
                    self.differences[tile(step + stride)][direction] += flits;
                }
                self.by_router[tile(step)] += flits as u64;
                busiest = flits.max(busiest);
            }
        }
        self.peak_load = self.peak_load.max(f64::from(busiest) / f64::from(PERIOD));
        self.excess += (busiest as u64).saturating_sub(PERIOD.into());
    }
}
