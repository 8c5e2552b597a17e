//! The graph's edges between the transfers of the bus.

use crate::explore::analysis::events::Part;
use crate::explore::analysis::paths::Paths;
use crate::explore::analysis::stamp::Stamp;
use crate::timeline::Time;
use std::collections::VecDeque;

/// How many older transfers a transfer may overtake, for each MSHR of the LLC.
const OVERTAKEN_PER_MSHR: usize = 3;

struct Turn {
    /// On the first corner.
    arrival: i64,
    ready: Stamp,
    end: Stamp,
}

/// Transfers take their turns in one order on all corners, that of their arrivals on the first. If each
/// corner had its own, a path on one need not be a path on another, and stacks would be no lower bounds.
pub struct Bus {
    turns: VecDeque<Turn>,
    max_turns: usize,
}

impl Bus {
    pub fn new(mshrs: u32) -> Self {
        Self { turns: VecDeque::new(), max_turns: OVERTAKEN_PER_MSHR * mshrs as usize }
    }

    #[inline(always)]
    fn place_of(&self, arrival: i64) -> usize {
        self.turns.iter().rposition(|turn| turn.arrival <= arrival).map_or(0, |before| before + 1)
    }

    /// The first moment from `ready` on at which the turns of all earlier arrivals have ended.
    #[inline(always)]
    pub fn after_earlier(&self, arrival: i64, ready: Stamp) -> Stamp {
        self.place_of(arrival).checked_sub(1).map_or(ready, |before| ready.max(self.turns[before].end))
    }

    /// Returns the start and the end of the turn. Those that it overtakes move back, which only the
    /// transfers still to come will notice.
    #[inline(always)]
    pub fn transfer(&mut self, arrival: i64, ready: Stamp, paths: &mut Paths) -> (Stamp, Stamp) {
        let (place, start) = (self.place_of(arrival), self.after_earlier(arrival, ready));
        let end = paths.spend(start, Part::Bus);
        self.turns.insert(place, Turn { arrival, ready, end });
        let mut free = end;
        for later in place + 1..self.turns.len() {
            let turn = &mut self.turns[later];
            free = paths.spend(free.max(turn.ready), Part::Bus);
            turn.end = free;
        }
        if self.turns.len() > self.max_turns {
            self.turns.pop_front();
        }
        (start, end)
    }
}
