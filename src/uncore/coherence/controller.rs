//! Runs the protocol for the real caches. They evict without a word, so a state is checked against their tags
//! before it is used.

use super::protocol::{Cache, Directory, Envelope, Message, State};
use super::{Controller, Step};
use crate::base::{CoreId, PhysicalLine};
use crate::cache::AccessKind;
use crate::config::Inclusion;
use crate::uncore::{Packet, Snoop, Token, word_bit};

#[derive(Default)]
pub struct Line {
    directory: Directory,
    /// By its last writer. All of them, if that is no longer known.
    written_words: u16,
}

#[derive(Debug, Clone, Copy)]
pub enum Waiter {
    L1(Token),
    L2(Token),
}

/// A core's request to the directory, from the packet that caused it.
pub struct Transaction {
    pub packet: Packet,
    waiters: Vec<Waiter>,
}

impl Controller<'_> {
    fn cache(&mut self, core: CoreId, line: PhysicalLine) -> &mut (Cache, bool) {
        self.own.agent(core).caches.at(line)
    }

    fn line(&mut self, line: PhysicalLine) -> &mut Line {
        self.own.lines.at(line)
    }

    /// Only a context that runs the line's process has an address for it.
    fn snoop(&mut self, core: CoreId, line: PhysicalLine, snoop: Snoop) -> Option<u16> {
        let ((leader, address), own) = (self.paging.owner(line)?, &self.own);
        let contexts = (core.0..own.leaders.len() as u16).map(CoreId);
        let mut contexts = contexts.take_while(|&context| own.wires.first_context(context) == core);
        self.caches.snoop(contexts.find(|&context| own.leader(context) == leader)?, address, snoop)
    }

    /// Catches up with an eviction, if there was one.
    fn check_tags(&mut self, core: CoreId, line: PhysicalLine) {
        let Cache { state, pending } = self.cache(core, line).0;
        if state != State::Invalid
            && pending.is_none()
            && self.l2(core).is_none_or(|(l2, _)| l2.cache.find(line.0.into()).is_none())
            && self.snoop(core, line, Snoop::Probe).is_none()
        {
            self.cache(core, line).0.state = State::Invalid;
            self.line(line).directory.note_eviction(core);
            if state == State::Modified {
                self.line(line).written_words = u16::MAX;
            }
            self.note_owner(line);
        }
    }

    fn note_owner(&mut self, line: PhysicalLine) {
        if self.own.inclusion == Inclusion::Inclusive {
            let (is_owned, owned) = (self.line(line).directory.owner.is_some(), &mut self.shared.wires.owned);
            _ = if is_owned { owned.insert(line.0) } else { owned.remove(&line.0) };
        }
    }

    /// Takes a packet from the lowest private cache.
    pub(super) fn leave_cache(&mut self, packet: Packet, waiter: Waiter) {
        if packet.is_write() {
            self.check_tags(self.own.wires.first_context(packet.core), packet.line);
            if let Waiter::L2(_) = waiter {
                self.own.steps.push(self.now + 1, Step::WriteTaken(packet.core));
            }
        }
        if packet.is_answered() { self.obtain(packet, waiter) } else { self.send_to_llc(packet, false) }
    }

    fn obtain(&mut self, packet: Packet, waiter: Waiter) {
        let (core, line, is_write) =
            (self.own.wires.first_context(packet.core), packet.line, packet.kind == AccessKind::Store);
        if let Some(transaction) = self.own.agent(core).transactions.get_mut(&line.0) {
            return transaction.waiters.push(waiter);
        }
        self.check_tags(core, line);
        let cache = &mut self.cache(core, line).0;
        if cache.state.permits(is_write) {
            return self.satisfy(core, waiter);
        }
        let request = cache.request(core, is_write);
        self.own.tally.counts.upgrades += u64::from(request.message == Message::GetM { has_data: true });
        self.own.agent(core).transactions.insert(line.0, Transaction { packet, waiters: vec![waiter] });
        self.send(line, request);
    }

    fn satisfy(&mut self, core: CoreId, waiter: Waiter) {
        let now = self.now;
        match waiter {
            Waiter::L1(token) => self.own.wires.completed.push((core, token)),
            Waiter::L2(token) => self.l2(core).into_iter().for_each(|(l2, links)| l2.fill(now, token, links)),
        }
    }

    /// The L1's line is there. It may have been invalidated on the way, or be only for reading.
    pub(super) fn answer_l1(&mut self, core: CoreId, token: Token) {
        let (packet, _) = self.own.agent(core).requests[&token];
        if !self.cache(core, packet.line).0.state.permits(packet.kind == AccessKind::Store) {
            return self.obtain(packet, Waiter::L1(token));
        }
        self.own.agent(core).requests.remove(&token);
        self.caches.complete(packet.core, token);
    }

    pub(super) fn deliver(&mut self, line: PhysicalLine, Envelope { from, to, message }: Envelope) {
        match (from, to) {
            (_, Some(core)) => self.deliver_to_cache(core, line, message),
            (Some(core), None) => {
                let (mut sent, is_exclusive) = (Vec::new(), self.own.inclusion == Inclusion::Exclusive);
                self.line(line).directory.receive(core, message, is_exclusive, &mut sent);
                self.note_owner(line);
                sent.into_iter().for_each(|envelope| self.send(line, envelope));
            }
            (None, None) => unreachable!("the directory sends nothing to itself"),
        }
    }

    fn deliver_to_cache(&mut self, core: CoreId, line: PhysicalLine, message: Message) {
        self.check_tags(core, line);
        let cache = &mut self.cache(core, line).0;
        let (before, answer, after) = (cache.state, cache.receive(core, message), cache.state);
        let Some(answer) = answer else { return };
        match answer.message {
            Message::Unblock => self.end_transaction(core, line),
            Message::Nack => {}
            _ => self.give_up(core, line, [before, after]),
        }
        self.own.tally.counts.transfers += u64::from(matches!(answer.message, Message::Data { .. }));
        self.send(line, answer);
    }

    /// For another core's request.
    fn give_up(&mut self, core: CoreId, line: PhysicalLine, [before, after]: [State; 2]) {
        let written_words =
            self.snoop(core, line, if after == State::Invalid { Snoop::Invalidate } else { Snoop::Downgrade });
        if before == State::Modified {
            self.line(line).written_words = written_words.filter(|&words| words != 0).unwrap_or(u16::MAX);
        }
        if after == State::Invalid {
            if let Some((l2, _)) = self.l2(core) {
                l2.cache.find(line.0.into()).into_iter().for_each(|slot| _ = l2.cache.remove(slot));
            }
            self.cache(core, line).1 |= before != State::Invalid;
            self.own.tally.counts.invalidations += u64::from(before != State::Invalid);
        }
    }

    fn end_transaction(&mut self, core: CoreId, line: PhysicalLine) {
        let Transaction { waiters, .. } = self.own.agent(core).transactions.remove(&line.0).expect("it was pending");
        if std::mem::take(&mut self.cache(core, line).1) {
            self.note_coherence_miss(core, line);
        }
        waiters.into_iter().for_each(|waiter| self.satisfy(core, waiter));
    }

    fn note_coherence_miss(&mut self, core: CoreId, line: PhysicalLine) {
        self.own.tally.counts.misses += 1;
        let written_words = self.line(line).written_words;
        let requests = self.own.agent(core).requests.values();
        let demands = requests.filter(|(packet, _)| packet.line == line && packet.kind.is_demand());
        let demand = demands.min_by_key(|(packet, _)| packet.token);
        if let (Some((packet, offset)), Some((_, address))) = (demand.copied(), self.paging.owner(line))
            && written_words & word_bit(offset) == 0
        {
            self.own.tally.note_false_sharing(address.address(), packet.ip);
        }
    }

    /// An inclusive LLC has evicted the line, so it leaves every L1 and L2.
    pub(super) fn recall(&mut self, line: PhysicalLine) {
        let Directory { owner, sharers, .. } = &self.line(line).directory;
        for core in Vec::from_iter(sharers.iter().chain(owner).copied()) {
            self.snoop(core, line, Snoop::Recall);
            self.l2(core).into_iter().for_each(|(l2, _)| _ = l2.cache.back_invalidate(line.0.into()));
            self.check_tags(core, line);
        }
    }

    /// Those who wait for a core's read of the LLC.
    pub(super) fn waiters_for(&mut self, core: CoreId, read: Token) -> &[Waiter] {
        let agent = self.own.agent(core);
        &agent.transactions[&agent.reads[read.0.into()].0.0].waiters
    }

    /// An exclusive LLC has given up a dirty line to this read.
    pub(super) fn note_dirty(&mut self, core: CoreId, read: Token) {
        for waiter in self.waiters_for(core, read).to_vec() {
            if let (Waiter::L2(token), Some((l2, _))) = (waiter, self.l2(core)) {
                l2.expect_dirty(token);
            }
        }
    }
}
