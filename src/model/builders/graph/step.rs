//! One µop in the back end: its requests become nodes, and all else takes as long as in T0.

use super::merges::{Merge, Merges};
use super::reducer::{Reducer, Resource};
use super::risk::Risk;
use super::{Backlog, Live, Stamp};
use crate::base::VirtualLine;
use crate::capture::TimedUop;
use crate::config::{CoreConfig, Forwarding};
use crate::detailed::{self, Role, Unit};
use crate::model::graph::accesses::{DataAccess, Kind};
use crate::timeline::{Delays, Time};

pub struct Step<'a, 'b> {
    pub core: &'a CoreConfig,
    pub depth: u32,
    pub reducer: &'a mut Reducer,
    pub backlog: &'a mut Backlog,
    pub merges: &'a mut Merges,
    pub t0_base: u64,
    pub instructions: u64,
    pub uop: &'a TimedUop,
    /// Those of the backlog.
    pub younger: &'a mut [TimedUop],
    pub seq: u64,
    /// How many µops back the store is that it may take its data from.
    pub store: Option<u32>,
    pub live: Option<&'a mut Live<'b>>,
    pub risk: Risk,
}

impl Delays<Stamp> for Step<'_, '_> {
    #[inline(always)]
    fn dispatch(&mut self, at: Stamp) -> Stamp {
        // A thread may stop before a µop that drains.
        let is_due = self.uop.notes.drains || self.reducer.needs_anchor(at, self.instructions);
        let has_requests = self.risk.page || self.risk.line || !requests_to(self.uop, Unit::Dtlb, Unit::L1d).is_empty();
        if is_due || has_requests { self.reducer.anchor(at, self.instructions, !is_due) } else { at }
    }

    #[inline(always)]
    fn port_wait(&self, ready: Stamp) -> u32 {
        short(self.uop.issue.saturating_sub(self.t0_base.saturating_add_signed(ready.times().0[0].into())))
    }

    #[inline(always)]
    fn execute(&mut self, issued: Stamp) -> Stamp {
        let uop = self.uop;
        if uop.notes.address != 0 && self.live.is_some() {
            return self.access_live(uop, issued);
        }
        if uop.notes.address != 0 {
            return self.access(uop, VirtualLine::containing(uop.notes.address), issued);
        }
        if uop.notes.prefetched != 0 || !requests_to(uop, Unit::Dtlb, Unit::L1d).is_empty() {
            Step {
                reducer: self.reducer,
                backlog: self.backlog,
                merges: self.merges,
                younger: self.younger,
                live: self.live.as_deref_mut(),
                ..*self
            }
            .request_aside(uop, issued);
        }
        issued.after(latency_in_t0(uop))
    }

    #[inline(always)]
    fn refill(&mut self, resolved: Stamp) -> Stamp {
        resolved.after(self.depth)
    }
}

impl Step<'_, '_> {
    #[inline(always)]
    fn is_forwarded_at_once(&self) -> bool {
        self.store.is_some() && self.core.pipeline.forwarding == Forwarding::AtOnce
    }

    /// An L1D whose lookups go in order translates a store only when it is written. And a load that is taken to hit
    /// waits for its tag check as long as in T0.
    #[inline(always)]
    fn access_live(&mut self, uop: &TimedUop, issued: Stamp) -> Stamp {
        let (is_at_once, is_queued, risk) = (self.is_forwarded_at_once(), self.core.l1d.is_queued(), self.risk);
        let Some(live) = &mut self.live else { return issued };
        let is_load =
            !uop.is_store && !is_at_once && self.store.is_none_or(|store| !live.is_forwarded(self.seq, store, issued));
        let access = DataAccess {
            kind: if is_load { Kind::Load } else { Kind::Translate },
            ip: uop.ip,
            address: uop.notes.address,
        };
        let ready =
            if is_load || risk.page && !is_queued { live.add(access, risk, issued, self.reducer).1 } else { issued };
        ready.after(match uop.is_store || is_at_once {
            true => 1,
            false if is_queued && is_load && !(risk.page || risk.line) => latency_in_t0(uop),
            false => detailed::load_latency(self.core),
        })
    }

    /// See `Timeline::write_store`.
    #[inline(always)]
    pub fn write(&mut self, ready: Stamp) -> (Stamp, Stamp) {
        let (uop, line) = (self.uop, VirtualLine::containing(self.uop.notes.address));
        if let Some(live) = &mut self.live {
            let is_queued = self.core.l1d.is_queued();
            let kind = if self.risk.page || is_queued { Kind::Write } else { Kind::TranslateAndWrite };
            let access = DataAccess { kind, ip: uop.ip, address: uop.notes.address };
            let (started, written) =
                live.add(access, Risk { page: self.risk.page && is_queued, ..self.risk }, ready, self.reducer);
            let left = if is_queued && !live.is_of_thread() { started } else { written };
            live.note_write(self.seq, left);
            return (started, left);
        }
        match requests_to(uop, Unit::L1d, Unit::L1d) {
            [] => (ready, self.hit(Merge::Store, Resource::Line(line), ready)),
            requests => self.reducer.requests(uop, requests, ready),
        }
    }

    /// When an access that hit in T0 has what it needs.
    #[inline(always)]
    fn hit(&mut self, merge: Merge, resource: Resource, ready: Stamp) -> Stamp {
        let arrival = self.reducer.wait_for(self.uop, resource, ready);
        self.merges.note(merge, self.instructions, ready, arrival);
        arrival
    }

    /// For a µop that waits for none of its requests. It takes a copy of the step, so that the usual one can stay in
    /// the host's registers.
    #[inline(never)]
    fn request_aside(mut self, uop: &TimedUop, issued: Stamp) {
        if uop.notes.prefetched != 0 {
            self.prefetch(uop, issued);
        } else {
            self.reducer.requests(uop, requests_to(uop, Unit::Dtlb, Unit::L1d), issued);
        }
    }

    /// A live model's reference caches do not see it. So the access that it is for gets a node, as it may be late.
    #[inline(always)]
    fn prefetch(&mut self, uop: &TimedUop, issued: Stamp) {
        let address = uop.notes.prefetched;
        if let Some(live) = &mut self.live {
            live.add(DataAccess { kind: Kind::Prefetch, ip: uop.ip, address }, Risk::default(), issued, self.reducer);
        } else if !requests_to(uop, Unit::Dtlb, Unit::L1d).is_empty() {
            let translated = self.translate(uop, VirtualLine::containing(address), issued);
            self.reducer.requests(uop, requests_to(uop, Unit::L1d, Unit::L1d), translated);
        }
    }

    #[inline(always)]
    fn translate(&mut self, uop: &TimedUop, line: VirtualLine, issued: Stamp) -> Stamp {
        let walks = requests_to(uop, Unit::Dtlb, Unit::Dtlb);
        match walks.first() {
            Some((Role::DtlbWalk, _)) => self.reducer.requests(uop, walks, issued).1,
            _ => self.hit(Merge::Page, Resource::Translation(line), issued),
        }
    }

    #[inline(always)]
    fn access(&mut self, uop: &TimedUop, line: VirtualLine, issued: Stamp) -> Stamp {
        let translated = self.translate(uop, line, issued);
        if uop.is_store {
            return translated.after(1);
        }
        let data = match requests_to(uop, Unit::L1d, Unit::L1d) {
            [] if self.store.is_some() => translated,
            [] => match self.backlog.take_request_for(line, uop.issue, self.younger) {
                Some(requests) => self.reducer.requests(uop, &requests, translated).1,
                None => self.hit(Merge::Load, Resource::Line(line), translated),
            },
            requests => self.reducer.requests(uop, requests, translated).1,
        };
        data.after(if self.is_forwarded_at_once() { 1 } else { detailed::load_latency(self.core) })
    }
}

/// A µop's requests to the units from `first` to `last`. They must be sorted by unit.
#[inline(always)]
pub fn requests_to(uop: &TimedUop, first: Unit, last: Unit) -> &[(Role, VirtualLine)] {
    if uop.requests.is_empty() {
        return &[];
    }
    let count = |before: &dyn Fn(Unit) -> bool| uop.requests.iter().take_while(|(role, _)| before(role.unit())).count();
    &uop.requests[count(&|unit| unit < first)..count(&|unit| unit <= last)]
}

#[inline(always)]
pub fn latency_in_t0(uop: &TimedUop) -> u32 {
    short(uop.complete.saturating_sub(uop.issue).saturating_add(1))
}

pub fn short(cycles: u64) -> u32 {
    cycles.min(u16::MAX.into()) as u32
}
