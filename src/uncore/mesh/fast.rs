//! The fast mesh: a packet takes a time that follows from its distance and from the load, whatever
//! its route. Only the ports at its two ends are simulated.

use super::limiter::{Calibration, Limiter};
use super::{Flight, Grid};
use crate::base::Cycle;
use crate::base::collections::wheel::Wheel;
use crate::config::MeshConfig;
use std::collections::VecDeque;
use std::num::NonZero;

#[derive(Debug, Clone, Copy, Default)]
enum Step {
    /// Its turn at the source has come.
    #[default]
    Leave,
    /// It would be out, if no other packet wanted its output.
    Arrive,
    /// It is out, after a wait.
    Emerge,
}

/// The packets that wait at one output, in a queue for each distance. The distances take turns,
/// so that near sources cannot crowd out far ones.
#[derive(Clone, Default)]
struct Backlog<T> {
    queues: Vec<VecDeque<Flight<T>>>,
    occupied: u128,
    turn: u32,
}

#[derive(Clone, Default)]
struct Input<T> {
    /// When it can start its next packet.
    free_at: f64,
    /// Whether a packet is due to leave it, which the others wait behind.
    is_busy: bool,
    waiting: VecDeque<Flight<T>>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Output {
    last_delivery: Cycle,
    is_busy: bool,
}

pub struct FastMesh<T> {
    grid: Grid,
    hop_latency: u32,
    limiter: Limiter,
    inputs: Vec<Input<T>>,
    outputs: Vec<Output>,
    backlogs: Vec<Backlog<T>>,
    steps: Wheel<(Step, Flight<T>)>,
}

impl<T: Copy> Backlog<T> {
    fn push(&mut self, hops: u32, flight: Flight<T>) {
        self.queues.resize_with(self.queues.len().max(hops as usize + 1), VecDeque::new);
        self.queues[hops as usize].push_back(flight);
        self.occupied |= 1 << hops;
    }

    fn pop(&mut self) -> Option<Flight<T>> {
        let hops = (self.turn + NonZero::new(self.occupied.rotate_right(self.turn))?.trailing_zeros()) % u128::BITS;
        let queue = &mut self.queues[hops as usize];
        self.occupied ^= u128::from(queue.len() == 1) << hops;
        self.turn = (hops + 1) % u128::BITS;
        queue.pop_front()
    }
}

impl<T: Copy + Default> FastMesh<T> {
    pub fn new(config: &MeshConfig, calibration: Calibration) -> Self {
        let tiles = config.tiles();
        Self {
            grid: Grid::new(config),
            hop_latency: config.hop_latency,
            limiter: Limiter::new(calibration, tiles, (config.virtual_channels * config.buffer).into()),
            inputs: vec![Input::default(); tiles],
            outputs: vec![Output::default(); tiles],
            backlogs: vec![Backlog::default(); tiles],
            steps: Wheel::default(),
        }
    }

    #[inline(always)]
    pub fn next_event(&self) -> Cycle {
        self.steps.earliest()
    }

    #[inline]
    pub fn inject(&mut self, now: Cycle, flight: Flight<T>) {
        self.steps.turn_to(now);
        let input = &mut self.inputs[usize::from(flight.from)];
        if input.is_busy {
            input.waiting.push_back(flight);
        } else if input.free_at as u64 > now.0 {
            input.is_busy = true;
            self.steps.push(Cycle(input.free_at as u64), (Step::Leave, flight));
        } else {
            self.leave(now, flight);
        }
    }

    #[inline(always)]
    fn leave(&mut self, now: Cycle, flight: Flight<T>) {
        let hops = self.grid.hops(flight.from, flight.to);
        let (wait, delay) = self.limiter.admit(now, flight.from, hops, flight.flits);
        self.steps.push(now + (hops * self.hop_latency + u32::from(flight.flits)) + delay, (Step::Arrive, flight));
        let (input, spacing) =
            (&mut self.inputs[usize::from(flight.from)], if hops > 0 { self.limiter.spacing } else { 1.0 });
        input.free_at = input.free_at.max(now.0 as f64) + wait.max(f64::from(flight.flits) * spacing);
        let next = input.waiting.pop_front();
        input.is_busy = next.is_some();
        next.into_iter().for_each(|next| self.steps.push(Cycle(input.free_at as u64), (Step::Leave, next)));
    }

    #[inline]
    pub fn advance(&mut self, now: Cycle, mut deliver: impl FnMut(Flight<T>)) {
        while let Some((step, flight)) = self.steps.pop(now) {
            let to = usize::from(flight.to);
            let Output { last_delivery, is_busy } = self.outputs[to];
            match step {
                Step::Leave => self.leave(now, flight),
                Step::Arrive if is_busy => self.backlogs[to].push(self.grid.hops(flight.from, flight.to), flight),
                Step::Arrive if now < last_delivery + flight.flits.into() => self.occupy(last_delivery, flight),
                Step::Arrive | Step::Emerge => {
                    self.outputs[to] = Output { last_delivery: now, is_busy: false };
                    deliver(flight);
                    if is_busy && let Some(next) = self.backlogs[to].pop() {
                        self.occupy(now, next);
                    }
                }
            }
        }
    }

    fn occupy(&mut self, from: Cycle, flight: Flight<T>) {
        self.outputs[usize::from(flight.to)].is_busy = true;
        self.steps.push(from + flight.flits.into(), (Step::Emerge, flight));
    }
}
