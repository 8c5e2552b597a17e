//! A predictor that runs ahead of its core, on the thread that decodes the trace.

use super::{BranchPredictor, Verdict};
use crate::config::BranchConfig;
use crate::trace::{Instruction, StaticInst};
use std::sync::mpsc::{Receiver, Sender, channel};

pub struct Forerunner {
    predictor: BranchPredictor,
    /// A branch at the end of the last batch, whose target the next one shows.
    open: Option<StaticInst>,
    verdicts: Sender<Vec<Verdict>>,
}

impl Forerunner {
    /// Also returns where its verdicts arrive, some at a time.
    pub fn new(config: &BranchConfig) -> (Self, Receiver<Vec<Verdict>>) {
        let (verdicts, receiver) = channel();
        (Self { predictor: BranchPredictor::new(config), open: None, verdicts }, receiver)
    }

    pub fn see(&mut self, batch: &[Instruction]) {
        let (Some(first), Some(last)) = (batch.first(), batch.last()) else { return };
        let mut verdicts = Vec::with_capacity(batch.len());
        verdicts.extend(self.open.map(|branch| self.predictor.resolve(&branch, first.code.ip)));
        for pair in batch.windows(2).filter(|pair| pair[0].code.is_branch()) {
            verdicts.push(self.predictor.resolve(&pair[0].code, pair[1].code.ip));
        }
        self.open = Some(last.code).filter(StaticInst::is_branch);
        if !verdicts.is_empty() {
            // The core may have ended before the trace.
            let _ = self.verdicts.send(verdicts);
        }
    }
}
