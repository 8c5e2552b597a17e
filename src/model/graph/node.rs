//! How nodes are stored. Each has a *template*, which nodes from the same loop often share: its kind,
//! its edges and its prefetches. The *stream* has, for each node in turn, the place of its template,
//! and then for a request node its line and the lines that it writes back.
//!
//! An *anchor* is the moment at which some µop is dispatched, and defines one event. A *request
//! node* defines two: its request is sent, and it completes. Every node comes some delay after the
//! last anchor, and after the source event of each of its edges.
//!
//! An *alternate* is a later access to the line of a request node that may well be ready first.
//! Whichever of them is makes the request. It is stored as a request node, with the distance to
//! that node in place of a line.
//!
//! A *live node* is stored as one too, and stands for some accesses to a live L1D: see `accesses.rs`.

use crate::detailed::Role;
use bytemuck::{Pod, Zeroable};

// In place of a role.
pub const LIVE: u32 = 12;
pub const ALTERNATE: u32 = 14;
pub const ANCHOR: u32 = 15;
/// Of edges, of prefetches and of write-backs in one node.
pub const MAX_PER_NODE: usize = 15;
/// Every template has so many edges, so that most nodes are timed without a branch.
pub const USUAL_EDGES: usize = 2;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct Edge {
    /// How many events before the node's first its source is.
    pub distance: u16,
    pub delay: u16,
}

/// Its further edges follow it, and then a byte for each prefetch: its line less the node's.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Template {
    /// Four bits each for the kind and three counts, then the delay after the last anchor.
    head: u32,
    /// For an anchor, the instructions since the last one. For a request node, the number of its
    /// instruction pointer above a store flag.
    pub content: u32,
    pub edges: [Edge; USUAL_EDGES],
}

impl Template {
    pub const WORDS: usize = size_of::<Self>() / 4;
    pub const EMPTY: Self = Self { head: 0, content: 0, edges: [Edge { distance: 0, delay: 0 }; USUAL_EDGES] };

    pub fn new(kind: u32, counts: [usize; 3], delay: u16, content: u32, edges: [Edge; USUAL_EDGES]) -> Self {
        let [further_edges, prefetches, write_backs] = counts;
        let head = kind | ((further_edges | prefetches << 4 | write_backs << 8) as u32) << 4 | u32::from(delay) << 16;
        Self { head, content, edges }
    }

    #[inline(always)]
    pub fn at(templates: &[u32], place: u32) -> &Self {
        &bytemuck::cast_slice(&templates[place as usize..place as usize + Self::WORDS])[0]
    }

    /// Its edges beyond the usual ones, if it is at this place.
    #[inline(always)]
    pub fn further<'a>(&self, templates: &'a [u32], place: u32) -> &'a [Edge] {
        bytemuck::cast_slice(&templates[place as usize + Self::WORDS..][..self.further_edges()])
    }

    /// From its line to each that it prefetches.
    #[inline(always)]
    pub fn steps<'a>(&self, templates: &'a [u32], place: u32) -> &'a [i8] {
        &bytemuck::cast_slice(&templates[place as usize + Self::WORDS + self.further_edges()..])[..self.prefetches()]
    }

    /// With its further edges and its prefetches.
    pub fn words(&self) -> usize {
        Self::WORDS + self.further_edges() + self.prefetches().div_ceil(4)
    }

    /// The words that follow its place in the stream.
    pub fn operands(&self) -> usize {
        if self.is_anchor() { 0 } else { 1 + self.write_backs() }
    }

    #[inline(always)]
    fn field(&self, number: u32) -> usize {
        (self.head >> (4 * number) & 15) as usize
    }

    #[inline(always)]
    pub fn is_alternate(&self) -> bool {
        self.head & 15 == ALTERNATE
    }

    #[inline(always)]
    pub fn is_live(&self) -> bool {
        self.head & 15 == LIVE
    }

    #[inline(always)]
    pub fn is_anchor(&self) -> bool {
        self.head & 15 == ANCHOR
    }

    /// Without meaning for an alternate or an anchor.
    #[inline(always)]
    pub fn role(&self) -> Role {
        Role::ALL[self.field(0).min(Role::ALL.len() - 1)]
    }

    #[inline(always)]
    pub fn further_edges(&self) -> usize {
        self.field(1)
    }

    #[inline(always)]
    pub fn prefetches(&self) -> usize {
        self.field(2)
    }

    #[inline(always)]
    pub fn write_backs(&self) -> usize {
        self.field(3)
    }

    #[inline(always)]
    pub fn delay(&self) -> u32 {
        self.head >> 16
    }
}
