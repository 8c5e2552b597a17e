//! The graph's edges below the L1s, for one size of the LLC: lookups, fills, MSHRs and the bus.

pub mod bus;

use super::block::Request;
use super::corners::CORNERS;
use super::mshrs::Mshrs;
use super::paths::Paths;
use super::stamp::Stamp;
use super::{Part, contents};
use crate::base::{CoreId, Table};
use crate::cache::level::{Cache, LineState, Read};
use crate::cache::{Access, AccessKind, Found, Prefetchers};
use crate::config::{CacheConfig, UncoreConfig};
use crate::timeline::{History, Time};
use bus::Bus;
use serde::{Deserialize, Serialize};

/// How many misses back a hit can wait for the fill of its line.
const AWAITED_FILLS: u32 = 127;

/// What passes between the LLC and memory.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, derive_more::Add, derive_more::Mul)]
pub struct Flow {
    pub demand_misses: f32,
    pub reads: f32,
    pub writes: f32,
}

/// When a line arrives, and the level that had it.
type Served = (Stamp, usize);

struct AnalysedCache {
    contents: Cache<u64>,
    /// Beside each tag, the number of the miss that brought its line. Zero after a write-back.
    fill_numbers: Table<u32>,
    part: Part,
    mshrs: Mshrs,
    fills: History<Stamp>,
}

pub struct Hierarchy {
    levels: Vec<AnalysedCache>,
    bus: Bus,
    is_crowded: bool,
    demand_misses: u64,
    transfers: [u64; 2],
    /// By corner: the cycles that all reads waited for the bus.
    bus_waits: [i64; CORNERS],
}

impl AnalysedCache {
    fn new(cache: &CacheConfig, scale: i32, part: Part) -> Self {
        let (contents, mshrs) = (contents::scaled(cache, scale), Mshrs::new(cache.mshrs));
        Self { fill_numbers: contents.tags.beside(0), contents, part, mshrs, fills: History::new(AWAITED_FILLS) }
    }

    /// Returns the victim, if it is dirty.
    #[inline]
    fn install(&mut self, access: &Access, state: LineState, fill: u32) -> Option<u64> {
        let (slot, victim) = self.contents.install(access, state, &mut ());
        slot.into_iter().for_each(|slot| self.fill_numbers[slot.index] = fill);
        victim.filter(|victim| victim.state.is_dirty()).map(|victim| victim.line)
    }

    /// As `install`, for a write-back from above.
    fn write(&mut self, access: &Access) -> Option<u64> {
        if self.contents.write_hit(access, true) { None } else { self.install(access, LineState::new(0, true), 0) }
    }
}

impl Hierarchy {
    /// In a crowd, other programs keep the LLC's MSHRs full. Its prefetchers then get none, each miss waits for
    /// its core's turn, and hits wait behind it. Write-backs lengthen everybody's turns alike.
    pub fn new(config: &UncoreConfig, llc_scale: i32, is_crowded: bool) -> Self {
        let mut llc = AnalysedCache::new(&config.llc.level.cache, llc_scale, Part::Llc);
        if is_crowded {
            *llc.contents.prefetchers(CoreId(0)) = Prefetchers::none();
        }
        let l2 = config.has_l2().then(|| AnalysedCache::new(&config.l2.cache, 0, Part::L2));
        let levels = l2.into_iter().chain([llc]).collect();
        let bus = Bus::new(config.llc.level.cache.mshrs);
        Self { levels, bus, is_crowded, demand_misses: 0, transfers: [0; 2], bus_waits: [0; _] }
    }

    /// When the line is there.
    #[inline(always)]
    pub fn serve(&mut self, request: &Request, at: Stamp, paths: &mut Paths) -> Stamp {
        let (mut done, level) = read(self, 0, &request.access, at, paths);
        let l2_event = request.l2_events.get(level).copied().flatten();
        for event in request.l1_event.filter(|_| level == 0).into_iter().chain(l2_event) {
            done = paths.spend(done, event);
        }
        done
    }

    /// Nobody waits for it, but it may take a turn of the bus, which is due in the cycle `due` of the first corner.
    pub fn write_back(&mut self, level: usize, access: &Access, ready: Stamp, due: i64, paths: &mut Paths) {
        match self.levels.get_mut(level).map(|cache| cache.write(access)) {
            Some(Some(line)) => self.write_back(level + 1, &Access { line, ..*access }, ready, due, paths),
            Some(None) => {}
            None if self.is_crowded => self.transfers[1] += 1,
            None => _ = transfer(self, true, ready, due, paths),
        }
    }

    #[inline(always)]
    fn miss(&mut self, level: usize, access: &Access, is_prefetch: bool, start: Stamp, paths: &mut Paths) -> Served {
        let (done, source) = read(self, level + 1, access, paths.spend(start, self.levels[level].part), paths);
        let cache = &mut self.levels[level];
        cache.mshrs.hold(start, done, !is_prefetch && access.kind != AccessKind::Walk);
        cache.fills.push(done);
        let state = if is_prefetch { LineState::default().prefetched(false) } else { LineState::default() };
        // An edge from the fill to its victim would make later reads wait for that fill on every corner.
        if let Some(line) = cache.install(access, state, cache.fills.count as u32) {
            let victim = Access { line, kind: AccessKind::WriteBack, ..*access };
            self.write_back(level + 1, &victim, start, done.time(0), paths);
        }
        (done, source)
    }

    #[inline(always)]
    fn prefetch(&mut self, level: usize, trigger: &Access, found: Found, at: Stamp, paths: &mut Paths) {
        for line in self.levels[level].contents.prefetchers(trigger.core).on_untimed_read(trigger, found) {
            let cache = &self.levels[level];
            if cache.contents.find(line).is_none() && cache.mshrs.has_room_to_prefetch(at) {
                let access = Access { line, kind: AccessKind::Prefetch, ..*trigger };
                self.miss(level, &access, true, at, paths);
            }
        }
    }

    fn llc(&mut self) -> &mut AnalysedCache {
        self.levels.last_mut().expect("there is an LLC")
    }

    /// Each thread numbers its misses in a range of its own, so that none waits for a line that another brought.
    pub fn number_fills_from(&mut self, first: u32) {
        self.llc().fills.count = first as usize;
    }

    /// Threads have one LLC, which goes to whichever runs.
    pub fn take_llc(&mut self, other: &mut Self) {
        let (own, other) = (self.llc(), other.llc());
        std::mem::swap(&mut own.contents, &mut other.contents);
        std::mem::swap(&mut own.fill_numbers, &mut other.fill_numbers);
    }

    pub fn invalidate_in_l2(&mut self, line: u64) {
        if let [l2, _] = &mut self.levels[..] {
            _ = l2.contents.back_invalidate(line);
        }
    }

    pub fn dirty_lines(&self) -> usize {
        self.levels.iter().map(|level| level.contents.dirty_lines()).max().unwrap_or(0)
    }

    /// Since the last call; and on each corner, the cycles that reads waited for the bus.
    pub fn take_flow(&mut self) -> (Flow, [i64; CORNERS]) {
        let [reads, writes] = std::mem::take(&mut self.transfers).map(|count| count as f32);
        let demand_misses = std::mem::take(&mut self.demand_misses) as f32;
        (Flow { demand_misses, reads, writes }, std::mem::take(&mut self.bus_waits))
    }
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
fn read(hierarchy: &mut Hierarchy, level: usize, access: &Access, mut at: Stamp, paths: &mut Paths) -> Served {
    let Some(cache) = hierarchy.levels.get_mut(level) else {
        let sent = transfer(hierarchy, false, at, at.time(0), paths);
        return (paths.spend(sent, Part::Memory), level);
    };
    let Read { found, slot, .. } = cache.contents.read_untimed(access);
    let fill = slot.map_or(0, |slot| cache.fill_numbers[slot.index]);
    let result = if found == Found::Miss {
        at = cache.mshrs.free_from(at, access.kind != AccessKind::Walk);
        hierarchy.demand_misses += u64::from(cache.part == Part::Llc && access.kind.is_demand());
        hierarchy.miss(level, access, false, at, paths)
    } else {
        let (mut hit, age) = (paths.spend(at, cache.part), (cache.fills.count as u32).wrapping_sub(fill));
        if hierarchy.is_crowded && cache.part == Part::Llc {
            hit = hierarchy.bus.after_earlier(hit.time(0), hit);
        }
        (if age < AWAITED_FILLS && fill != 0 { hit.max(cache.fills.back(age + 1)) } else { hit }, level)
    };
    if access.kind != AccessKind::Walk {
        hierarchy.prefetch(level, access, found, at, paths);
    }
    result
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
fn transfer(hierarchy: &mut Hierarchy, is_write: bool, ready: Stamp, due: i64, paths: &mut Paths) -> Stamp {
    let (start, end) = hierarchy.bus.transfer(due, ready, paths);
    hierarchy.transfers[usize::from(is_write)] += 1;
    for (corner, wait) in hierarchy.bus_waits.iter_mut().enumerate().filter(|_| !is_write) {
        *wait += start.time(corner) - ready.time(corner);
    }
    end
}
