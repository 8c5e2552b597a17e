//! A predictor that runs ahead of its core, on the thread that decodes the trace.

use super::{BranchPredictor, Verdict};
use crate::config::BranchConfig;
use crate::trace::{Instruction, Shape};
use std::sync::mpsc::{Receiver, Sender, channel};

pub struct Forerunner {
    predictor: BranchPredictor,
    /// A branch is resolved when the next instruction shows its target.
    open: Option<Shape>,
    verdicts: Sender<Vec<Verdict>>,
}

impl Forerunner {
    /// Also returns where its verdicts arrive, some at a time.
    pub fn new(config: &BranchConfig) -> (Self, Receiver<Vec<Verdict>>) {
        let (verdicts, receiver) = channel();
        (Self { predictor: BranchPredictor::new(config), open: None, verdicts }, receiver)
    }

    pub fn see(&mut self, batch: &[Instruction]) {
        let mut verdicts = Vec::with_capacity(batch.len());
        for Instruction { shape, .. } in batch {
            verdicts.extend(self.open.map(|branch| self.predictor.resolve(&branch, shape.ip)));
            self.open = shape.is_branch().then_some(*shape);
        }
        if !verdicts.is_empty() {
            // The core may have ended before the trace.
            let _ = self.verdicts.send(verdicts);
        }
    }
}
