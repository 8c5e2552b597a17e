//! Replays a graph model: one forward pass over its nodes, as far ahead of the clock as their
//! times are known. The pass stops only at an anchor that waits for a request.

use super::record::{ANCHOR_WORDS, Edge, Head, REQUEST_WORDS};
use super::{IPS, RECORDS};
use crate::base::error::Result;
use crate::base::units::Cycle;
use crate::cache::AccessKind;
use crate::detailed::{Lookup, Role};
use crate::model::agenda::Agenda;
use crate::model::file::Model;
use crate::model::misses::Misses;
use crate::model::numbering::StoredIp;
use crate::uncore::{Core, Port, Token};
use std::collections::VecDeque;

const NONE: u16 = u16::MAX;

/// What is kept of a request node, under its first event, until it is sent.
#[derive(Debug, Clone, Copy, Default)]
struct Pending {
    position: usize,
    after_anchor: Cycle,
    next_waiter: u16,
    /// Whether it, or a rival, has made its request.
    is_requested: bool,
}

#[derive(Debug, Clone, Copy, Default)]
struct Anchor {
    time: Cycle,
    instructions: u64,
}

pub struct Machine<'a> {
    records: &'a [u32],
    ips: &'a [StoredIp],
    pages: usize,
    length: u64,
    position: usize,
    next_event: usize,
    /// Rings by event, twice as long as an edge can reach.
    times: Vec<Cycle>,
    first_waiter: Vec<u16>,
    pending: Vec<Pending>,
    last_anchor: Anchor,
    /// The anchors before it, back to one that is not in the future.
    earlier_anchors: VecDeque<Anchor>,
    misses: Misses,
    agenda: Agenda,
}

impl<'a> Machine<'a> {
    /// Replays the first `length` instructions of the model.
    pub fn new(model: &'a Model, length: u64) -> Self {
        let events = 2 * super::reach(model.core.pipeline.rob);
        Self {
            records: model.section(RECORDS),
            ips: model.section(IPS),
            pages: model.header.totals.pages,
            length,
            position: 0,
            next_event: 0,
            times: vec![Cycle::ZERO; events],
            first_waiter: vec![NONE; events],
            pending: vec![Pending::default(); events],
            last_anchor: Anchor::default(),
            earlier_anchors: VecDeque::new(),
            misses: Misses::new(&model.core, events),
            agenda: Agenda::default(),
        }
    }

    #[inline]
    fn wrap(&self, event: usize) -> usize {
        event & (self.times.len() - 1)
    }

    /// Takes in nodes for as long as it can. Returns when it could go on by itself.
    #[inline]
    fn run_ahead(&mut self, now: Cycle) -> Cycle {
        while self.last_anchor.instructions < self.length {
            // An event's place is reused only when all that could refer to it lies in the past.
            let halfway = self.next_event + self.times.len() / 2;
            let reusable = self.times[self.wrap(halfway)].max(self.times[self.wrap(halfway + 1)]);
            if reusable > now {
                return reusable;
            }
            let head = Head(self.records[self.position]);
            if !head.is_anchor() {
                self.take_request(head, now);
            } else if !self.take_anchor(head, now) {
                break;
            }
        }
        Cycle::NEVER
    }

    #[inline]
    fn edges(&self, start: usize, head: Head) -> &'a [Edge] {
        bytemuck::cast_slice(&self.records[start..start + head.edges()])
    }

    #[inline]
    fn source(&self, event: usize, edge: &Edge) -> usize {
        self.wrap(event.wrapping_sub(edge.distance.into()))
    }

    #[inline]
    fn take_anchor(&mut self, head: Head, now: Cycle) -> bool {
        let edges = self.edges(self.position + ANCHOR_WORDS, head);
        let after =
            |time: Cycle, edge: &Edge| time.max(self.times[self.source(self.next_event, edge)] + edge.delay.into());
        let time = edges.iter().fold(self.last_anchor.time + head.delay(), after);
        if !time.is_known() {
            return false;
        }
        while self.earlier_anchors.get(1).is_some_and(|second| second.time <= now) {
            self.earlier_anchors.pop_front();
        }
        self.earlier_anchors.push_back(self.last_anchor);
        self.last_anchor =
            Anchor { time, instructions: self.last_anchor.instructions + u64::from(self.records[self.position + 1]) };
        self.times[self.next_event] = time;
        self.next_event = self.wrap(self.next_event + 1);
        self.position += ANCHOR_WORDS + edges.len();
        true
    }

    #[inline]
    fn take_request(&mut self, head: Head, now: Cycle) {
        let (sent, completed) = (self.next_event, self.wrap(self.next_event + 1));
        (self.times[sent], self.times[completed]) = (Cycle::NEVER, Cycle::NEVER);
        self.pending[sent] = Pending {
            position: self.position,
            after_anchor: self.last_anchor.time + head.delay(),
            next_waiter: NONE,
            is_requested: false,
        };
        self.next_event = self.wrap(sent + 2);
        self.position += REQUEST_WORDS + head.edges() + head.prefetches() + head.write_backs();
        self.schedule(sent, now);
    }

    /// Puts a request node on the agenda, or makes it wait for the first source that has no time yet.
    #[inline(always)]
    fn schedule(&mut self, node: usize, now: Cycle) {
        let Pending { position, after_anchor, .. } = self.pending[node];
        let mut time = after_anchor.max(now);
        for edge in self.edges(position + REQUEST_WORDS, Head(self.records[position])) {
            let source = self.source(node, edge);
            if !self.times[source].is_known() {
                self.pending[node].next_waiter = std::mem::replace(&mut self.first_waiter[source], node as u16);
                return;
            }
            time = time.max(self.times[source] + edge.delay.into());
        }
        self.agenda.add(time, node as u16);
    }

    #[inline]
    fn happen(&mut self, event: usize, now: Cycle) {
        self.times[event] = now;
        let mut waiter = std::mem::replace(&mut self.first_waiter[event], NONE);
        while waiter != NONE {
            let next = self.pending[usize::from(waiter)].next_waiter;
            self.schedule(waiter.into(), now);
            waiter = next;
        }
    }

    #[inline]
    fn send(&mut self, node: usize, now: Cycle, port: &mut impl Port) {
        let record = &self.records[self.pending[node].position..];
        let (head, origin) = (Head(record[0]), record[1]);
        let owner = if head.is_rival() { self.wrap(node.wrapping_sub(record[2] as usize)) } else { node };
        let Pending { position, is_requested, .. } = self.pending[owner];
        let (role, line) = (Head(self.records[position]).role(), self.records[position + 2]);
        let role = if is_requested { role.as_use() } else { role };
        let ip = bytemuck::cast(self.ips[(origin >> 1) as usize]);
        let (demand, prefetch) = match role.unit().serves_fetch() {
            true => (AccessKind::Fetch, Role::FetchPrefetch),
            false => (if origin & 1 == 0 { AccessKind::Load } else { AccessKind::Store }, Role::Prefetch),
        };
        let completed = self.wrap(node + 1);
        let lookup = self.misses.request(role, demand, line, ip, completed as u16, port);
        if lookup == Lookup::Refused {
            return self.agenda.hold(node as u16);
        }
        self.pending[owner].is_requested = true;
        let along = &record[REQUEST_WORDS + head.edges()..][..head.prefetches() + head.write_backs()];
        for (index, &line) in along.iter().enumerate() {
            let role = if index < head.prefetches() { prefetch } else { Role::WriteBack };
            self.misses.request(role, demand, line, ip, NONE, port);
        }
        self.happen(node, now);
        if lookup == Lookup::Hit {
            self.happen(completed, now);
        }
    }

    #[cold]
    fn time_of(&self, count: u64) -> Cycle {
        self.stretches().take_while(|(_, end)| end.instructions >= count).last().map_or(Cycle::NEVER, |(start, end)| {
            let (wanted, instructions) =
                (count.saturating_sub(start.instructions), (end.instructions - start.instructions).max(1));
            Cycle(start.time.0 + ((end.time - start.time) * wanted).div_ceil(instructions))
        })
    }

    /// Each anchor that is still held with the one after it, youngest first.
    fn stretches(&self) -> impl Iterator<Item = (Anchor, Anchor)> {
        let earlier = self.earlier_anchors.iter().rev().copied();
        earlier.clone().zip([self.last_anchor].into_iter().chain(earlier))
    }
}

impl Core for Machine<'_> {
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        loop {
            while let Some(node) = self.agenda.pop(now) {
                self.send(node.into(), now, port);
            }
            let resume = self.run_ahead(now);
            if self.agenda.next() > now {
                return resume.min(self.agenda.next());
            }
        }
    }

    #[inline]
    fn complete(&mut self, now: Cycle, token: Token) {
        self.agenda.release(now);
        let mut waiter = self.misses.complete(token);
        while let Some(event) = waiter {
            self.happen(event.into(), now);
            waiter = self.misses.next_waiter(event);
        }
    }

    /// Instructions are counted at dispatch, evenly between anchors. The last anchor is the
    /// retirement of the last instruction.
    fn retired(&self, now: Cycle) -> u64 {
        let within = self.stretches().take_while(|(_, end)| end.time > now).last();
        let count = within.map_or(self.last_anchor.instructions, |(start, end)| {
            let (elapsed, cycles) = (now.max(start.time) - start.time, (end.time - start.time).max(1));
            start.instructions + (end.instructions - start.instructions) * elapsed / cycles
        });
        count.min(self.length)
    }

    #[inline(always)]
    fn retires(&self, count: u64) -> Cycle {
        if self.last_anchor.instructions < count { Cycle::NEVER } else { self.time_of(count) }
    }

    fn is_drained(&self) -> bool {
        self.misses.outstanding() == 0 && !self.agenda.next().is_known()
    }

    fn restart(&mut self, now: Cycle) -> Result<()> {
        (self.position, self.last_anchor) = (0, Anchor { time: now, instructions: 0 });
        self.earlier_anchors.clear();
        self.misses.reset();
        Ok(())
    }

    fn diagnose(&self) -> Result<String> {
        Ok(format!(
            "at word {} after {:?}; {} misses outstanding; {:?}",
            self.position,
            self.last_anchor,
            self.misses.outstanding(),
            self.agenda
        ))
    }

    fn numbered_pages(&self) -> usize {
        self.pages
    }
}
