//! Mockingjay: a few sampled sets teach a predictor each instruction's reuse distance, and the line
//! whose next use is furthest off, or longest overdue, is evicted. Shah, Jain and Lin, "Effective
//! Mimicry of Belady's MIN Policy".

use super::{Access, BYPASS, Geometry, Parameter, Policy, Settings, Ways};
use crate::cache::AccessKind;
use std::cmp::Reverse;

const SAMPLED: Parameter =
    Parameter { name: "sampled_sets", default: 32, range: 1..=65_536, help: "sampled sets for each core" };
/// Distances count the accesses to a set, and are followed up to so many for each way.
const HISTORY_PER_WAY: usize = 8;
/// A line's time remaining counts down once in so many accesses to its set.
const GRANULARITY: i32 = 8;
const SIGNATURE_BITS: u32 = 13;
/// A prediction moves by one for each sample that is at least this far off.
const LEARNING_STEP: i32 = 16;

#[derive(Debug, Clone, Copy)]
struct Sample {
    line: u64,
    signature: usize,
    time: i32,
}

#[derive(Debug, Clone, Default)]
struct SampledSet {
    time: i32,
    samples: Vec<Sample>,
}

pub struct Mockingjay {
    geometry: Geometry,
    /// The distance that stands for no reuse.
    infinite: i32,
    /// Each line's estimated time remaining (ETR), which is negative once its use is overdue.
    remaining: Vec<i32>,
    clocks: Vec<i32>,
    /// One set in this many is sampled.
    spacing: usize,
    sampled: Vec<SampledSet>,
    distances: Vec<Option<i32>>,
    bypasses: u64,
}

fn signature(access: &Access, is_hit: bool) -> usize {
    access.signature(SIGNATURE_BITS - 1) << 1 | usize::from(is_hit)
}

fn train(prediction: &mut Option<i32>, distance: i32, step: i32) {
    *prediction = Some(prediction.map_or(distance, |old| old + ((distance - old) / step).signum()));
}

impl Mockingjay {
    fn learn(&mut self, set: usize, access: &Access, is_hit: bool) {
        let (SampledSet { time, samples }, infinite) = (&mut self.sampled[set / self.spacing], self.infinite);
        *time = time.wrapping_add(1);
        samples.retain(|sample| {
            let distance = time.wrapping_sub(sample.time);
            if distance >= infinite {
                train(&mut self.distances[sample.signature], infinite, 1);
            } else if sample.line == access.line {
                // A line that is next wanted by a prefetch is worth less, as that would bring it back.
                let penalty = if access.kind == AccessKind::Prefetch { 2 } else { 1 };
                train(&mut self.distances[sample.signature], (penalty * distance).min(infinite), LEARNING_STEP);
            }
            distance < infinite && sample.line != access.line
        });
        samples.push(Sample { line: access.line, signature: signature(access, is_hit), time: *time });
    }

    /// In steps of the clock. An instruction that is still unknown counts as near only if it has the cache to itself.
    fn predict(&self, access: &Access, is_hit: bool) -> i32 {
        let unknown = if self.geometry.cores == 1 { 0 } else { self.infinite };
        let distance = self.distances[signature(access, is_hit)].unwrap_or(unknown);
        (if distance > self.infinite - self.infinite / 6 { self.infinite } else { distance }) / GRANULARITY
    }

    fn access(&mut self, set: usize, way: Option<usize>, access: &Access, is_hit: bool) {
        if set.is_multiple_of(self.spacing) {
            self.learn(set, access, is_hit);
        }
        let (never, predicted, ways) = (self.infinite / GRANULARITY, self.predict(access, is_hit), self.geometry.ways);
        let lines = &mut self.remaining[set * ways..][..ways];
        self.clocks[set] = (self.clocks[set] + 1) % GRANULARITY;
        if self.clocks[set] == 0 {
            lines.iter_mut().filter(|left| left.abs() < never).for_each(|left| *left -= 1);
        }
        way.into_iter().for_each(|way| lines[way] = predicted);
    }
}

impl Policy for Mockingjay {
    const PARAMETERS: &[Parameter] = &[SAMPLED];
    const COUNTERS: &[&str] = &["bypasses"];

    fn new(geometry @ Geometry { sets, ways, .. }: Geometry) -> Self {
        let (remaining, clocks, distances) = (vec![0; sets * ways], vec![0; sets], vec![None; 1 << SIGNATURE_BITS]);
        let infinite = (HISTORY_PER_WAY * ways.max(2)) as i32 - 1;
        Self { geometry, infinite, remaining, clocks, spacing: 1, sampled: Vec::new(), distances, bypasses: 0 }
    }

    fn configure(&mut self, settings: Settings) {
        self.spacing = self.geometry.sets.div_ceil(settings.get(&SAMPLED) as usize * self.geometry.cores);
        self.sampled = vec![SampledSet::default(); self.geometry.sets.div_ceil(self.spacing)];
    }

    fn on_hit(&mut self, set: usize, way: usize, access: &Access) {
        self.access(set, Some(way), access, true);
    }

    fn victim(&mut self, set: usize, allowed: Ways, access: &Access) -> usize {
        let lines = &self.remaining[set * self.geometry.ways..];
        let way = allowed.least_by(|way| (Reverse(lines[way].abs()), lines[way]));
        let (is_known, predicted) = (self.distances[signature(access, false)].is_some(), self.predict(access, false));
        let is_furthest = predicted == self.infinite / GRANULARITY || predicted > lines[way].abs();
        if access.kind == AccessKind::WriteBack || !(is_known && is_furthest) {
            return way;
        }
        self.bypasses += 1;
        self.access(set, None, access, false);
        BYPASS
    }

    fn on_fill(&mut self, set: usize, way: usize, access: &Access) {
        match access.kind {
            AccessKind::WriteBack => self.remaining[set * self.geometry.ways + way] = -self.infinite / GRANULARITY,
            _ => self.access(set, Some(way), access, false),
        }
    }

    fn counters(&self) -> Vec<u64> {
        vec![self.bypasses]
    }
}
