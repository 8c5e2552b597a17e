//! Which lines of data several threads touch.

use super::Threads;
use crate::base::{LINE_BYTES, Progress, Result};
use crate::trace::occupied;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

#[derive(Default)]
struct Line {
    first_thread: usize,
    is_shared: bool,
    is_written: bool,
    accesses: u64,
}

#[derive(Serialize)]
pub struct Sharing {
    lines: usize,
    shared_lines: usize,
    shared_written_lines: usize,
    /// The share of all accesses that go to those.
    shared_written_accesses: f64,
    #[serde(skip)]
    pub shared_and_written: FxHashSet<u64>,
}

impl Sharing {
    pub fn of(program: &Threads) -> Result<Self> {
        let mut lines: FxHashMap<u64, Line> = FxHashMap::default();
        let progress = Progress::new("finding shared lines", Some(program.instructions()));
        for (number, thread) in program.threads.iter().enumerate() {
            let mut touch = |address: u64, is_store: bool| {
                let line =
                    lines.entry(address / LINE_BYTES).or_insert(Line { first_thread: number, ..Line::default() });
                line.is_shared |= line.first_thread != number;
                line.is_written |= is_store;
                line.accesses += 1;
            };
            thread.trace.read()?.limited_to(thread.instructions).for_each_batch(&progress, |batch, _| {
                for instruction in batch.iter().filter(|instruction| instruction.accesses_memory()) {
                    occupied(&instruction.loads).for_each(|address| touch(address, false));
                    occupied(&instruction.stores).for_each(|address| touch(address, true));
                }
                Ok(())
            })?;
        }
        let contended = || lines.iter().filter(|(_, line)| line.is_shared && line.is_written);
        let accesses: u64 = lines.values().map(|line| line.accesses).sum();
        Ok(Self {
            lines: lines.len(),
            shared_lines: lines.values().filter(|line| line.is_shared).count(),
            shared_written_lines: contended().count(),
            shared_written_accesses: contended().map(|(_, line)| line.accesses).sum::<u64>() as f64
                / accesses.max(1) as f64,
            shared_and_written: contended().map(|(&line, _)| line).collect(),
        })
    }
}
