//! The inside of the fast mesh, as one shared resource: its throughput limit, the delay that rises
//! with its load, and the throttling of sources when it is full. Work is counted in flit-hops.

use crate::base::Cycle;

/// The load is a moving average, in which each window of so many cycles has half the weight.
const WINDOW: u32 = 64;
/// The paper's period for throttling.
const PERIOD: u32 = 1000;
/// By what factor the sources' allowance moves in a period.
const THROTTLE_STEP: f64 = 1.125;

/// The delay is measured at loads so many steps apart, up to saturation.
pub const STEPS: usize = 8;

#[derive(Debug, Clone, Copy, Default)]
pub struct Curve {
    /// Flit-hops per cycle at saturation.
    pub capacity: f64,
    /// Per hop, from no load on.
    pub delays: [f64; STEPS + 1],
}

impl Curve {
    /// `load` is a share of the capacity.
    fn delay_per_hop(&self, load: f64) -> f64 {
        let position = load.min(1.0) * STEPS as f64;
        let below = (position as usize).min(STEPS - 1);
        self.delays[below] + (position - below as f64) * (self.delays[below + 1] - self.delays[below])
    }
}

/// For packets of one flit, and for those with a line.
pub type Calibration = [Curve; 2];

#[derive(Default)]
pub struct Limiter {
    calibration: Calibration,
    /// The flit-hops of one-flit packets and of longer ones: in this window, and per cycle on average.
    work: [u32; 2],
    load: [f64; 2],
    window_end: Cycle,
    cycles_per_work: f64,
    /// Packets share a link flit by flit, so each is delayed as those of its own length are.
    delays_per_hop: [f64; 2],
    /// When the mesh will have carried all that it has taken, at its top rate.
    busy_until: f64,
    /// So many cycles of work fit in its buffers.
    slack: f64,
    /// The fraction of a cycle that earlier delays left over.
    remainder: f64,
    period_end: Cycle,
    was_full: bool,
    /// By source, in this period.
    flits: Vec<u32>,
    /// Cycles from one flit of a source to its next.
    pub spacing: f64,
}

impl Limiter {
    pub fn new(calibration: Calibration, sources: usize, slack: f64) -> Self {
        let cycles_per_work = calibration[1].capacity.recip();
        Self { calibration, cycles_per_work, slack, flits: vec![0; sources], spacing: 1.0, ..Self::default() }
    }

    /// Takes a packet in. Returns how long it waits for room, and by how much other traffic delays it in all.
    #[inline(always)]
    pub fn admit(&mut self, now: Cycle, source: u16, hops: u32, flits: u16) -> (f64, u32) {
        if now >= self.window_end {
            self.end_window(now);
        }
        let (work, time) = (hops * u32::from(flits), now.0 as f64);
        self.work[usize::from(flits > 1)] += work;
        self.flits[usize::from(source)] += if hops > 0 { flits.into() } else { 0 };
        self.busy_until = self.busy_until.max(time) + f64::from(work) * self.cycles_per_work;
        let wait = if hops > 0 { (self.busy_until - time - self.slack).max(0.0) } else { 0.0 };
        self.was_full |= wait > 0.0;
        let delay = self.remainder + wait + f64::from(hops) * self.delays_per_hop[usize::from(flits > 1)];
        self.remainder = delay - f64::from(delay as u32);
        (wait, delay as u32)
    }

    #[cold]
    fn end_window(&mut self, now: Cycle) {
        let idle_windows = ((now - self.window_end) / u64::from(WINDOW)).min(64) as i32;
        for (load, work) in self.load.iter_mut().zip(std::mem::take(&mut self.work)) {
            *load = (*load + f64::from(work) / f64::from(WINDOW)) * 0.5f64.powi(1 + idle_windows);
        }
        self.window_end = Cycle((now.0 / u64::from(WINDOW) + 1) * u64::from(WINDOW));
        let total = self.load[0] + self.load[1];
        let long = if total > 0.0 { self.load[1] / total } else { 1.0 };
        let curves = &self.calibration;
        self.cycles_per_work = (1.0 - long) / curves[0].capacity + long / curves[1].capacity;
        self.delays_per_hop = curves.each_ref().map(|curve| curve.delay_per_hop(total * self.cycles_per_work));
        if now >= self.period_end {
            self.throttle();
            self.period_end = now + PERIOD;
        }
    }

    /// While the mesh is full, the busiest sources are slowed step by step towards the mean of all
    /// that send. Otherwise they are let go again.
    fn throttle(&mut self) {
        let senders = self.flits.iter().filter(|&&flits| flits > 0).map(|&flits| f64::from(flits));
        let (count, sum, limit) =
            senders.fold((0.0, 0.0, 1f64), |(count, sum, limit), flits| (count + 1.0, sum + flits, limit.max(flits)));
        self.spacing = match std::mem::take(&mut self.was_full) && count > 0.0 {
            true => f64::from(PERIOD) / (limit / THROTTLE_STEP).max(sum / count),
            false => self.spacing / THROTTLE_STEP,
        }
        .max(1.0);
        self.flits.fill(0);
    }
}
