//! The representative stacks of some instructions, with one size of the LLC.

use super::corners::CORNERS;
use super::events::{Counts, EventCosts, length};
use super::hierarchy::Flow;
use serde::{Deserialize, Serialize};

/// Shares of a corner's critical path, by which stacks are dropped.
const NEAR_PARALLEL: f32 = 0.001;
const MAX_EXCESS: f32 = 0.1;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Stack {
    pub counts: Counts,
    /// On its corner: the turns of the bus for which reads waited behind the program's own transfers.
    pub backlog: f32,
}

/// All is per instruction.
#[derive(Serialize, Deserialize)]
pub struct Profile {
    pub stacks: Vec<Stack>,
    pub flow: Flow,
}

#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// By corner.
    pub stacks: [Stack; CORNERS],
    pub flow: Flow,
}

impl Totals {
    /// Adds another at some weight.
    pub fn plus(mut self, weight: f32, other: &Self) -> Self {
        for (stack, other) in self.stacks.iter_mut().zip(&other.stacks) {
            stack.counts.iter_mut().zip(other.counts).for_each(|(sum, count)| *sum += weight * count);
            stack.backlog += weight * other.backlog;
        }
        Self { flow: self.flow + other.flow * weight, ..self }
    }

    /// Leaves out the stacks that an earlier one dominates, or nearly equals, on their own corner; and those that
    /// are longer than another corner's critical path, as their path was not followed to its start.
    pub fn profile(&self, instructions: u64, corners: &[EventCosts; CORNERS]) -> Profile {
        let Self { stacks: all, flow } = Self::default().plus(1.0 / instructions as f32, self);
        let cycles = corners.map(|corner| corner.cycles());
        let ratio = |stack: &Stack, corner: usize| {
            length(&stack.counts, &cycles[corner]) / length(&all[corner].counts, &cycles[corner])
        };
        let mut stacks = vec![all[0]];
        for (own, stack) in all.iter().enumerate() {
            let is_new = stacks.iter().all(|kept| ratio(kept, own) < 1.0 - NEAR_PARALLEL);
            if is_new && (0..CORNERS).all(|corner| ratio(stack, corner) < 1.0 + MAX_EXCESS) {
                stacks.push(*stack);
            }
        }
        Profile { stacks, flow }
    }
}
