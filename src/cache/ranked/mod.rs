//! An array that offers some lines as candidates, and evicts the most futile of them. The candidates
//! are a set, or those that a ZCache's walk finds: Sanchez and Kozyrakis, "The ZCache: Decoupling
//! Ways and Associativity".

mod futility;
#[cfg(test)]
mod tests;

use super::replacement::Geometry;
use crate::base::{CoreId, Table};
use crate::config::{ArrayKind, LlcConfig};
use futility::{FutilityRanking, Use};
use xxhash_rust::xxh3::xxh3_64_with_seed;

const EMPTY: u32 = u32::MAX;
const ROOT: u32 = u32::MAX;

/// A slot that the walk has found, and the step whose line could move into it.
#[derive(Debug, Clone, Copy)]
struct Step {
    index: u32,
    parent: u32,
}

pub struct RankedArray {
    pub(super) lines: Vec<u32>,
    uses: Vec<Use>,
    rows: usize,
    ways: usize,
    /// Each way's hash function. None for sets.
    skews: Vec<u64>,
    candidates: usize,
    walk: Vec<Step>,
    pub(super) judge: FutilityRanking,
}

impl RankedArray {
    pub fn new(config: &LlcConfig, Geometry { sets, ways, cores, seed }: Geometry) -> Self {
        let is_skewed = config.array == ArrayKind::Zcache;
        let skew = |way: usize| xxh3_64_with_seed(&[way as u8], seed ^ way as u64 >> 8) | 1;
        Self {
            lines: vec![EMPTY; sets * ways],
            uses: vec![Use::default(); sets * ways],
            rows: sets,
            ways,
            skews: if is_skewed { (0..ways).map(skew).collect() } else { Vec::new() },
            candidates: if is_skewed { ways.max(config.candidates as usize) } else { ways },
            walk: Vec::new(),
            judge: FutilityRanking::new(config, sets * ways, cores),
        }
    }

    /// The one slot of a way that a line may take.
    #[inline(always)]
    fn slot_of(&self, line: u32, way: usize) -> usize {
        let skewed = |&skew: &u64| {
            let mixed = (u64::from(line) + 1).wrapping_mul(skew);
            (((mixed ^ mixed >> 32).wrapping_mul(skew) >> 32) * self.rows as u64) as usize >> 32
        };
        self.skews.get(way).map_or(line as usize % self.rows, skewed) * self.ways + way
    }

    #[inline(never)]
    pub fn find(&self, line: u32) -> Option<usize> {
        (0..self.ways).map(|way| self.slot_of(line, way)).find(|&index| self.lines[index] == line)
    }

    #[inline(never)]
    pub fn touch(&mut self, index: usize) {
        self.uses[index] = self.judge.use_by(self.uses[index].core);
    }

    pub fn invalidate(&mut self, index: usize) {
        self.lines[index] = EMPTY;
        self.judge.removed(self.uses[index].core);
    }

    /// See `Array::insert`.
    #[inline(never)]
    pub fn insert<U: Copy>(&mut self, line: u32, core: CoreId, beside: &mut Table<U>) -> (usize, Option<u32>) {
        let empty = self.walk_from(line);
        let mut step =
            empty.unwrap_or_else(|| self.judge.victim(self.walk.iter().map(|step| self.uses[step.index as usize])));
        let mut free = self.walk[step].index as usize;
        let evicted = Some(self.lines[free]).filter(|&line| line != EMPTY).inspect(|_| self.invalidate(free));
        while self.walk[step].parent != ROOT {
            step = self.walk[step].parent as usize;
            let from = self.walk[step].index as usize;
            (self.lines[free], self.uses[free]) = (self.lines[from], self.uses[from]);
            (beside[free], beside[from], free) = (beside[from], beside[free], from);
        }
        self.judge.inserted(core);
        (self.lines[free], self.uses[free]) = (line, self.judge.use_by(core));
        (free, evicted)
    }

    /// Finds the slots that the line could take, then those that their lines could move to, and so
    /// on. Stops at an empty one, and returns its step.
    fn walk_from(&mut self, line: u32) -> Option<usize> {
        self.walk.clear();
        let (mut parent, mut moving) = (ROOT, line);
        loop {
            for way in 0..self.ways {
                let index = self.slot_of(moving, way);
                if self.walk.len() < self.candidates && !self.is_on_path(index, parent) {
                    self.walk.push(Step { index: index as u32, parent });
                    if self.lines[index] == EMPTY {
                        return Some(self.walk.len() - 1);
                    }
                }
            }
            parent = parent.wrapping_add(1);
            let next = self.walk.get(parent as usize).filter(|_| self.walk.len() < self.candidates)?;
            moving = self.lines[next.index as usize];
        }
    }

    /// A line cannot move twice.
    #[inline(always)]
    fn is_on_path(&self, index: usize, last: u32) -> bool {
        let step = |number: u32| self.walk.get(number as usize);
        std::iter::successors(step(last), |later| step(later.parent)).any(|step| step.index as usize == index)
    }
}
