//! What a cache leaves to its owner: when its lines come, and where its requests go. The owner makes one of these for
//! each request.

use crate::cache::{Accepted, Access, Cache, LineState, Occupancy, Slot, Victim};

/// What became of a read whose line is not among the tags.
pub enum Miss<'a> {
    /// It must wait, and nothing has changed.
    Refused,
    /// It waits for an earlier miss, whose line will have this state.
    Merged(&'a mut LineState),
    Started,
}

pub trait Timing<T> {
    /// A promise that the cache has no `Extras`, for which its code is compiled apart.
    const IS_PLAIN: bool = false;
    /// Whether the policy hears of a read of a line that is among the tags and has not come yet.
    const AGES_ON_THE_WAY: bool = false;

    /// Whom the read is counted for.
    #[inline(always)]
    fn client(&self, access: &Access) -> usize {
        access.core.index()
    }

    /// Under coherence, a store misses a line that may only be read.
    #[inline(always)]
    fn permits(&mut self, _: Slot) -> bool {
        true
    }

    /// For a timing that gives a line its place when it is asked for.
    #[inline(always)]
    fn is_on_its_way(&mut self, _: Slot) -> bool {
        false
    }

    fn miss(&mut self, cache: &mut Cache<T>, access: &Access) -> Miss<'_>;

    fn write_back(&mut self, _: Victim) {}

    /// An inclusive cache takes its victim away from those above. Returns whether it is known to be dirty there.
    fn recall(&mut self, _: Victim) -> bool {
        false
    }
}

/// For a cache without time, whose owner installs each line that misses.
impl<T> Timing<T> for () {
    const IS_PLAIN: bool = true;

    #[inline(always)]
    fn miss(&mut self, _: &mut Cache<T>, _: &Access) -> Miss<'_> {
        Miss::Started
    }
}

pub trait PrefetchTiming<T>: Timing<T> {
    // See `prefetch::State`.
    fn cycle(&self) -> u64;
    fn mshrs(&self) -> Occupancy;
    fn bandwidth(&self) -> f32;
    fn retired(&self) -> u64;

    fn waiting(&self) -> [usize; 3] {
        [0; 3]
    }

    /// Before the prefetches of one call.
    #[inline(always)]
    fn prepare(&mut self) {}

    /// Whether a line that is not among the tags has been asked for.
    #[inline(always)]
    fn is_in_flight(&self, _line: u64) -> bool {
        false
    }

    /// For a timing that gives a line its place when it is asked for.
    fn has_come(&self, _: Slot) -> bool {
        true
    }

    /// For a virtual cache: whether the line's page is known.
    #[inline(always)]
    fn is_mapped(&self, _line: u64) -> bool {
        true
    }

    /// Whether a prefetch into any other page has it walked. If not, it is dropped.
    fn walks(&self) -> bool {
        false
    }

    /// Takes a prefetch whose page is not known. Returns false if that must wait for the walker.
    fn put_aside(&mut self, _: Accepted) -> bool {
        true
    }

    /// Whether the head of the prefetch queue gets a tag check now. If not, the timing comes back for it.
    #[inline(always)]
    fn may_look_up(&mut self) -> bool {
        true
    }

    /// A prefetch has used a tag check, and starts no miss.
    #[inline(always)]
    fn spend_lookup(&mut self) {}

    /// Whether a prefetch may have an MSHR now.
    fn has_room(&self) -> bool;

    /// Whether a prefetch that gets no MSHR may stay in the prefetch queue.
    #[inline(always)]
    fn can_wait(&self) -> bool {
        true
    }

    fn start(&mut self, cache: &mut Cache<T>, prefetch: &Access, state: LineState);

    /// Sends a prefetch that fills only a lower level. Returns false if the queue there is full; the timing then comes
    /// back for it.
    fn pass_down(&mut self, prefetch: &Access, levels_down: u8) -> bool;

    fn wake_at(&mut self, cycle: u64);
}
