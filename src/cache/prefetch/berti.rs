//! Berti: for each instruction, the deltas from its earlier misses that would have brought a line in on
//! time. The share of misses that a delta covers decides which level it fills. Navarro-Torres, Panda,
//! Alastruey-Benedé, Ibáñez, Viñals-Yúfera and Ros, "Berti: an Accurate Local-Delta Data Prefetcher".

use super::{Access, CacheConfig, Candidates, Fill, Found, Parameter, Prefetch, Prefetcher, Settings};
use arrayvec::ArrayVec;
use std::cmp::Reverse;

const HIGH: Parameter =
    Parameter { name: "high", default: 65, range: 0..=100, help: "the coverage to fill this cache, in percent" };
const MEDIUM: Parameter =
    Parameter { name: "medium", default: 35, range: 0..=100, help: "the coverage to fill the next" };
const MSHRS: Parameter = Parameter {
    name: "mshrs",
    default: 70,
    range: 0..=100,
    help: "the share of MSHRs in use from which only the next is filled",
};

const HISTORY_SETS: usize = 8;
const HISTORY_WAYS: usize = 16;
const INSTRUCTIONS: usize = 16;
const DELTAS: usize = 16;
const MAX_DELTA: i64 = 1 << 12;
const DELTAS_PER_SEARCH: usize = 8;
const MAX_SELECTED: usize = 12;
/// Coverage is taken over so many searches of the history.
const PHASE: u64 = 16;
/// From half of an instruction's first phase on, a delta with this coverage is used already.
const EARLY_COVERAGE: u64 = 80;
/// Stands in for the field beside each line of the cache.
const LATENCIES: usize = 2048;

#[derive(Debug, Clone, Copy, Default)]
struct Miss {
    ip: u64,
    line: u64,
    cycle: u64,
}

#[derive(Debug, Clone, Default)]
struct Entry {
    searches: u64,
    /// Each with the searches of this phase that found it.
    deltas: ArrayVec<(i64, u64), DELTAS>,
    /// Each with the levels that it goes down.
    selected: ArrayVec<(i64, u8), MAX_SELECTED>,
}

pub struct Berti {
    /// Newest first.
    history: [[Miss; HISTORY_WAYS]; HISTORY_SETS],
    ips: [u64; INSTRUCTIONS],
    entries: [Entry; INSTRUCTIONS],
    oldest: usize,
    /// Of prefetched lines that wait for their first use.
    latencies: Vec<(u64, u32)>,
    high: u64,
    medium: u64,
    busy: f32,
    requested: [u64; 2],
}

fn set_of(ip: u64) -> usize {
    (ip ^ ip >> 3 ^ ip >> 7) as usize % HISTORY_SETS
}

impl Entry {
    /// A delta that is in use at a high coverage keeps its place.
    fn count(&mut self, delta: i64) {
        if let Some((_, found)) = self.deltas.iter_mut().find(|(known, _)| *known == delta) {
            return *found += 1;
        }
        if self.deltas.try_push((delta, 1)).is_err() {
            let free = self.deltas.iter_mut().filter(|(known, _)| !self.selected.contains(&(*known, 0)));
            if let Some(unused @ (_, 0)) = free.min_by_key(|(_, found)| *found) {
                *unused = (delta, 1);
            }
        }
    }

    fn select(&mut self, high: u64, medium: u64) {
        self.deltas.sort_by_key(|&(delta, found)| (Reverse(found), delta.abs()));
        let covers = |found: u64, percent: u64| 100 * found > percent * self.searches;
        let good = self.deltas.iter().filter(|&&(_, found)| covers(found, medium)).take(MAX_SELECTED);
        self.selected = good.map(|&(delta, found)| (delta, (!covers(found, high)).into())).collect();
    }
}

impl Berti {
    /// The line of this access took so long, so only a miss at least that much earlier would have been in time.
    fn learn(&mut self, access: &Access, latency: u32) {
        let is_timely = |miss: &&Miss| miss.ip == access.ip && miss.cycle + u64::from(latency) <= access.cycle;
        let timely = self.history[set_of(access.ip)].iter().filter(is_timely);
        let deltas = timely.map(|miss| access.line.wrapping_sub(miss.line) as i64);
        let place = self.ips.iter().position(|&ip| ip == access.ip).unwrap_or_else(|| {
            self.oldest = (self.oldest + 1) % INSTRUCTIONS;
            (self.ips[self.oldest], self.entries[self.oldest]) = (access.ip, Entry::default());
            self.oldest
        });
        let entry = &mut self.entries[place];
        let usable = deltas.filter(|delta| (1..MAX_DELTA).contains(&delta.abs()));
        usable.take(DELTAS_PER_SEARCH).for_each(|delta| entry.count(delta));
        entry.searches += 1;
        if entry.searches == PHASE {
            entry.select(self.high, self.medium);
            entry.deltas.iter_mut().for_each(|(_, found)| *found = 0);
            entry.searches = 0;
        } else if entry.searches >= PHASE / 2 && entry.selected.is_empty() {
            entry.select(EARLY_COVERAGE, EARLY_COVERAGE);
        }
    }
}

impl Prefetcher for Berti {
    const PARAMETERS: &[Parameter] = &[HIGH, MEDIUM, MSHRS];
    const COUNTERS: &[&str] = &["to_this_level", "to_next_level"];

    fn new(_: &CacheConfig) -> Self {
        let (history, entries) = Default::default();
        let (ips, latencies) = ([u64::MAX; INSTRUCTIONS], vec![(u64::MAX, 0); LATENCIES]);
        Self { history, ips, entries, oldest: 0, latencies, high: 0, medium: 0, busy: 0.0, requested: [0; 2] }
    }

    fn configure(&mut self, settings: Settings) {
        (self.high, self.medium) = (settings.get(&HIGH), settings.get(&MEDIUM));
        self.busy = settings.get(&MSHRS) as f32 / 100.0;
    }

    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates) {
        let &Access { line, ip, cycle, .. } = access;
        if found != Found::Hit {
            let (prefetched, latency) = self.latencies[line as usize % LATENCIES];
            if found == Found::Prefetched && prefetched == line && wanted.state.holds(line) {
                self.learn(access, latency);
            }
            let misses = &mut self.history[set_of(ip)];
            misses.rotate_right(1);
            misses[0] = Miss { ip, line, cycle };
        }
        let Some(place) = self.ips.iter().position(|&known| known == ip) else { return };
        let is_busy = wanted.state.mshrs().share() >= self.busy;
        for &(delta, levels_down) in &self.entries[place].selected {
            let levels_down = levels_down | u8::from(is_busy);
            let prefetch = Prefetch { line: line.wrapping_add_signed(delta), levels_down, metadata: 0 };
            self.requested[usize::from(levels_down)] += u64::from(wanted.prefetch(prefetch));
        }
    }

    fn on_arrival(&mut self, fill: &Fill, _: &mut Candidates) {
        if fill.access.kind.is_demand() || !fill.was_prefetched {
            self.learn(&fill.access, fill.latency);
        } else {
            self.latencies[fill.access.line as usize % LATENCIES] = (fill.access.line, fill.latency);
        }
    }

    fn counters(&self) -> Vec<u64> {
        self.requested.to_vec()
    }
}
