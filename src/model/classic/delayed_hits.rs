//! The later accesses to a line of data or of the page table. TL says which access missed and which only waited for
//! it, but under other latencies they may come in another order.

use crate::config::{self, CoreConfig};
use crate::detailed::Role;
use crate::model::misses::Misses;
use crate::uncore::Token;
use rustc_hash::FxHashMap;

pub struct DelayedHits {
    /// The lines that nodes in the window have still to ask for, and whether another has done so in their place.
    unsent: FxHashMap<u32, bool>,
    /// If each takes an MSHR: the request that it waits for, and its own token.
    mshrs: Option<Vec<[Token; 2]>>,
}

fn reads_data(role: Role) -> bool {
    matches!(role, Role::DtlbWalk | Role::Load | Role::Store | Role::Prefetch)
}

impl DelayedHits {
    pub fn new(core: &CoreConfig) -> Self {
        let take_mshrs = core.pipeline.delayed_hits == config::DelayedHits::OwnMshr;
        Self { unsent: FxHashMap::default(), mshrs: take_mshrs.then(Vec::new) }
    }

    /// A node with this request has been fetched.
    #[inline]
    pub fn expect(&mut self, role: Role, line: u32) {
        if reads_data(role) {
            self.unsent.entry(line).or_insert(false);
        }
    }

    /// What a request is by now: the first access to its line misses, as in the core (footnote 6). A prefetch
    /// that comes second is nothing.
    #[inline]
    pub fn role_of(&self, role: Role, line: u32, is_store: bool) -> Option<Role> {
        match (role, self.unsent.get(&line)) {
            (Role::DtlbUse, Some(false)) => Some(Role::DtlbWalk),
            (Role::Use, Some(false)) => Some(if is_store { Role::Store } else { Role::Load }),
            (Role::Prefetch, Some(true)) => None,
            (_, Some(true)) if reads_data(role) => Some(role.as_use()),
            _ => Some(role),
        }
    }

    /// A request has been made, whatever it had become.
    #[inline]
    pub fn note(&mut self, role: Role, line: u32) {
        match role {
            Role::Use | Role::DtlbUse => self.unsent.get_mut(&line).into_iter().for_each(|is_sent| *is_sent = true),
            _ if reads_data(role) => _ = self.unsent.remove(&line),
            _ => {}
        }
    }

    /// Returns false if a use of this line needs an MSHR, and none is free (footnote 8).
    #[inline]
    pub fn admit(&mut self, line: u32, misses: &mut Misses) -> bool {
        let Some(held) = &mut self.mshrs else { return true };
        let Some(awaited) = misses.in_flight(line) else { return true };
        misses.allocate_for_delayed_hit().map(|own| held.push([awaited, own])).is_some()
    }

    /// Frees the MSHRs of those that waited for this request.
    #[inline]
    pub fn complete(&mut self, token: Token, misses: &mut Misses) {
        let freed = self.mshrs.iter_mut().flat_map(|held| held.extract_if(.., |[awaited, _]| *awaited == token));
        freed.for_each(|[_, own]| _ = misses.release(own));
    }
}
