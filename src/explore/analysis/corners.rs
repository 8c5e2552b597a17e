//! The designs whose critical paths become the representative stacks.

use super::events::{EventCosts, Part};

pub const CORNERS: usize = 16;

/// Each group's latency against the analysed machine's: the ALU, the other operations, the L1D, a misprediction, the
/// caches below the L1s, memory and the bus; and then the private caches' scale. Every group is at its extremes in
/// some rows, and memory against the bus, which matters most, is spread most evenly.
const FACTORS: [([f32; 7], f32); CORNERS] = [
    ([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0], 0.0),
    ([1.0, 0.5, 2.0, 0.5, 1.0, 0.5, 0.25], 0.0),
    ([2.0, 2.0, 1.0, 1.0, 0.5, 0.5, 0.5], 1.0),
    ([1.0, 1.0, 1.5, 2.0, 2.0, 0.5, 1.0], -1.0),
    ([1.0, 2.0, 2.0, 1.0, 1.0, 0.5, 2.0], 0.0),
    ([1.0, 0.5, 1.0, 0.5, 2.5, 1.0, 0.25], -1.0),
    ([2.0, 1.0, 2.0, 2.0, 2.0, 1.0, 0.5], 0.0),
    ([1.0, 2.0, 2.5, 1.0, 2.0, 1.0, 1.0], 1.0),
    ([2.0, 0.5, 1.5, 0.5, 1.0, 1.0, 2.0], -2.0),
    ([1.0, 1.0, 1.0, 2.0, 0.5, 1.0, 4.0], 0.0),
    ([1.0, 2.0, 1.5, 1.0, 1.0, 2.0, 0.25], 0.0),
    ([2.0, 1.0, 1.0, 0.5, 2.0, 2.0, 1.0], 0.0),
    ([1.0, 0.5, 2.0, 2.0, 0.5, 2.0, 2.0], 0.0),
    ([1.0, 1.0, 1.5, 0.5, 3.0, 2.0, 4.0], 2.0),
    ([3.0, 1.0, 1.5, 1.0, 1.0, 1.5, 1.0], 0.0),
    ([1.0, 1.0, 1.0, 1.0, 1.0, 4.0, 2.0], -1.0),
];

/// The first is the machine itself. Latencies are whole cycles.
pub fn around(machine: &EventCosts) -> [EventCosts; CORNERS] {
    FACTORS.map(|([alu, operations, l1d, misprediction, caches, memory, bus], scale)| {
        let factor = |part: Part| match part {
            Part::Base | Part::Contention | Part::Idle => 1.0,
            Part::Alu => alu,
            Part::Multiply | Part::Divide | Part::Float | Part::FloatDivide | Part::Vector => operations,
            Part::L1d => l1d,
            Part::Misprediction => misprediction,
            Part::Stlb | Part::L2 | Part::Llc => caches,
            Part::Memory => memory,
            Part::Bus => bus,
        };
        let mut corner = *machine;
        (corner.of_part, corner.scales) = (Part::ALL.map(|part| (machine.get(part) * factor(part)).ceil()), [scale; _]);
        corner
    })
}
