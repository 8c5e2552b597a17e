//! The predictors of where a taken branch goes.

use std::collections::VecDeque;

const BTB_WAYS: usize = 4;
/// A trace has no instruction lengths, so a return may land anywhere this close after its call.
const MAX_INSTRUCTION: u64 = 15;

/// The last target of each recently taken branch.
pub struct Btb {
    /// `(ip, target)`, most recently used first.
    sets: Vec<[(u64, u64); BTB_WAYS]>,
}

impl Btb {
    pub fn new(entries: u32) -> Self {
        Self { sets: vec![Default::default(); entries as usize / BTB_WAYS] }
    }

    /// Stores a branch's target, and returns the one held before.
    #[inline]
    pub fn exchange(&mut self, ip: u64, target: u64) -> Option<u64> {
        let index = (ip ^ ip >> 9) as u32 % self.sets.len() as u32;
        let mut moving = (ip, target);
        for entry in &mut self.sets[index as usize] {
            std::mem::swap(entry, &mut moving);
            if moving.0 == ip {
                return Some(moving.1);
            }
        }
        None
    }
}

/// Targets by the path that led to the branch, for those that the BTB gets wrong. Driesen and
/// Hölzle, "The Cascaded Predictor: Economical and Adaptive Branch Target Prediction".
pub struct IndirectPredictor {
    /// `(tag, target)`.
    pub entries: Vec<(u8, u64)>,
    /// Four bits of each of the last six targets.
    path: u32,
}

impl IndirectPredictor {
    pub fn new(entries: u32) -> Self {
        Self { entries: vec![(0, 0); entries as usize], path: 0 }
    }

    #[inline]
    pub fn extend_path(&mut self, target: u64) {
        self.path = (self.path << 4 | (spread(target) >> 60) as u32) & 0xff_ffff;
    }

    /// Returns whether the prediction was right.
    pub fn predict_and_train(&mut self, ip: u64, from_btb: Option<u64>, target: u64) -> bool {
        let hash = spread(ip ^ spread(self.path.into()));
        let (tag, index) = ((hash >> 56) as u8, (hash >> 24) as u32 as usize % self.entries.len());
        let entry = &mut self.entries[index];
        let is_right = if entry.0 == tag { entry.1 == target } else { from_btb == Some(target) };
        if !is_right {
            *entry = (tag, target);
        }
        is_right
    }
}

/// Fibonacci hashing: every bit of the value reaches the high bits.
fn spread(value: u64) -> u64 {
    value.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

pub struct ReturnStack {
    calls: VecDeque<u64>,
    depth: usize,
}

impl ReturnStack {
    pub fn new(depth: u32) -> Self {
        Self { calls: VecDeque::with_capacity(depth as usize), depth: depth as usize }
    }

    pub fn push(&mut self, call_ip: u64) {
        if self.calls.len() == self.depth {
            self.calls.pop_front();
        }
        self.calls.push_back(call_ip);
    }

    pub fn pop_matches(&mut self, target: u64) -> bool {
        self.calls.pop_back().is_some_and(|call| (1..=MAX_INSTRUCTION).contains(&target.wrapping_sub(call)))
    }
}
