//! A block of the dependence graph: the edges that differ from µop to µop. Those of the pipeline's
//! order, widths and queues are the same for all, and `walker` adds them.

use super::events::Event;
use crate::base::VirtualLine;
use crate::cache::Access;
use crate::detailed::{Operation, Unit};
use crate::timeline::Kind;

/// How many requests back a lookup can wait for.
pub const AWAITED_REQUESTS: usize = 256;

#[derive(Default)]
pub struct Block {
    pub vertices: Vec<Vertex>,
    /// The producers of each µop in turn, as distances in µops.
    pub producers: Vec<u32>,
    pub actions: Vec<Action>,
    /// How many actions the write of each store has.
    pub writes: Vec<u16>,
    /// Of a thread: each line that it has touched, and whether it wrote.
    pub touched: Vec<(VirtualLine, bool)>,
}

impl Block {
    pub fn clear(&mut self) {
        self.vertices.clear();
        self.producers.clear();
        self.actions.clear();
        self.writes.clear();
        self.touched.clear();
    }
}

/// A µop: its nodes of fetch, dispatch, issue, completion and retirement.
#[derive(Debug, Clone, Copy)]
pub struct Vertex {
    pub operation: Operation,
    pub kind: Kind,
    pub starts_instruction: bool,
    pub opens_line: bool,
    pub fetch_bubble: u16,
    /// The cycles that it waited for a port in the detailed run.
    pub port_wait: u32,
    pub producers: u8,
    /// How many older stores go to the cache before it.
    pub writes_before: u16,
    /// By `Unit`. A store has none in the L1D.
    pub actions: [u16; Unit::ALL.len()],
}

/// One step of a lookup in a TLB or an L1.
#[derive(Debug, Clone, Copy)]
pub enum Action {
    Send(Request),
    WriteBack(Access),
    /// Waits for an earlier request, given as a distance in requests.
    Await(u32),
    Spend(Event),
}

#[derive(Debug, Clone, Copy)]
pub struct Request {
    /// Of a physical line.
    pub access: Access,
    /// If a younger µop sent it, how many cycles before this one issued.
    pub lead: u32,
    /// Applies if the next level hits: a larger L1 would have.
    pub l1_event: Option<Event>,
    /// If the L2 hits, and if only the LLC does.
    pub l2_events: [Option<Event>; 2],
}
