//! The µops that are fetched and not yet dispatched.

use super::scenarios::Stamp;
use crate::base::VirtualLine;
use crate::capture::TimedUop;
use crate::detailed::{Role, Unit};
use std::collections::VecDeque;

const BUCKETS: usize = 256;

pub struct Backlog {
    /// Each with the time at which it can be dispatched.
    pub uops: VecDeque<(TimedUop, Stamp)>,
    /// By the low bits of a line: how many of the µops are loads that ask for it.
    asking: [u16; BUCKETS],
}

impl Default for Backlog {
    fn default() -> Self {
        Self { uops: VecDeque::new(), asking: [0; BUCKETS] }
    }
}

#[inline(always)]
fn line_asked_for(uop: &TimedUop) -> Option<VirtualLine> {
    let request = uop.requests.iter().find(|(role, _)| role.unit() == Unit::L1d)?;
    (!uop.is_store && matches!(request.0, Role::Load | Role::Use)).then_some(request.1)
}

impl Backlog {
    #[inline(always)]
    pub fn push(&mut self, uop: TimedUop, fetched: Stamp) {
        line_asked_for(&uop).into_iter().for_each(|line| self.asking[line.0 as usize % BUCKETS] += 1);
        self.uops.push_back((uop, fetched));
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<(TimedUop, Stamp)> {
        let oldest = self.uops.pop_front()?;
        line_asked_for(&oldest.0).into_iter().for_each(|line| self.asking[line.0 as usize % BUCKETS] -= 1);
        Some(oldest)
    }

    /// A load may have hit in T0 only because a younger one overtook it and asked for its line.
    /// It then takes over that request, as no node can wait for a later one. The younger load
    /// becomes a delayed hit, or an alternate.
    #[inline(always)]
    pub fn take_request_for(&mut self, line: VirtualLine, issue: u64) -> Option<Vec<(Role, VirtualLine)>> {
        let asking = Some(&mut self.asking[line.0 as usize % BUCKETS]).filter(|count| **count > 0)?;
        let (younger, _) =
            self.uops.iter_mut().find(|(uop, _)| uop.issue <= issue && line_asked_for(uop) == Some(line))?;
        *asking -= 1;
        Some(younger.requests.extract_if(.., |(role, _)| role.unit() == Unit::L1d).collect())
    }
}
