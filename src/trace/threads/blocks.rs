//! A thread's trace, handed out a block at a time to whichever core runs it next.

use crate::base::error::Result;
use crate::trace::formats::decoder::Decoder;
use crate::trace::{Instruction, TraceReader};
use std::sync::{Arc, Mutex, PoisonError};

pub struct BlockSource(Arc<Mutex<TraceReader>>);

struct Block {
    source: BlockSource,
    left: u64,
}

impl BlockSource {
    pub fn new(reader: TraceReader) -> Self {
        Self(Arc::new(Mutex::new(reader)))
    }

    /// Reads the next so many instructions. The block before must have been read to its end.
    pub fn block(&self, instructions: u64) -> TraceReader {
        TraceReader::with(Block { source: Self(self.0.clone()), left: instructions })
    }
}

impl Decoder for Block {
    fn decode(&mut self, batch: &mut Vec<Instruction>) -> Result<()> {
        if self.left > 0 {
            let mut reader = self.source.0.lock().unwrap_or_else(PoisonError::into_inner);
            let ahead = reader.ahead()?;
            batch.extend_from_slice(&ahead[..self.left.min(ahead.len() as u64) as usize]);
            reader.consume(batch.len());
            self.left -= batch.len() as u64;
        }
        Ok(())
    }
}
