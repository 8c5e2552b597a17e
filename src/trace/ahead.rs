//! Decodes a trace on a thread of its own, some batches ahead of its reader.

use super::formats::decoder::Decoder;
use super::instruction::Instruction;
use crate::base::error::Result;
use std::sync::mpsc::{Receiver, Sender, channel};

/// Batches are handed over in groups, so that waking the other thread costs little.
const GROUP: usize = 32;
const GROUPS_AHEAD: usize = 4;

type Group = [(Vec<Instruction>, Result<()>); GROUP];

/// Groups go round, so that nothing is allocated on the way. The thread ends when this is dropped.
pub struct Ahead {
    group: Group,
    taken: usize,
    full: Receiver<Group>,
    to_fill: Sender<Group>,
}

fn empty_group() -> Group {
    std::array::from_fn(|_| (Vec::new(), Ok(())))
}

impl Ahead {
    pub fn new(mut decoder: Box<dyn Decoder>, mut watch: impl FnMut(&[Instruction]) + Send + 'static) -> Self {
        let ((to_fill, empty), (to_read, full)) = (channel(), channel());
        (0..GROUPS_AHEAD).for_each(|_| _ = to_fill.send(empty_group()));
        let mut outcome = Ok(());
        let mut fill = move |mut group: Group| {
            for (batch, result) in &mut group {
                outcome = outcome.clone().and_then(|()| decoder.decode(batch));
                result.clone_from(&outcome);
                watch(batch);
            }
            group
        };
        std::thread::spawn(move || empty.into_iter().try_for_each(|group| to_read.send(fill(group)).ok()));
        Self { group: empty_group(), taken: GROUP, full, to_fill }
    }
}

impl Decoder for Ahead {
    fn decode(&mut self, batch: &mut Vec<Instruction>) -> Result<()> {
        if self.taken == GROUP {
            let next = self.full.recv().expect("the thread fills every group");
            (_, self.taken) = (self.to_fill.send(std::mem::replace(&mut self.group, next)), 0);
        }
        let (next, result) = &mut self.group[self.taken];
        self.taken += 1;
        std::mem::swap(batch, next);
        result.clone()
    }
}
