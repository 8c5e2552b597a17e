//! The issue ports and the latency of each operation.

use super::uop::Operation;
use crate::base::Cycle;
use crate::config::CoreConfig;

pub struct ExecutionUnits {
    /// By `Operation`: how many may issue in a cycle, and how many still may in this one.
    ports: [u8; Operation::COUNT],
    free: [u8; Operation::COUNT],
    latencies: [u32; Operation::COUNT],
    /// When each divider can start again.
    dividers: Vec<Cycle>,
}

impl ExecutionUnits {
    pub fn new(config: &CoreConfig) -> Self {
        let (p, l) = (config.ports, config.latency);
        let ports =
            [p.alu, p.load, p.store, p.multiply, p.divide, p.float, p.divide, p.vector, 0].map(|count| count as u8);
        // Loads, stores and prefetches take their time from the memory unit.
        let latencies = [l.alu, 0, 0, l.multiply, l.divide, l.float, l.float_divide, l.vector, 0];
        Self { ports, free: ports, latencies, dividers: vec![Cycle::ZERO; p.divide as usize] }
    }

    pub fn longest_latency(&self) -> u32 {
        self.latencies.into_iter().fold(0, u32::max)
    }

    #[inline]
    pub fn start_cycle(&mut self) {
        self.free = self.ports;
    }

    /// Takes a port for the operation if one is free. Returns when its result is there.
    #[inline]
    pub fn claim(&mut self, now: Cycle, operation: Operation) -> Option<Cycle> {
        let done = now + self.latencies[operation as usize];
        let port = if operation == Operation::Prefetch { Operation::Load } else { operation };
        let free = self.free[port as usize].checked_sub(1)?;
        if matches!(operation, Operation::Divide | Operation::FloatDivide) {
            *self.dividers.iter_mut().find(|free_at| **free_at <= now)? = done;
        }
        self.free[port as usize] = free;
        Some(done)
    }
}
