//! The order in which a coherent uncore handles what is due, from an L1's request to its answer.

use super::controller::Waiter;
use super::{Controller, Step};
use crate::base::CoreId;
use crate::uncore::links::{Upward, Wires};
use crate::uncore::{Event, Level, Token};

impl Controller<'_> {
    /// See `Uncore::advance`. Within a cycle, what lies further from the cores goes first.
    #[inline(never)]
    pub fn advance(&mut self) {
        let now = self.now;
        self.own.turn_to(now);
        if let Some(event) = self.shared.wires.events.pop(now) {
            // The LLC answers the directory, and not the L2s.
            self.shared.handle(now, event, &mut []);
        } else if let Some(event) = self.own.wires.events.pop(now) {
            self.handle_l2_event(event);
        } else if let Some(step) = self.own.steps.pop(now) {
            self.take_step(step);
        }
        while self.follow_up() {}
    }

    /// A core's L2, with its links.
    pub(super) fn l2(&mut self, core: CoreId) -> Option<(&mut Level, &mut Wires)> {
        Some((self.l2s.get_mut(self.own.wires.l2_of(core))?, &mut self.own.wires))
    }

    fn handle_l2_event(&mut self, event: Event) {
        let now = self.now;
        match event {
            Event::Completion(core, token) => self.own.wires.completed.push((core, token)),
            Event::LlcRequest(packet) => self.leave_cache(packet, Waiter::L2(packet.token)),
            Event::L2Wake(core) => self.l2(core).into_iter().for_each(|(l2, links)| l2.wake(now, core, links)),
            Event::L2Tick(core) => self.l2(core).into_iter().for_each(|(l2, links)| l2.tick(now, core, links)),
            _ => unreachable!("an L2 has no other events"),
        }
    }

    fn take_step(&mut self, step: Step) {
        let now = self.now;
        match step {
            Step::Request(packet) => match self.l2(packet.core) {
                Some((l2, links)) => l2.accept(now, packet, links),
                None => self.leave_cache(packet, Waiter::L1(packet.token)),
            },
            Step::WriteTaken(core) => {
                self.l2(core).into_iter().for_each(|(l2, links)| l2.write_taken(now, core, links))
            }
            Step::Departure(number) => self.depart(number),
            Step::Arrival(number) => {
                let (line, envelope) = self.own.messages.remove(number as usize);
                self.deliver(line, envelope);
            }
        }
    }

    /// Takes one thing that an L2 or the LLC has reported. Returns false if there was none.
    fn follow_up(&mut self) -> bool {
        if let Some((core, token)) = self.own.wires.completed.pop() {
            self.answer_l1(core, token);
        } else if let Some(upward) = self.shared.wires.upward.pop() {
            match upward {
                Upward::Recall(line) => self.recall(line),
                Upward::Dirty(core, token) => self.note_dirty(core, token),
                Upward::Arrival(number) => self.take_step(Step::Arrival(number)),
            }
        } else if let Some((core, token)) = self.shared.wires.completed.pop() {
            self.pass_metadata_on(core, token);
            let (line, envelope) = self.own.agent(core).reads.remove(token.0.into());
            self.deliver(line, envelope);
        } else {
            return false;
        }
        true
    }

    /// What the LLC's prefetcher sent up with a read goes to the cache that waits for it.
    fn pass_metadata_on(&mut self, core: CoreId, read: Token) {
        if let Some(metadata) = self.shared.wires.collect_metadata(true, core, read) {
            let waiter @ (Waiter::L1(token) | Waiter::L2(token)) = self.waiters_for(core, read)[0];
            self.own.wires.leave_metadata(matches!(waiter, Waiter::L1(_)), core, token, metadata);
        }
    }
}
