//! The uncore without events: each request is handled once, and told its end at once. It works on the same
//! levels, by `level/at_once`, where a line enters when it is asked for and carries the time of its arrival.
//!
//! Requests do not come in order of time, so what they share is booked in a `calendar`: the LLC's `mshrs`, and
//! the `memory` with its `dram`. The `paths` lead from each level to the next.

mod calendar;
mod dram;
mod memory;
mod mshrs;
mod paths;

pub use mshrs::TURN;
pub use paths::BelowLlc;

use super::packet::Packet;
use super::{Event, Llc, Port, Request, Token, Uncore};
use crate::base::collections::free_times::FreeTimes;
use crate::base::units::{CoreId, Cycle, VirtualLine};
use crate::config::Machine;
use paths::{BelowL2, LowerLevels, Shared};

/// What stands in for the MSHRs and queues of the levels.
pub struct Quick {
    l2_mshrs: Vec<FreeTimes>,
    shared: Shared,
}

impl Uncore {
    /// Makes it ready for `at_once`.
    pub fn allow_quick(&mut self, machine: &Machine) {
        self.l2s.iter_mut().chain(self.llc.banks_mut()).for_each(|level| level.allow_at_once());
        let l2_mshrs = vec![FreeTimes::new(machine.uncore.l2.cache.mshrs); self.l2s.len()];
        self.quick = Some(Box::new(Quick { l2_mshrs, shared: Shared::new(machine, self.memory.cores()) }));
    }

    /// Returns when the request ends.
    #[inline(always)]
    pub fn at_once(&mut self, core: CoreId, at: Cycle, request: Request) -> Cycle {
        let packet = self.packet(core, request);
        let at = self.faults.as_mut().map_or(at, |faults| faults.end(at, packet.line));
        serve(self, at, &packet)
    }

    /// Every event before `now` must have been handled.
    #[inline(always)]
    pub fn quick_port(&mut self, core: CoreId, now: Cycle) -> impl Port {
        self.wires.events.turn_to(now);
        self.quick.iter_mut().for_each(|quick| quick.shared.mshrs.turn_to(now));
        QuickPort { uncore: self, core, now }
    }
}

/// All that it usually calls is inlined, and so compiled again for the host's vectors.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+popcnt"))]
fn serve(uncore: &mut Uncore, at: Cycle, packet: &Packet) -> Cycle {
    let Uncore { l2s, llc, memory, wires, quick, .. } = uncore;
    let Quick { l2_mshrs, shared } = quick.as_deref_mut().expect("`allow_quick` came first");
    let mut lower = LowerLevels { llc, shared, memory, gauges: &mut wires.gauges };
    let answer = match l2s.get_mut(packet.core.index()) {
        Some(l2) => {
            l2.at_once(at, packet, &mut BelowL2 { mshrs: &mut l2_mshrs[packet.core.index()], lower: &mut lower })
        }
        None => lower.request(at, packet),
    };
    if !lower.shared.recalls.is_empty() {
        lower.recall(answer.at, l2s);
    }
    if answer.metadata != 0 {
        wires.metadata.insert((true, packet.core, packet.token), answer.metadata);
    }
    answer.at
}

struct QuickPort<'a> {
    uncore: &'a mut Uncore,
    core: CoreId,
    now: Cycle,
}

impl Port for QuickPort<'_> {
    /// For a core that waits to be told of each end when it comes.
    #[inline(never)]
    fn send(&mut self, request: Request) {
        let end = self.end_of(self.now, request);
        if request.is_answered() {
            self.uncore.wires.events.push(end, Event::Completion(self.core, request.token));
        }
    }

    #[inline(always)]
    fn end_of(&mut self, at: Cycle, request: Request) -> Cycle {
        self.uncore.at_once(self.core, at, request)
    }

    #[inline(always)]
    fn preload(&self, line: VirtualLine) {
        if let (Some(line), Llc::Whole(llc)) = (self.uncore.paging.peek(self.core, line), &self.uncore.llc) {
            llc.preload_at_once(line);
        }
    }

    fn bandwidth(&self) -> f32 {
        self.uncore.wires.gauges.bandwidth(self.now)
    }

    fn take_metadata(&mut self, token: Token) -> u32 {
        self.uncore.wires.metadata.remove(&(true, self.core, token)).unwrap_or(0)
    }
}
