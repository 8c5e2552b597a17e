//! Caches without time: the state that one is given to start warm, and its prefetchers on an idle machine.

use super::{Access, Fill, Found, Prefetchers};

#[derive(Debug, Clone, Copy, Default)]
pub struct WarmLine {
    pub line: u64,
    pub dirty: bool,
    pub unused_prefetch: bool,
    /// It stands in for a line that is only ever evicted.
    pub is_filler: bool,
}

/// A read that the prefetchers saw: its instruction, its line, and what it found.
pub type PastRead = (u64, u64, Found);

impl Prefetchers {
    /// The lines that they ask for, into whichever level.
    #[inline]
    pub fn on_untimed_read(&mut self, access: &Access, found: Found) -> impl Iterator<Item = u64> + use<> {
        let nearby = self.on_read(access, found, &());
        self.outbox.wakes.clear();
        self.outbox.metadata = None;
        nearby.chain(self.outbox.queue.drain(..).map(|accepted| accepted.prefetch.line).collect::<Vec<_>>())
    }

    pub fn on_untimed_fill(&mut self, line: u64, was_prefetched: bool) {
        self.on_fill(&Fill { access: Access::load(line, 0), was_prefetched, ..Fill::default() }, &());
    }

    pub fn train(&mut self, reads: &[PastRead]) {
        reads.iter().for_each(|&(ip, line, found)| _ = self.on_untimed_read(&Access::load(line, ip), found));
    }
}
