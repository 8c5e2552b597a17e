//! How a node is stored: a head word, one or two words of content, its edges, and the lines that
//! go along with its request. Nodes follow each other in one stream.
//!
//! An *anchor* is the moment at which some µop is dispatched, and defines one event. A *request
//! node* defines two: its request is sent, and it completes. Every node comes some delay after the
//! last anchor, and after the source event of each of its edges.
//!
//! A *rival* is a later access to the line of a request node that may well be ready first.
//! Whichever of them is makes the request. It is stored as a request node, with the distance to
//! that node in place of a line.

use crate::detailed::Role;

// In place of a role.
const RIVAL: u32 = 14;
const ANCHOR: u32 = 15;
/// Of edges, of prefetches and of write-backs in one node.
pub const MOST_PER_NODE: usize = 15;

#[derive(Debug, Clone, Copy, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(4))]
pub struct Edge {
    /// How many events before the node's first its source is.
    pub distance: u16,
    pub delay: u16,
}

/// Four bits each for the role and three counts, then the delay after the last anchor.
#[derive(Debug, Clone, Copy)]
pub struct Head(pub u32);

impl Head {
    pub fn request(role: Role, counts: [usize; 3], delay: u16) -> Self {
        Self::new(role as u32, counts, delay)
    }

    pub fn rival(edges: usize, delay: u16) -> Self {
        Self::new(RIVAL, [edges, 0, 0], delay)
    }

    pub fn anchor(edges: usize, delay: u16) -> Self {
        Self::new(ANCHOR, [edges, 0, 0], delay)
    }

    fn new(kind: u32, [edges, prefetches, write_backs]: [usize; 3], delay: u16) -> Self {
        Self(kind | ((edges | prefetches << 4 | write_backs << 8) as u32) << 4 | u32::from(delay) << 16)
    }

    #[inline]
    pub fn is_rival(self) -> bool {
        self.0 & 15 == RIVAL
    }

    #[inline]
    fn field(self, number: u32) -> usize {
        (self.0 >> (4 * number) & 15) as usize
    }

    #[inline]
    pub fn is_anchor(self) -> bool {
        self.0 & 15 == ANCHOR
    }

    #[inline]
    pub fn role(self) -> Role {
        Role::ALL[self.field(0)]
    }

    #[inline]
    pub fn edges(self) -> usize {
        self.field(1)
    }

    #[inline]
    pub fn prefetches(self) -> usize {
        self.field(2)
    }

    #[inline]
    pub fn write_backs(self) -> usize {
        self.field(3)
    }

    #[inline]
    pub fn delay(self) -> u32 {
        self.0 >> 16
    }
}

/// The words of an anchor before its edges: the head, and the instructions since the last anchor.
pub const ANCHOR_WORDS: usize = 2;
/// Those of a request node: the head, the instruction pointer's number above a store flag, and the line.
pub const REQUEST_WORDS: usize = 3;
