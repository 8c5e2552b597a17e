//! The part of a cache's warm state that a short stretch of a program needs, for any size of cache.

use super::stacks::{SizeRange, StackPosition};
use crate::cache::{Geometry, PastRead, WarmLine};
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// Fillers are made-up lines from here on, far above those that a program's first pages get.
const FIRST_FILLER: u64 = 0xe000_0000;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The lines that may be looked up, in order, each as its distance from the one before.
    pub steps: Vec<u64>,
    /// Of each of them, when it is first looked up.
    pub standings: Vec<StackPosition>,
    /// The last that the prefetchers saw.
    pub reads: Vec<PastRead>,
}

impl Checkpoint {
    pub fn new(mut lines: Vec<(u64, StackPosition)>, reads: Vec<PastRead>) -> Self {
        lines.sort_unstable_by_key(|&(line, _)| line);
        let step = |last: &mut u64, &(line, _): &(u64, StackPosition)| Some(line - std::mem::replace(last, line));
        let steps = lines.iter().scan(0, step).collect();
        Self { steps, standings: lines.into_iter().map(|(_, position)| position).collect(), reads }
    }

    pub fn lines(&self) -> impl Iterator<Item = u64> {
        self.steps.iter().scan(0, |line: &mut u64, &step| {
            *line = line.wrapping_add(step);
            Some(*line)
        })
    }

    /// What to put into an empty cache, least recent first. `guests` are lines that must hit as well.
    /// An empty way acts as a clean victim does, so only the sets that evict a dirty line are filled up.
    pub fn contents(&self, range: SizeRange, geometry: Geometry, guests: &[u64]) -> Vec<WarmLine> {
        let Geometry { sets, ways, .. } = geometry;
        let view = range.view(sets * ways, ways as u32);
        let (mut held, missed): (Vec<_>, Vec<_>) =
            self.lines().zip(&self.standings).partition(|(_, position)| position.is_held(view));
        held.sort_by_key(|(_, position)| Reverse(position.depth(view)));
        let own = held.into_iter().map(|(line, position)| WarmLine {
            line,
            dirty: position.is_dirty(view),
            unused_prefetch: position.is_unused_prefetch(view),
            is_filler: false,
        });
        let held: Vec<WarmLine> =
            guests.iter().map(|&line| WarmLine { line, ..WarmLine::default() }).chain(own).collect();
        let mut victims: BTreeMap<u64, (Vec<bool>, usize)> = BTreeMap::new();
        for (line, position) in missed {
            victims.entry(line % sets as u64).or_insert((Vec::new(), ways)).0.push(position.has_dirty_victim(view));
        }
        victims.retain(|_, (dirty, _)| dirty.contains(&true));
        for WarmLine { line, .. } in &held {
            victims.entry(line % sets as u64).and_modify(|(_, room)| *room = room.saturating_sub(1));
        }
        let first = guests.iter().fold(FIRST_FILLER, |first, guest| first.max(guest + 1)).next_multiple_of(sets as u64);
        let fillers = victims.iter().flat_map(|(set, (dirty, room))| {
            let filler = WarmLine { is_filler: true, ..WarmLine::default() };
            let line = move |way: usize| first + (way * sets) as u64 + set;
            (0..*room).map(move |way| WarmLine { line: line(way), dirty: dirty.get(way) == Some(&true), ..filler })
        });
        fillers.chain(held).collect()
    }
}

/// The dirty fillers among some contents. Their write-backs must find them in the level below.
pub fn dirty_fillers(contents: &[WarmLine]) -> Vec<u64> {
    contents.iter().filter(|held| held.is_filler && held.dirty).map(|held| held.line).collect()
}
