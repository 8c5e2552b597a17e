//! What the detailed run shows of each µop.

use crate::base::{Cycle, VirtualLine};
use crate::detailed::{L1Event, Notes, Observer, Role, Seq, Unit, Uop};
use arrayvec::ArrayVec;

#[derive(Default)]
pub struct Observed {
    pub uop: Uop,
    pub dispatched: Cycle,
    pub issued: Cycle,
    pub retired: Cycle,
    /// How many µops back each is.
    pub producers: ArrayVec<u32, 14>,
    pub traffic: Vec<(Role, VirtualLine)>,
    /// How many events the L1D had had when it was dispatched, and before its own first.
    pub events_at_dispatch: u64,
    pub first_event: Option<u64>,
}

#[derive(Default)]
pub struct UopLog {
    pub notes: Notes<Observed>,
    events: u64,
}

impl Observer for UopLog {
    fn on_dependency(&mut self, consumer: Seq, producer: Seq) {
        let (producers, distance) =
            (&mut self.notes.entry(consumer).producers, u32::try_from(consumer - producer).ok());
        producers.extend(distance.filter(|distance| !producers.contains(distance)));
    }

    fn on_dispatch(&mut self, seq: Seq, uop: &Uop, now: Cycle) {
        let (events, observed) = (self.events, self.notes.entry(seq));
        (observed.uop, observed.dispatched, observed.events_at_dispatch) = (*uop, now, events);
    }

    fn on_issue(&mut self, seq: Seq, now: Cycle) {
        self.notes.entry(seq).issued = now;
    }

    fn on_traffic(&mut self, traffic: &L1Event) {
        let Some(uop) = traffic.uop else { return };
        let number = (traffic.role.unit() == Unit::L1d).then_some(self.events);
        self.events += u64::from(number.is_some());
        let observed = self.notes.entry(uop.max(self.notes.first));
        observed.traffic.push((traffic.role, traffic.line));
        observed.first_event = observed.first_event.or(number.filter(|_| traffic.role.is_awaited()));
    }

    fn on_retire(&mut self, seq: Seq, uop: &Uop, now: Cycle) {
        let observed = self.notes.entry(seq);
        (observed.uop, observed.retired) = (*uop, now);
    }
}
