//! A thread's trace, handed out a block at a time to whichever core runs it next.

use crate::trace::{Instruction, TraceReader};
use std::sync::{Arc, Mutex, PoisonError};

pub struct BlockSource(Arc<Mutex<TraceReader>>);

impl BlockSource {
    pub fn new(reader: TraceReader) -> Self {
        Self(Arc::new(Mutex::new(reader)))
    }

    /// Reads the next `instructions`. The block before must have been read to its end.
    pub fn block(&self, instructions: u64) -> TraceReader {
        let (source, mut left) = (self.0.clone(), instructions);
        TraceReader::with(move |batch: &mut Vec<Instruction>| {
            if left > 0 {
                let mut reader = source.lock().unwrap_or_else(PoisonError::into_inner);
                let ahead = reader.ahead()?;
                batch.extend_from_slice(&ahead[..left.min(ahead.len() as u64) as usize]);
                reader.consume(batch.len());
                left -= batch.len() as u64;
            }
            Ok(())
        })
    }
}
