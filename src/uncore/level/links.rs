//! What a level that goes by events needs of the parts around it.

use crate::base::{CoreId, Cycle};
use crate::uncore::gauges::Gauges;
use crate::uncore::{Packet, Token};

/// How a level reaches the levels above and below it.
pub trait Links {
    /// A read hit; its data is there in the cycle `at`.
    fn reply_at(&mut self, at: Cycle, packet: &Packet);
    /// The line that a read waited for has come.
    fn reply_now(&mut self, packet: &Packet);
    /// A write-back from above was taken, which frees its write-buffer entry.
    fn took_write(&mut self, core: CoreId);
    fn send_down(&mut self, at: Cycle, packet: Packet);

    /// See `Timing::recall`.
    fn recall(&mut self, _victim: Packet) -> bool {
        false
    }

    /// An exclusive level gives up a dirty line to this read.
    fn hand_up_dirty(&mut self, _packet: &Packet) {}

    fn gauges(&self) -> &Gauges;

    // For a level that has prefetchers.
    fn wake_at(&mut self, _at: Cycle, _core: CoreId) {}
    fn tick_at(&mut self, _at: Cycle, _core: CoreId) {}
    fn pass_up(&mut self, _packet: &Packet, _metadata: u32) {}
    fn take_metadata(&mut self, _core: CoreId, _token: Token) -> Option<u32> {
        None
    }
}
