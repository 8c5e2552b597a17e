//! Functional warming has no MSHRs in use, so it would drop no prefetch. It takes instead the room
//! that the same instruction last found in detail.

use super::requester::{Requester, Waiter};
use crate::base::collections::masked::Ring;

const ENTRIES: usize = 4096;

/// By the low bits of an instruction pointer.
pub struct LastRoom(Ring<u8>);

impl Default for LastRoom {
    fn default() -> Self {
        Self(Ring::new(ENTRIES, u8::MAX))
    }
}

impl LastRoom {
    pub fn of(&mut self, requester: &Requester, free_mshrs: usize) -> u8 {
        if !matches!(requester.waiter, Waiter::Nobody) {
            self.0[requester.ip as usize] = free_mshrs.min(u8::MAX.into()) as u8;
        }
        self.0[requester.ip as usize]
    }
}
