//! The events of the graph so far, and the count of those on each corner's critical path.

use super::corners::CORNERS;
use super::events::{Counts, Event, EventCosts, Part};
use super::stamp::{LABEL_BITS, LABEL_MASK, Stamp};
use crate::base::Ring;

/// Paths are counted every `NEW_EVENTS` events, and followed back `MIN_KEPT` events or `KEPT_ROBS` ROBs if more.
const NEW_EVENTS: u64 = 2048;
const MIN_KEPT: usize = 16_384;
const KEPT_ROBS: usize = 16;

pub struct Paths {
    /// By event: its cycles on each corner, as a difference of stamps.
    latencies: [Stamp; Event::COUNT],
    events: Ring<Event>,
    /// For each event and corner, the low half of the stamp that it followed.
    causes: Ring<[u32; CORNERS]>,
    next: u64,
    /// The event up to which paths are counted, and the stamp at which `counts` began.
    counted: u64,
    start: Stamp,
    counts: [[i64; Event::COUNT]; CORNERS],
}

impl Paths {
    pub fn new(corners: &[EventCosts; CORNERS], rob: u32) -> Self {
        let (cycles, kept) = (corners.map(|corner| corner.cycles()), MIN_KEPT.max(KEPT_ROBS * rob as usize));
        let latency = |event: usize| Stamp::from_keys(cycles.map(|cycles| (cycles[event] as i64 as u64) << LABEL_BITS));
        let (events, causes) = (Ring::new(kept, Event::default()), Ring::new(kept, [0; CORNERS]));
        let latencies = std::array::from_fn(latency);
        Self { latencies, events, causes, next: 1, counted: 0, start: Stamp::default(), counts: [[0; _]; _] }
    }

    /// An edge with an event on it.
    #[inline(always)]
    pub fn spend(&mut self, from: Stamp, event: impl Into<Event>) -> Stamp {
        let (event, number) = (event.into(), self.next);
        self.next += 1;
        self.events[number as usize] = event;
        self.causes[number as usize] = from.low_halves();
        from.zip(self.latencies[event.index()], |key, cycles| {
            (key & !LABEL_MASK).wrapping_add(cycles) | number & LABEL_MASK
        })
    }

    #[inline(always)]
    pub fn is_count_due(&self) -> bool {
        self.next - self.counted > NEW_EVENTS
    }

    /// Follows the paths back from `end`. Each may pass by the last end; what only that one's path held is then
    /// taken off again, so that the counts are always those of one whole path.
    #[inline(never)]
    pub fn count(&mut self, end: Stamp) {
        self.spend(end, Part::Base);
        let (newest, oldest) = (self.next - 1, self.next.saturating_sub(self.events.len() as u64));
        let mut walks = [[newest, std::mem::replace(&mut self.counted, newest)]; CORNERS];
        // The corners take turns, so that the host can overlap their loads.
        let mut is_busy = true;
        while std::mem::take(&mut is_busy) {
            for (corner, [ahead, behind]) in walks.iter_mut().enumerate() {
                let (is_apart, sign) = (ahead != behind, if ahead > behind { 1 } else { -1 });
                let number = if sign > 0 { ahead } else { behind };
                if is_apart && *number > oldest {
                    self.counts[corner][self.events[*number as usize].index()] += sign;
                    let distance =
                        (*number - 1).wrapping_sub(self.causes[*number as usize][corner].into()) & LABEL_MASK;
                    (*number, is_busy) = (number.saturating_sub(distance + 1), true);
                }
            }
        }
    }

    /// Each corner's stack since the last call. The cycles that its events leave over are the base.
    pub fn take_stacks(&mut self, end: Stamp) -> [Counts; CORNERS] {
        self.count(end);
        let start = std::mem::replace(&mut self.start, end);
        std::array::from_fn(|corner| {
            let mut counts = std::mem::replace(&mut self.counts[corner], [0; _]);
            let cycles = self.latencies.iter().map(|latency| latency.key(corner) as i64 >> LABEL_BITS);
            let explained: i64 = counts.iter().zip(cycles).map(|(count, cycles)| count * cycles).sum();
            counts[Part::Base as usize] += end.time(corner) - start.time(corner) - explained;
            counts.map(|count| count as f32)
        })
    }
}
