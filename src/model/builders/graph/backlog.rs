//! The µops that are fetched and not yet dispatched.

use super::scenarios::Stamp;
use crate::base::{Ring, VirtualLine};
use crate::capture::TimedUop;
use crate::detailed::{Role, Unit};

const BUCKETS: usize = 256;

/// The µops themselves stay in their batch, as they are large.
pub struct Backlog {
    /// How many it has taken in, and given out.
    fetched: usize,
    dispatched: usize,
    /// When each can be dispatched.
    pub decoded: Ring<Stamp>,
    /// By the low bits of a line: how many of the µops are loads that ask for it.
    asking: [u16; BUCKETS],
}

#[inline(always)]
fn line_asked_for(uop: &TimedUop) -> Option<VirtualLine> {
    let request = uop.requests.iter().find(|(role, _)| role.unit() == Unit::L1d)?;
    (!uop.is_store && matches!(request.0, Role::Load | Role::Use)).then_some(request.1)
}

impl Backlog {
    pub fn new() -> Self {
        Self { fetched: 0, dispatched: 0, decoded: Ring::default(), asking: [0; BUCKETS] }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.fetched - self.dispatched
    }

    #[inline(always)]
    pub fn push(&mut self, uop: &TimedUop, decoded: Stamp) {
        line_asked_for(uop).into_iter().for_each(|line| self.asking[line.0 as usize % BUCKETS] += 1);
        if self.len() == self.decoded.len() {
            self.decoded.grow();
        }
        self.decoded[self.fetched] = decoded;
        self.fetched += 1;
    }

    /// Returns when it can be dispatched.
    #[inline(always)]
    pub fn pop(&mut self, oldest: &TimedUop) -> Stamp {
        line_asked_for(oldest).into_iter().for_each(|line| self.asking[line.0 as usize % BUCKETS] -= 1);
        self.dispatched += 1;
        self.decoded[self.dispatched - 1]
    }

    /// A load may have hit in T0 only because a younger one overtook it and asked for its line.
    /// It then takes over that request, as no node can wait for a later one. The younger load
    /// becomes a delayed hit, or an alternate.
    #[inline(always)]
    pub fn take_request_for(
        &mut self,
        line: VirtualLine,
        issue: u64,
        uops: &mut [TimedUop],
    ) -> Option<Vec<(Role, VirtualLine)>> {
        let asking = Some(&mut self.asking[line.0 as usize % BUCKETS]).filter(|count| **count > 0)?;
        let younger = uops.iter_mut().find(|uop| uop.issue <= issue && line_asked_for(uop) == Some(line))?;
        *asking -= 1;
        Some(younger.requests.extract_if(.., |(role, _)| role.unit() == Unit::L1d).collect())
    }
}
