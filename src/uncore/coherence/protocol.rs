//! MOSI with a blocking directory, for one line and with no notion of time. Messages may arrive in any order.
//! Nagarajan, Sorin, Hill and Wood, "A Primer on Memory Consistency and Cache Coherence", has the terms.
//!
//! A cache is a core's L1D and L2 together. It evicts a shared line in silence. The directory knows at once of an
//! owner's eviction, whose write-back goes the usual way; a request that it has forwarded by then gets a `Nack`.

use crate::base::CoreId;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum State {
    #[default]
    Invalid,
    Shared,
    Owned,
    Modified,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Message {
    // To the directory.
    GetS,
    GetM { has_data: bool },
    Nack,
    Unblock,
    // To a cache, which answers the requester.
    FwdGetS { requester: CoreId },
    FwdGetM { requester: CoreId, acks: u16 },
    Inv { requester: CoreId },
    // To the requester, which then waits for so many `InvAck`.
    Data { acks: u16, makes_owner: bool },
    Grant { acks: u16 },
    InvAck,
}

/// `None` stands for the directory. Its `Data` comes from the LLC.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Envelope {
    pub from: Option<CoreId>,
    pub to: Option<CoreId>,
    pub message: Message,
}

/// A request that is under way, which makes a cache's state a transient one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pending {
    /// The state that it leads to.
    pub goal: State,
    has_answer: bool,
    /// Those that were announced, less those that came.
    acks: i32,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Cache {
    pub state: State,
    pub pending: Option<Pending>,
}

impl State {
    pub fn permits(self, is_write: bool) -> bool {
        if is_write { self == Self::Modified } else { self != Self::Invalid }
    }
}

impl Cache {
    /// For an access that its state does not permit, while nothing is pending.
    pub fn request(&mut self, own: CoreId, is_write: bool) -> Envelope {
        let (goal, message) = match is_write {
            false => (State::Shared, Message::GetS),
            true => (State::Modified, Message::GetM { has_data: self.state != State::Invalid }),
        };
        self.pending = Some(Pending { goal, has_answer: false, acks: 0 });
        Envelope { from: Some(own), to: None, message }
    }

    /// Returns its answer. That is `Unblock` once its own request has ended.
    pub fn receive(&mut self, own: CoreId, message: Message) -> Option<Envelope> {
        use {Message::*, State::*};
        let data = |acks: u16| Data { acks, makes_owner: false };
        #[rustfmt::skip]
        let (next, to, answer) = match (self.state, message) {
            (Modified | Owned, FwdGetS { requester })           => (Owned,      Some(requester), data(0)),
            (Modified | Owned, FwdGetM { requester, acks })     => (Invalid,    Some(requester), data(acks)),
            (Shared | Invalid, FwdGetS { .. } | FwdGetM { .. }) => (self.state, None,            Nack),
            (_,                Inv { requester })               => (Invalid,    Some(requester), InvAck),
            (_,                _)                               => (self.collect(message)?, None, Unblock),
        };
        self.state = next;
        Some(Envelope { from: Some(own), to, message: answer })
    }

    /// Returns its new state if this was the last that its request waited for.
    fn collect(&mut self, message: Message) -> Option<State> {
        let pending = self.pending.as_mut().expect("only a requester gets answers");
        match message {
            Message::Data { acks, .. } | Message::Grant { acks } => {
                (pending.has_answer, pending.acks) = (true, pending.acks + i32::from(acks));
            }
            _ => pending.acks -= 1,
        }
        if let Message::Data { makes_owner: true, .. } = message {
            pending.goal = State::Owned;
        }
        self.pending.take_if(|pending| pending.has_answer && pending.acks == 0).map(|pending| pending.goal)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Directory {
    pub owner: Option<CoreId>,
    /// Besides the owner. Some may have evicted it.
    pub sharers: Vec<CoreId>,
    /// The requester whose `Unblock` it waits for, with the count of `InvAck` that it announced.
    serving: Option<(CoreId, u16)>,
    waiting: Vec<(CoreId, Message)>,
}

impl Directory {
    pub fn note_eviction(&mut self, core: CoreId) {
        self.owner.take_if(|owner| *owner == core);
    }

    /// An exclusive LLC gives its line up, so the reader must own it.
    pub fn receive(&mut self, from: CoreId, message: Message, is_exclusive: bool, sent: &mut Vec<Envelope>) {
        let mut send = |to: CoreId, message: Message| sent.push(Envelope { from: None, to: Some(to), message });
        match (message, self.serving) {
            (Message::Nack, Some((requester, acks))) => send(requester, Message::Data { acks, makes_owner: false }),
            (Message::Unblock, _) => self.serving = None,
            _ => self.waiting.push((from, message)),
        }
        if self.serving.is_none() && !self.waiting.is_empty() {
            let (requester, request) = self.waiting.remove(0);
            let acks = match request {
                Message::GetM { has_data } => self.serve_write(requester, has_data, send),
                _ => self.serve_read(requester, is_exclusive, send),
            };
            self.serving = Some((requester, acks));
        }
    }

    fn serve_read(&mut self, requester: CoreId, is_exclusive: bool, mut send: impl FnMut(CoreId, Message)) -> u16 {
        match self.owner {
            Some(owner) => send(owner, Message::FwdGetS { requester }),
            None => send(requester, Message::Data { acks: 0, makes_owner: is_exclusive }),
        }
        self.sharers.retain(|&sharer| sharer != requester);
        match self.owner {
            None if is_exclusive => self.owner = Some(requester),
            _ => self.sharers.push(requester),
        }
        0
    }

    /// The requester may have lost its copy while its request was on the way.
    fn serve_write(&mut self, requester: CoreId, has_data: bool, mut send: impl FnMut(CoreId, Message)) -> u16 {
        let has_copy = has_data && (self.owner == Some(requester) || self.sharers.contains(&requester));
        let supplier = self.owner.filter(|_| !has_copy);
        let holders = self.sharers.drain(..).chain(self.owner.replace(requester));
        let others = holders.filter(|&holder| holder != requester && Some(holder) != supplier);
        let acks = others.map(|other| send(other, Message::Inv { requester })).count() as u16;
        match supplier {
            Some(owner) => send(owner, Message::FwdGetM { requester, acks }),
            None if has_copy => send(requester, Message::Grant { acks }),
            None => send(requester, Message::Data { acks, makes_owner: false }),
        }
        acks
    }
}
