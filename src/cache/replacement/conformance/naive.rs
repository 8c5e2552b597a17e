//! Each published policy again, as plainly as its paper puts it, for the tests to compare with.

use crate::cache::Access;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};
use std::collections::HashMap;

pub const POLICIES: [&str; 12] =
    ["lru", "rnd", "fifo", "dip", "drrip", "srrip", "brrip", "ta-dip", "ta-drrip", "ship", "plru", "hawkeye"];
pub const SETS: usize = 16;
pub const WAYS: usize = 8;
pub const CORES: usize = 2;

#[derive(Clone, Copy, Default)]
struct Line {
    tag: u64,
    used: i64,
    rrpv: u8,
    signature: usize,
    has_hit: bool,
}

pub struct Naive {
    policy: &'static str,
    sets: Vec<Vec<Line>>,
    time: i64,
    random: Xoshiro256PlusPlus,
    selectors: [i32; CORES],
    counters: HashMap<usize, i32>,
    /// For each set, every `(tag, signature)` so far, and the spans for which Belady's policy keeps a line.
    past: Vec<Vec<(u64, usize)>>,
    kept: Vec<Vec<(usize, usize)>>,
}

impl Naive {
    pub fn new(policy: &'static str) -> Self {
        let (sets, past, kept) = (vec![vec![]; SETS], vec![vec![]; SETS], vec![vec![]; SETS]);
        let (random, counters) = (Xoshiro256PlusPlus::seed_from_u64(1), HashMap::new());
        Self { policy, sets, time: 0, random, selectors: [511; CORES], counters, past, kept }
    }

    fn count(&mut self, signature: usize, change: i32) -> i32 {
        let counter = self.counters.entry(signature).or_insert(if self.policy == "ship" { 1 } else { 4 });
        *counter = (*counter + change).clamp(0, 7);
        *counter
    }

    pub fn hits(&mut self, access: &Access) -> bool {
        self.time += 1;
        let set = access.line as usize % SETS;
        let found = self.sets[set].iter().position(|line| line.tag == access.line);
        let way =
            found.unwrap_or_else(|| if self.sets[set].len() < WAYS { self.sets[set].len() } else { self.victim(set) });
        let size = self.sets[set].len().max(way + 1);
        self.sets[set].resize(size, Line::default());
        let old = self.sets[set][way];
        self.sets[set][way] = match (self.policy, found) {
            ("hawkeye", _) => self.hawkeye(set, access, found.is_none()),
            ("fifo", Some(_)) => old,
            (_, Some(_)) => {
                self.count(old.signature, 1);
                Line { used: self.time, rrpv: 0, has_hit: true, ..old }
            }
            (_, None) => {
                let is_doomed = self.is_doomed(set, access);
                let (used, rrpv) = if is_doomed { (-self.time, 3) } else { (self.time, 2) };
                Line { tag: access.line, used, rrpv, signature: access.signature(14), has_hit: false }
            }
        };
        found.is_some()
    }

    fn is_doomed(&mut self, set: usize, access: &Access) -> bool {
        let threads = if self.policy.starts_with("ta-") { CORES } else { 1 };
        let (thread, stretch) = (access.core.index() % threads, 4 * threads);
        let mut is_bimodal = match self.policy {
            "ship" => return self.count(access.signature(14), 0) == 0,
            "brrip" => return !self.random.next_u64().is_multiple_of(32),
            "dip" | "drrip" | "ta-dip" | "ta-drrip" => self.selectors[thread] > 511,
            _ => return false,
        };
        for (owner, (offset, vote)) in
            (0..threads).flat_map(|owner| [(0, 1), (stretch / 2, -1)].map(|kind| (owner, kind)))
        {
            if set % stretch == (set / stretch + owner + offset) % stretch {
                self.selectors[owner] = (self.selectors[owner] + vote).clamp(0, 1023);
                is_bimodal = if owner == thread { vote < 0 } else { is_bimodal };
            }
        }
        is_bimodal && !self.random.next_u64().is_multiple_of(32)
    }

    fn victim(&mut self, set: usize) -> usize {
        let lines = self.sets[set].clone();
        let oldest = (0..WAYS).find(|&way| lines.iter().all(|other| other.rrpv <= lines[way].rrpv)).unwrap();
        match self.policy {
            "rnd" => self.random.random_range(0..WAYS as u32) as usize,
            "lru" | "fifo" | "dip" | "ta-dip" => (0..WAYS).min_by_key(|&way| lines[way].used).unwrap(),
            // At each fork, away from the half that holds the most recent line.
            "plru" => [4, 2, 1].into_iter().fold(0, |first, half| {
                let latest = |from: usize| lines[from..from + half].iter().map(|line| line.used).max();
                if latest(first) > latest(first + half) { first + half } else { first }
            }),
            "hawkeye" => {
                self.count(lines[oldest].signature, -i32::from(lines[oldest].rrpv < 7));
                oldest
            }
            _ => {
                self.sets[set].iter_mut().for_each(|line| line.rrpv += 3 - lines[oldest].rrpv);
                self.count(lines[oldest].signature, -i32::from(!lines[oldest].has_hit));
                oldest
            }
        }
    }

    fn hawkeye(&mut self, set: usize, access: &Access, is_fill: bool) -> Line {
        let (now, signature, past) = (self.past[set].len(), access.signature(13), self.past[set].clone());
        if let Some(last) = (now.saturating_sub(8 * WAYS)..now).rfind(|&time| past[time].0 == access.line) {
            let held_at = |time: usize| self.kept[set].iter().filter(|&&(from, to)| (from..to).contains(&time)).count();
            let would_hit = (last..now).all(|time| held_at(time) < WAYS);
            self.kept[set].extend(would_hit.then_some((last, now)));
            self.count(past[last].1, if would_hit { 1 } else { -1 });
        }
        self.past[set].push((access.line, signature));
        let is_unreused = |&old: &usize| self.past[set][old + 1..].iter().all(|later| later.0 != past[old].0);
        if let Some(old) = now.checked_sub(8 * WAYS).filter(is_unreused) {
            self.count(past[old].1, -1);
        }
        let is_friendly = self.count(signature, 0) >= 4;
        let ageing = self.sets[set].iter_mut().filter(|line| is_fill && is_friendly && line.rrpv < 6);
        ageing.for_each(|line| line.rrpv += 1);
        Line { tag: access.line, rrpv: if is_friendly { 0 } else { 7 }, signature, ..Line::default() }
    }
}
