//! Which of a thread's accesses its live model needs. Another thread can take a line away, so more of them can miss
//! than in a program alone. On the other hand, most can be left out: a hit changes nothing that matters if the same
//! line has been accessed since its set last took a new one.

use super::risk::{Risk, reference};
use crate::cache::TagArray;
use crate::config::CoreConfig;
use rustc_hash::FxHashSet;

/// What the builder must know beyond the thread's own trace.
#[derive(Default)]
pub struct ThreadContext {
    /// The lines that are shared and written, and those of them that a thread loses between two synchronisations.
    pub shared: FxHashSet<u64>,
    pub contended: FxHashSet<u64>,
    /// The L1D's policy or prefetcher learns from every hit.
    pub needs_repeats: bool,
}

/// For each set, the keys that it has seen since it took a new line, and the fences before the first of them.
struct Seen(Vec<(u64, Vec<u64>)>);

impl Seen {
    fn new(entries: usize, ways: u32) -> Self {
        Self(vec![Default::default(); entries / ways as usize])
    }

    fn repeats(&mut self, line: u64, key: u64, is_new: bool, fences: u64) -> bool {
        let set = line as usize % self.0.len();
        let (since, keys) = &mut self.0[set];
        if std::mem::replace(since, fences) != fences || is_new {
            keys.clear();
        }
        let repeats = keys.contains(&key);
        keys.extend((!repeats).then_some(key));
        repeats
    }
}

pub struct ThreadFilter<'a> {
    context: &'a ThreadContext,
    /// The lines that it may write without asking.
    written: TagArray<u64>,
    lines: Seen,
    pages: Seen,
    /// After each, the thread may be on another core, or see what others wrote.
    pub fences: u64,
}

impl<'a> ThreadFilter<'a> {
    pub fn new(context: &'a ThreadContext, core: &CoreConfig) -> Self {
        let (lines, ways) = (core.l1d.cache.lines(), core.l1d.cache.ways);
        let pages = Seen::new(core.dtlb.entries as usize, core.dtlb.ways);
        Self { context, written: reference(lines, ways), lines: Seen::new(lines, ways), pages, fences: 0 }
    }

    /// From the risk that the access would have in a program alone.
    pub fn risk(&mut self, line: u64, page: u64, is_store: bool, alone: Risk) -> Risk {
        let line_repeats = self.lines.repeats(line, line << 1 | u64::from(is_store), alone.line, self.fences);
        let page_repeats = self.pages.repeats(page, page, alone.page, self.fences);
        let is_shared = self.context.shared.contains(&line);
        let may_be_lost = is_shared && (!line_repeats || self.context.contended.contains(&line));
        let lacks_right = is_store && !self.written.visit(line);
        // The words that are written tell true sharing from false.
        let is_needed = self.context.needs_repeats || is_shared && is_store;
        let is_repeat = line_repeats && page_repeats && !is_needed;
        Risk { line: alone.line || may_be_lost || lacks_right, is_repeat, ..alone }
    }
}
