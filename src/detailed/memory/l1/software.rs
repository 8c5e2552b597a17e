//! The program's own prefetches. Unlike a prefetcher's, they always have their page walked. Nothing waits for
//! them, and one that finds no free MSHR is dropped.

use crate::base::{Cycle, VirtualLine};
use crate::detailed::traffic::{Outgoing, Role};
use crate::detailed::{L1, Lookup, Requester, Tlb, Translation, Waiter};

/// So many may wait for their pages. Any more are dropped.
const MAX_UNTRANSLATED: usize = 64;

#[derive(Debug, Clone, Copy)]
pub struct SoftwarePrefetch {
    line: VirtualLine,
    by: Requester,
    /// Otherwise it waits for the walker.
    is_walking: bool,
}

impl L1 {
    #[inline(never)]
    pub fn software_prefetch(&mut self, line: VirtualLine, by: &Requester, tlb: &mut Tlb, traffic: &mut Outgoing) {
        let by = Requester { role: Role::DtlbWalk, waiter: Waiter::Nobody, ..*by };
        if self.untranslated.len() < MAX_UNTRANSLATED {
            self.advance(SoftwarePrefetch { line, by, is_walking: false }, tlb, traffic);
        }
    }

    /// After a walk may have ended, and before the loads that waited for it: a prefetch is older than its load.
    #[inline]
    pub fn resume_software_prefetches(&mut self, now: Cycle, tlb: &mut Tlb, traffic: &mut Outgoing) {
        if self.untranslated.is_empty() {
            return;
        }
        for waiting in std::mem::take(&mut self.untranslated) {
            self.advance(SoftwarePrefetch { by: Requester { now, ..waiting.by }, ..waiting }, tlb, traffic);
        }
    }

    fn advance(&mut self, prefetch: SoftwarePrefetch, tlb: &mut Tlb, traffic: &mut Outgoing) {
        let SoftwarePrefetch { line, by, is_walking } = prefetch;
        let lookup = match is_walking {
            true if tlb.probe(line) == Translation::Walking => Lookup::Waiting,
            true => Lookup::Hit,
            false => tlb.translate(line, &by, traffic).0,
        };
        match lookup {
            Lookup::Hit => self.prefetch(line, true, &by, tlb, traffic),
            _ => self.untranslated.push(SoftwarePrefetch { is_walking: lookup == Lookup::Waiting, ..prefetch }),
        }
    }
}
