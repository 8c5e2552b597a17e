//! Replays a graph model: one forward pass over its nodes, as far ahead of the clock as their
//! times are known. The pass stops only at an anchor that waits for a request.

use super::anchors::Anchors;
use super::record::{Edge, Shape};
use super::waypoints::waypoints;
use super::{IPS, SHAPES, STREAM};
use crate::base::error::Result;
use crate::base::ring::Ring;
use crate::base::units::Cycle;
use crate::cache::AccessKind;
use crate::detailed::Role;
use crate::model::agenda::Agenda;
use crate::model::file::Model;
use crate::model::misses::{Arrival, Misses, NOBODY, Wanted};
use crate::model::numbering::StoredIp;
use crate::uncore::{Core, Port, Token};

/// What is kept of an event. The fields after `first_waiter` serve only the first event of a request node.
#[derive(Debug, Clone, Copy, Default)]
struct Event {
    time: Cycle,
    /// A list of the nodes that wait for it, each by its distance after it. Zero ends the list.
    first_waiter: u16,
    next_waiter: u16,
    /// Whether it, or a rival, has made its request.
    is_requested: bool,
    position: usize,
    after_anchor: Cycle,
}

pub struct Machine<'a> {
    stream: &'a [u32],
    shapes: &'a [u32],
    ips: &'a [StoredIp],
    model: &'a Model,
    length: u64,
    position: usize,
    next_event: usize,
    reach: usize,
    /// Twice as many as an edge can reach.
    events: Ring<Event>,
    /// The event that must lie in the past, or else have a time at all, for the pass to go on.
    obstacle: usize,
    /// When the pass goes on, as far as that is known.
    resume: Cycle,
    anchors: Anchors,
    misses: Misses,
    agenda: Agenda,
}

impl<'a> Machine<'a> {
    /// Replays the first `length` instructions of the model.
    pub fn new(model: &'a Model, length: u64) -> Self {
        let reach = super::reach(model.core.pipeline.rob);
        Self {
            stream: model.section(STREAM),
            shapes: model.section(SHAPES),
            ips: model.section(IPS),
            model,
            length,
            position: 0,
            next_event: reach,
            reach,
            events: Ring::new(2 * reach, Event::default()),
            obstacle: NOBODY,
            resume: Cycle::ZERO,
            anchors: Anchors::new(reach + 1),
            misses: Misses::new(&model.core, 2 * reach),
            agenda: Agenda::default(),
        }
    }

    /// Takes in nodes for as long as it can.
    #[inline(never)]
    fn run_ahead(&mut self, now: Cycle) {
        while self.anchors.last.instructions < self.length {
            // An event's place is reused only when all that could refer to it lies in the past.
            let (node, old) = (self.next_event, self.next_event - self.reach);
            if self.events[old].time > now || self.events[old + 1].time > now {
                self.obstacle = old + usize::from(self.events[old].time <= now);
                self.resume = self.events[self.obstacle].time;
                return;
            }
            let place = self.stream[self.position];
            let shape = Shape::at(self.shapes, place);
            let after_anchor = self.anchors.last.time + shape.delay();
            let (time, source) = self.latest_source(node, shape, place, after_anchor);
            if !shape.is_anchor() {
                self.events[node] =
                    Event { time: Cycle::NEVER, position: self.position, after_anchor, ..Event::default() };
                self.events[node + 1].time = Cycle::NEVER;
                (self.next_event, self.position) = (node + 2, self.position + 2 + shape.write_backs());
                self.schedule(node, time.max(now), source);
            } else if time.is_known() {
                self.anchors.push(time, shape.content);
                self.events[node].time = time;
                (self.next_event, self.position) = (node + 1, self.position + 1);
            } else {
                (self.obstacle, self.resume) = (source, Cycle::NEVER);
                return;
            }
        }
        (self.obstacle, self.resume) = (NOBODY, Cycle::NEVER);
    }

    /// The time that a node's edges give it, and the source that decides it.
    #[inline(always)]
    fn latest_source(&self, node: usize, shape: &Shape, place: u32, earliest: Cycle) -> (Cycle, usize) {
        let follow = |latest: (Cycle, usize), edge: &Edge| {
            let source = node - usize::from(edge.distance);
            let time = self.events[source].time + edge.delay.into();
            std::hint::select_unpredictable(time > latest.0, (time, source), latest)
        };
        let usual = shape.edges.iter().fold((earliest, NOBODY), follow);
        if shape.further_edges() == 0 {
            return usual;
        }
        let further = &self.shapes[place as usize + Shape::WORDS..][..shape.further_edges()];
        bytemuck::cast_slice(further).iter().fold(usual, follow)
    }

    /// Puts a request node on the agenda, or makes it wait for a source that has no time yet.
    #[inline(always)]
    fn schedule(&mut self, node: usize, time: Cycle, source: usize) {
        if time.is_known() {
            self.agenda.add(time, node);
        } else {
            self.events[node].next_waiter =
                std::mem::replace(&mut self.events[source].first_waiter, (node - source) as u16);
        }
    }

    /// Gives an event its time, which is now or later.
    #[inline(always)]
    fn happen(&mut self, event: usize, time: Cycle) {
        self.events[event].time = time;
        self.resume = std::hint::select_unpredictable(event == self.obstacle, Cycle::ZERO, self.resume);
        if self.events[event].first_waiter != 0 {
            self.wake_waiters(event);
        }
    }

    #[inline(never)]
    fn wake_waiters(&mut self, event: usize) {
        let mut distance = std::mem::take(&mut self.events[event].first_waiter);
        while distance != 0 {
            let node = event + usize::from(distance);
            let Event { position, after_anchor, next_waiter, .. } = self.events[node];
            let place = self.stream[position];
            let (time, source) = self.latest_source(node, Shape::at(self.shapes, place), place, after_anchor);
            self.schedule(node, time, source);
            distance = next_waiter;
        }
    }

    #[inline(always)]
    fn send(&mut self, node: usize, now: Cycle, port: &mut impl Port) {
        let position = self.events[node].position;
        let (place, operand) = (self.stream[position], self.stream[position + 1]);
        let shape = Shape::at(self.shapes, place);
        let (owner, role, line) = match shape.is_rival() {
            true => self.request_of(node - operand as usize),
            false => (node, shape.role(), operand),
        };
        let role = if self.events[owner].is_requested { role.as_use() } else { role };
        let data = if shape.content & 1 == 0 { AccessKind::Load } else { AccessKind::Store };
        let demand = if role.unit().serves_fetch() { AccessKind::Fetch } else { data };
        let wanted = Wanted { role, demand, line, ip: bytemuck::cast(self.ips[(shape.content >> 1) as usize]) };
        match self.misses.request(now, wanted, node + 1, port) {
            Arrival::Refused => return self.agenda.hold(node),
            Arrival::At(time) => self.happen(node + 1, time),
            Arrival::Later => {}
        }
        self.events[owner].is_requested = true;
        if shape.prefetches() + shape.write_backs() > 0 {
            self.send_along(wanted, position, port);
        }
        self.happen(node, now);
    }

    #[inline(always)]
    fn request_of(&self, node: usize) -> (usize, Role, u32) {
        let position = self.events[node].position;
        (node, Shape::at(self.shapes, self.stream[position]).role(), self.stream[position + 1])
    }

    /// Sends the prefetches and write-backs of a node.
    #[inline(always)]
    fn send_along(&mut self, wanted: Wanted, position: usize, port: &mut impl Port) {
        let (place, stream) = (self.stream[position], self.stream);
        let shape = Shape::at(self.shapes, place);
        let steps: &[i8] = bytemuck::cast_slice(&self.shapes[place as usize + Shape::WORDS + shape.further_edges()..]);
        let role = if wanted.demand == AccessKind::Fetch { Role::FetchPrefetch } else { Role::Prefetch };
        for &step in &steps[..shape.prefetches()] {
            self.misses
                .request_aside(Wanted { role, line: wanted.line.wrapping_add_signed(step.into()), ..wanted }, port);
        }
        for &line in &stream[position + 2..][..shape.write_backs()] {
            self.misses.request_aside(Wanted { role: Role::WriteBack, line, ..wanted }, port);
        }
    }

    /// The end of a request that was foreseen matters only to a node that waits for an MSHR, or to a restart.
    #[inline(always)]
    fn next_activity(&self) -> Cycle {
        let is_waiting = self.agenda.holds_any() || self.anchors.last.instructions >= self.length;
        self.resume.min(self.agenda.next()).min(if is_waiting { self.misses.next_foreseen() } else { Cycle::NEVER })
    }
}

impl Core for Machine<'_> {
    #[inline(always)]
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        if self.misses.next_foreseen() <= now {
            self.misses.expire(now);
            self.agenda.release(now);
        }
        loop {
            if self.resume <= now {
                self.run_ahead(now);
            }
            let Some(node) = self.agenda.pop(now) else { return self.next_activity() };
            self.send(node, now, port);
        }
    }

    #[inline(always)]
    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        self.agenda.release(now);
        let mut waiter = self.misses.complete(token);
        while waiter != NOBODY {
            self.happen(waiter, now);
            waiter = self.misses.next_waiter(waiter);
        }
        if self.resume <= now {
            self.run_ahead(now);
        }
        self.next_activity().max(now)
    }

    fn retired(&self, now: Cycle) -> u64 {
        self.anchors.count_at(now).min(self.length)
    }

    #[inline(always)]
    fn retires(&self, count: u64) -> Cycle {
        if self.anchors.last.instructions < count { Cycle::NEVER } else { self.anchors.time_of(count) }
    }

    fn is_drained(&self) -> bool {
        self.misses.outstanding() == 0 && !self.agenda.next().is_known()
    }

    fn restart(&mut self, now: Cycle) -> Result<()> {
        (self.position, self.resume) = (0, now);
        self.anchors.restart(now);
        self.misses.reset();
        Ok(())
    }

    /// The requests on the way count as made, as a later rival may look at them.
    fn skip(&mut self, instructions: u64) -> Result<()> {
        let known = self.model.waypoints.get_or_init(|| waypoints(self.stream, self.shapes));
        let mut place = known[known.partition_point(|place| place.instructions < instructions).saturating_sub(2)];
        while let Some((next, shape)) = place.after_node(self.stream, self.shapes)
            && next.instructions < instructions
        {
            self.events[self.next_event] = Event { position: place.position, is_requested: true, ..Event::default() };
            (self.next_event, place) = (self.next_event + if shape.is_anchor() { 1 } else { 2 }, next);
        }
        (self.position, self.anchors.last.instructions) = (place.position, place.instructions);
        Ok(())
    }

    fn diagnose(&self) -> Result<String> {
        let (position, anchor, misses) = (self.position, self.anchors.last, self.misses.outstanding());
        Ok(format!("at word {position} after {anchor:?}; {misses} misses outstanding; {:?}", self.agenda))
    }

    fn numbered_pages(&self) -> usize {
        self.model.header.totals.pages
    }
}
