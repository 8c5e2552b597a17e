//! A predictor that runs ahead of its core, on the thread that decodes the trace.

use super::{BranchPredictor, Prediction};
use crate::config::BranchConfig;
use crate::trace::{Instruction, StaticInst};
use std::sync::mpsc::{Receiver, Sender, channel};

pub struct RunAheadPredictor {
    predictor: BranchPredictor,
    /// The last instruction, if it was a branch. The next one shows its target.
    open: Option<StaticInst>,
    predictions: Sender<Vec<Prediction>>,
}

impl RunAheadPredictor {
    /// Also returns where its predictions arrive, some at a time.
    pub fn new(config: &BranchConfig) -> (Self, Receiver<Vec<Prediction>>) {
        let (predictions, receiver) = channel();
        (Self { predictor: BranchPredictor::new(config), open: None, predictions }, receiver)
    }

    pub fn see(&mut self, batch: &[Instruction]) {
        let mut predictions = Vec::with_capacity(batch.len());
        for Instruction { code, .. } in batch {
            if let Some(branch) = &self.open {
                predictions.push(self.predictor.resolve(branch, code.ip));
            }
            self.predictor.pass(code);
            self.open = code.is_branch().then_some(*code);
        }
        if !predictions.is_empty() {
            // The core may have ended before the trace.
            let _ = self.predictions.send(predictions);
        }
    }
}
