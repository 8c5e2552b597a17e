//! Decodes a trace on a thread of its own, some batches ahead of its reader.

use super::formats::decoder::Decoder;
use super::instruction::Instruction;
use crate::base::Result;
use std::sync::mpsc::channel;

/// Batches are handed over in groups, so that waking the other thread costs little.
const GROUP: usize = 32;
const GROUPS_AHEAD: usize = 4;

type Group = [(Vec<Instruction>, Result<()>); GROUP];

fn empty_group() -> Group {
    std::array::from_fn(|_| (Vec::new(), Ok(())))
}

/// The groups are reused, so nothing is allocated on the way. The thread ends when the result is dropped.
pub fn spawn(mut decoder: Box<dyn Decoder>, mut watch: impl FnMut(&[Instruction]) + Send + 'static) -> impl Decoder {
    let ((to_fill, empty), (to_read, full)) = (channel(), channel::<Group>());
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
    let (mut group, mut taken) = (empty_group(), GROUP);
    move |batch: &mut Vec<Instruction>| {
        if taken == GROUP {
            let next = full.recv().expect("the thread fills every group");
            (_, taken) = (to_fill.send(std::mem::replace(&mut group, next)), 0);
        }
        let (next, result) = &mut group[taken];
        taken += 1;
        std::mem::swap(batch, next);
        result.clone()
    }
}
