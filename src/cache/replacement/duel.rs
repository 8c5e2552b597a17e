//! Set duelling: a few leader sets always use one of two policies, and a selector (PSEL) that
//! counts their misses decides for the rest. Qureshi, Jaleel, Patt, Steely and Emer, "Adaptive
//! Insertion Policies for High Performance Caching".

use super::Geometry;
use crate::cache::{Access, AccessKind};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

const LEADERS: usize = 32;
const SELECTOR_MAX: u16 = 1023;
/// A bimodal policy inserts one line in this many as its rival would.
const BIMODAL_PERIOD: u64 = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Role {
    Follower,
    LeadsPlain,
    LeadsBimodal,
}

/// A duel between a plain insertion policy and its bimodal, thrash-resistant variant.
pub struct Duel {
    roles: Vec<Role>,
    selector: u16,
    /// Random, not counted: a count can fall into step with a scan and always favour the same sets.
    throttle: Xoshiro256PlusPlus,
}

impl Duel {
    pub fn new(geometry: Geometry) -> Self {
        // Each stretch of sets has one leader of each kind, at an offset that moves from stretch
        // to stretch so that no stride meets only leaders. At least half of the sets follow.
        let stretch = (geometry.sets / LEADERS).max(4).min(geometry.sets);
        let mut roles = vec![Role::Follower; geometry.sets];
        for (number, sets) in roles.chunks_exact_mut(stretch).take(LEADERS).enumerate() {
            sets[(number + stretch / 2) % stretch] = Role::LeadsBimodal;
            sets[number % stretch] = Role::LeadsPlain;
        }
        Self { roles, selector: SELECTOR_MAX / 2, throttle: Xoshiro256PlusPlus::seed_from_u64(geometry.seed) }
    }

    /// Counts a miss, and says whether its line goes in where it will be evicted first.
    #[inline]
    pub fn inserts_for_eviction(&mut self, set: usize, access: &Access) -> bool {
        let vote = u16::from(access.kind != AccessKind::WriteBack);
        let is_bimodal = match self.roles[set] {
            Role::Follower => self.selector > SELECTOR_MAX / 2,
            Role::LeadsPlain => {
                self.selector = (self.selector + vote).min(SELECTOR_MAX);
                false
            }
            Role::LeadsBimodal => {
                self.selector = self.selector.saturating_sub(vote);
                true
            }
        };
        is_bimodal && !self.throttle.next_u64().is_multiple_of(BIMODAL_PERIOD)
    }

    pub fn selector(&self) -> f64 {
        f64::from(self.selector) / f64::from(SELECTOR_MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_policies_have_equally_many_leaders_in_a_cache_of_any_size() {
        for sets in (2..300).chain([1024, 3072, 65536]) {
            let roles = Duel::new(Geometry { sets, ways: 16, seed: 1 }).roles;
            let count = |role: Role| roles.iter().filter(|&&held| held == role).count();
            assert_eq!(
                [count(Role::LeadsPlain), count(Role::LeadsBimodal)],
                [(sets / 4).clamp(1, LEADERS); 2],
                "{sets}"
            );
        }
    }
}
