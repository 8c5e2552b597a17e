//! Ways to decide whether a new line goes in where it will be evicted first. DIP and RRIP are
//! each combined with any of them. Qureshi, Jaleel, Patt, Steely and Emer, "Adaptive Insertion
//! Policies for High Performance Caching".

use crate::cache::{Access, AccessKind, Geometry};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

const LEADERS: usize = 32;
const SELECTOR_MAX: u16 = 1023;
/// A bimodal policy inserts one line in this many as its rival would.
const BIMODAL_PERIOD: u64 = 32;

pub trait Insertion {
    fn new(geometry: Geometry) -> Self;

    /// Called once for each fill.
    fn inserts_for_eviction(&mut self, set: usize, access: &Access) -> bool;

    /// See `Policy::selector`.
    fn selector(&self) -> Option<f64> {
        None
    }
}

/// Random, not counted: a count can fall into step with a scan and always favour the same sets.
pub struct Bimodal(Xoshiro256PlusPlus);

impl Insertion for Bimodal {
    fn new(geometry: Geometry) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(geometry.seed))
    }

    #[inline]
    fn inserts_for_eviction(&mut self, _set: usize, _: &Access) -> bool {
        !self.0.next_u64().is_multiple_of(BIMODAL_PERIOD)
    }
}

/// A set in which one thread always inserts in one way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Leader {
    thread: u16,
    is_bimodal: bool,
}

/// Set duelling: a few leader sets always insert plainly, or always bimodally, and a selector
/// (PSEL) that counts their misses decides for the rest.
///
/// `PER_CORE` gives each core leaders and a selector of its own, with the other cores following
/// theirs: TADIP-F of Jaleel, Hasenplaugh, Qureshi, Sebot, Steely and Emer, "Adaptive Insertion
/// Policies for Managing Shared Caches".
pub struct Duel<const PER_CORE: bool> {
    leaders: Vec<Option<Leader>>,
    selectors: Vec<u16>,
    bimodal: Bimodal,
}

impl<const PER_CORE: bool> Insertion for Duel<PER_CORE> {
    /// Each stretch of sets has one leader of each kind, at an offset that moves from stretch to
    /// stretch so that no stride meets only leaders. At least half of the sets follow.
    fn new(geometry: Geometry) -> Self {
        let threads = if PER_CORE { geometry.cores } else { 1 };
        let stretch = (geometry.sets / LEADERS).max(4 * threads).min(geometry.sets);
        let mut leaders = vec![None; geometry.sets];
        for (number, sets) in leaders.chunks_exact_mut(stretch).take(LEADERS).enumerate() {
            for thread in 0..threads {
                let leader = |is_bimodal: bool| Some(Leader { thread: thread as u16, is_bimodal });
                sets[(number + thread + stretch / 2) % stretch] = leader(true);
                sets[(number + thread) % stretch] = leader(false);
            }
        }
        Self { leaders, selectors: vec![SELECTOR_MAX / 2; threads], bimodal: Bimodal::new(geometry) }
    }

    #[inline]
    fn inserts_for_eviction(&mut self, set: usize, access: &Access) -> bool {
        let thread = if PER_CORE { access.core.0 % self.selectors.len() as u16 } else { 0 };
        let mut is_bimodal = self.selectors[usize::from(thread)] > SELECTOR_MAX / 2;
        if let Some(leader) = self.leaders[set] {
            let (selector, vote) =
                (&mut self.selectors[usize::from(leader.thread)], u16::from(access.kind != AccessKind::WriteBack));
            *selector =
                if leader.is_bimodal { selector.saturating_sub(vote) } else { (*selector + vote).min(SELECTOR_MAX) };
            is_bimodal = if leader.thread == thread { leader.is_bimodal } else { is_bimodal };
        }
        is_bimodal && self.bimodal.inserts_for_eviction(set, access)
    }

    /// The mean over the threads.
    fn selector(&self) -> Option<f64> {
        let sum: f64 = self.selectors.iter().copied().map(f64::from).sum();
        Some(sum / self.selectors.len() as f64 / f64::from(SELECTOR_MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_policies_have_equally_many_leaders_in_a_cache_of_any_size() {
        for (sets, cores) in
            (2..300).chain([1024, 3072, 65536]).map(|sets| (sets, 1)).chain([(64, 4), (2048, 4), (4096, 8)])
        {
            let leaders = Duel::<true>::new(Geometry { sets, ways: 16, cores, seed: 1 }).leaders;
            for leader in
                (0..cores as u16).flat_map(|thread| [false, true].map(|is_bimodal| Leader { thread, is_bimodal }))
            {
                assert_eq!(
                    leaders.iter().filter(|&&held| held == Some(leader)).count(),
                    (sets / 4 / cores).clamp(1, LEADERS),
                    "{sets}"
                );
            }
        }
    }
}
