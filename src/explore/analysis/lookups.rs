//! A µop's lookups in the TLBs and the L1s, as the actions of its vertex.

use super::block::{AWAITED_REQUESTS, Action, Request};
use super::contents::OtherSizes;
use super::events::{Event, Part, Private};
use super::observer::Observed;
use crate::base::{Ring, VirtualLine};
use crate::cache::{Access, AccessKind};
use crate::config::Machine;
use crate::detailed::{self, Operation, Role, Unit};
use crate::uncore::Uncore;
use std::collections::VecDeque;

const REQUESTED_TAGS: usize = 1024;

pub struct Lookups {
    /// By `Private`.
    other_sizes: [OtherSizes; 3],
    /// By `Unit`: a line or a page, and the number of the last request for it.
    requested: [Ring<(u64, u64)>; 4],
    requests: u64,
    load_latency: u32,
}

/// The µop in hand, and what is around it.
pub struct CurrentUop<'a> {
    pub observed: &'a Observed,
    pub younger: &'a mut VecDeque<Observed>,
    pub uncore: &'a mut Uncore,
    pub actions: &'a mut Vec<Action>,
}

/// Who asks for a line, beyond its role.
#[derive(Clone, Copy)]
struct Sender {
    ip: u64,
    /// The page of a walk. Other requests are known by their own lines.
    page: Option<u64>,
    lead: u32,
    l1_event: Option<Event>,
}

fn page_of(unit: Unit, line: VirtualLine) -> Option<u64> {
    matches!(unit, Unit::Itlb | Unit::Dtlb).then(|| line.page())
}

impl Lookups {
    pub fn new(machine: &Machine) -> Self {
        Self {
            other_sizes: Private::ALL.map(|cache| OtherSizes::new(cache, cache.of(machine))),
            requested: Unit::ALL.map(|_| Ring::new(REQUESTED_TAGS, (u64::MAX, 0))),
            requests: 0,
            load_latency: detailed::load_latency(&machine.core),
        }
    }

    pub fn invalidate(&mut self, line: VirtualLine, physical: u64) {
        self.other_sizes[Private::L1d as usize].invalidate(line.0);
        self.other_sizes[Private::L2 as usize].invalidate(physical);
    }

    #[inline]
    pub fn add(&mut self, unit: Unit, line: VirtualLine, current: &mut CurrentUop) {
        let (Observed { uop, issued, traffic, .. }, page) = (current.observed, page_of(unit, line));
        let (tag, [if_hit, if_miss]) = (page.unwrap_or(line.0), self.at_other_sizes(unit, line, current.observed));
        if unit == Unit::Dtlb && uop.stamp > *issued {
            current.actions.push(Action::Spend(Part::Stlb.into()));
        }
        let mut own = traffic.iter().filter(|(role, _)| role.unit() == unit).peekable();
        let has_missed = own.peek().is_some_and(|(role, _)| role.is_awaited() && role.kind().is_some());
        if !has_missed && self.has_waited(unit, current.observed) && self.distance_to(unit, tag).is_none() {
            self.take_over(unit, line, current);
        }
        for &(role, line) in own {
            let l1_event = if_miss.filter(|_| role.is_awaited());
            self.send(role, line, Sender { ip: uop.ip, page, lead: 0, l1_event }, current);
        }
        let is_forwarded = unit == Unit::L1d && uop.forwarding_store != 0 && traffic.is_empty();
        if !is_forwarded {
            current.actions.extend(self.distance_to(unit, tag).map(Action::Await));
            current.actions.extend(if_hit.filter(|_| !has_missed).map(Action::Spend));
        }
    }

    /// See `OtherSizes::visit`. A store is taken not to wait in any of them.
    #[inline]
    fn at_other_sizes(&mut self, unit: Unit, line: VirtualLine, Observed { uop, .. }: &Observed) -> [Option<Event>; 2] {
        let access = Access::load(line.0, uop.ip);
        match unit {
            Unit::L1i => self.other_sizes[Private::L1i as usize].visit(&access),
            Unit::L1d => (self.other_sizes[Private::L1d as usize].visit(&access))
                .map(|event| event.filter(|_| uop.operation == Operation::Load)),
            Unit::Itlb | Unit::Dtlb => [None; 2],
        }
    }

    fn has_waited(&self, unit: Unit, Observed { uop, traffic, .. }: &Observed) -> bool {
        match unit {
            Unit::Dtlb => traffic.iter().any(|(role, _)| *role == Role::DtlbUse),
            Unit::L1d => uop.operation == Operation::Load && uop.done > uop.stamp + self.load_latency,
            Unit::Itlb | Unit::L1i => false,
        }
    }

    fn distance_to(&self, unit: Unit, tag: u64) -> Option<u32> {
        let (known, number) = self.requested[unit as usize][tag as usize];
        let distance = self.requests - number;
        (known == tag && distance < AWAITED_REQUESTS as u64).then_some(distance as u32)
    }

    /// The µop has waited for the request of a younger one that overtook it. No edge can lead back,
    /// so it takes that request over.
    fn take_over(&mut self, unit: Unit, line: VirtualLine, current: &mut CurrentUop) {
        let is_wanted = |&(role, asked): &(Role, VirtualLine), address: u64| match unit {
            Unit::Dtlb => role == Role::DtlbWalk && VirtualLine::containing(address).page() == line.page(),
            _ => matches!(role, Role::Load | Role::Prefetch) && asked == line,
        };
        let older = current.observed;
        let mut rivals = current.younger.iter_mut().take_while(|younger| younger.dispatched < older.uop.done);
        let sender = rivals.find(|younger| younger.traffic.iter().any(|sent| is_wanted(sent, younger.uop.address)));
        let Some(Observed { uop, issued, traffic, .. }) = sender else { return };
        let lead = older.issued.0.saturating_sub(issued.0) as u32;
        let from = Sender { ip: uop.ip, page: page_of(unit, line), lead, l1_event: None };
        for (role, line) in traffic.extract_if(.., |sent| is_wanted(sent, uop.address)).collect::<Vec<_>>() {
            self.send(role, line, from, current);
        }
    }

    fn send(&mut self, role: Role, line: VirtualLine, sender: Sender, current: &mut CurrentUop) {
        let (Some(kind), Sender { ip, page, lead, l1_event }) = (role.kind(), sender) else { return };
        let access = Access { kind, ..Access::load(current.uncore.translate(line), ip) };
        let tag = page.unwrap_or(line.0);
        if kind == AccessKind::WriteBack {
            return current.actions.push(Action::WriteBack(access));
        }
        self.requested[role.unit() as usize][tag as usize] = (tag, self.requests);
        self.requests += 1;
        let l2_events = self.other_sizes[Private::L2 as usize].visit(&access);
        current.actions.push(Action::Send(Request { access, lead, l1_event, l2_events }));
    }
}
