//! Gives each thread of a program its model.

use super::Scheduler;
use crate::base::{LINE_BYTES, Progress, Result};
use crate::config::CoreConfig;
use crate::detailed::L1;
use crate::model::builders::ThreadContext;
use crate::model::{Model, store};
use crate::trace::threads::{Sharing, Thread, Threads};
use crate::trace::{Instruction, TraceReader, occupied};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

/// In instructions.
const TURN: u64 = 250;

pub fn of(program: &Threads, core: &CoreConfig) -> Result<Vec<Model>> {
    let needs_repeats = L1::learns_from_hits(core);
    let key = serde_json::json!([env!("BADCO_CODE_RUN"), program.digest()?, needs_repeats]);
    let find = || {
        let shared = Sharing::of(program)?.shared_and_written;
        let contended = if shared.is_empty() { FxHashSet::default() } else { contended_lines(program, &shared)? };
        Ok(Arc::new(ThreadContext { shared, contended, needs_repeats }))
    };
    let found: OnceLock<Result<Arc<ThreadContext>>> = OnceLock::new();
    let context = || found.get_or_init(find).clone();
    let build = |thread: &Thread| store::cached_thread(&thread.trace, core, &key, context);
    program.threads.par_iter().with_max_len(1).map(build).collect::<Vec<_>>().into_iter().collect()
}

/// The turns in which a line was last accessed and last written, and whether a thread has lost it in use.
#[derive(Default)]
struct Line {
    accessed: u64,
    written: u64,
    is_contended: bool,
}

/// A thread in a block, with the last turn in which it accessed each shared line there, and whether it wrote it.
struct Runner {
    thread: usize,
    left: u64,
    accessed: FxHashMap<u64, (u64, bool)>,
}

impl Runner {
    fn run(&mut self, instruction: &Instruction, turn: u64, lines: &mut FxHashMap<u64, Line>) {
        let (loads, stores) = (occupied(&instruction.loads), occupied(&instruction.stores));
        for (address, is_store) in loads.map(|load| (load, false)).chain(stores.map(|store| (store, true))) {
            let Some(line) = lines.get_mut(&(address / LINE_BYTES)) else { continue };
            let (last, has_written) = self.accessed.entry(address / LINE_BYTES).or_insert((u64::MAX, false));
            line.is_contended |= *last < if *has_written { line.accessed } else { line.written };
            (*last, *has_written) = (turn, *has_written || is_store);
            (line.accessed, line.written) = (turn, if is_store { turn } else { line.written });
        }
    }
}

/// Those that a thread loses and needs again within one block, when all that can run take short turns.
fn contended_lines(program: &Threads, shared: &FxHashSet<u64>) -> Result<FxHashSet<u64>> {
    let mut lines: FxHashMap<u64, Line> = shared.iter().map(|&line| (line, Line::default())).collect();
    let mut readers: Vec<TraceReader> =
        program.threads.iter().map(|thread| thread.trace.read()).collect::<Result<_>>()?;
    let (mut scheduler, mut running) = (Scheduler::new(&program.threads, &program.objects), VecDeque::new());
    let progress = Progress::new("finding contended lines", Some(program.instructions()));
    let start = |thread: usize| Runner { thread, left: 0, accessed: FxHashMap::default() };
    for turn in 1.. {
        running.extend(std::iter::from_fn(|| scheduler.take_ready()).map(start));
        scheduler.changes.clear();
        // A deadlock is for the run to report.
        let Some(mut runner) = running.pop_front() else { break };
        if runner.left == 0 {
            let Some(left) = scheduler.next_block(runner.thread) else { continue };
            runner = Runner { left, ..start(runner.thread) };
        }
        let count = runner.left.min(TURN);
        readers[runner.thread].for_each_with_next(count, |instruction, _| runner.run(instruction, turn, &mut lines))?;
        runner.left -= count;
        progress.advance(count);
        running.push_back(runner);
    }
    Ok(lines.into_iter().filter(|(_, line)| line.is_contended).map(|(line, _)| line).collect())
}
