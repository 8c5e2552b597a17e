//! A predictor that runs ahead of its core, on the thread that decodes the trace.

use super::{BranchPredictor, Prediction};
use crate::config::BranchConfig;
use crate::trace::{Instruction, StaticInst};
use std::sync::mpsc::{Receiver, Sender, channel};

pub struct RunAheadPredictor {
    predictor: BranchPredictor,
    /// A branch at the end of the last batch, whose target the next one shows.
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
        let (Some(first), Some(last)) = (batch.first(), batch.last()) else { return };
        let mut predictions = Vec::with_capacity(batch.len());
        predictions.extend(self.open.map(|branch| self.predictor.resolve(&branch, first.code.ip)));
        for pair in batch.windows(2) {
            self.predictor.pass(&pair[0].code);
            if pair[0].code.is_branch() {
                predictions.push(self.predictor.resolve(&pair[0].code, pair[1].code.ip));
            }
        }
        self.predictor.pass(&last.code);
        self.open = Some(last.code).filter(StaticInst::is_branch);
        if !predictions.is_empty() {
            // The core may have ended before the trace.
            let _ = self.predictions.send(predictions);
        }
    }
}
