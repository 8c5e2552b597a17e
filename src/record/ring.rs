//! The memory that badco shares with its QEMU plugin. `plugin.c` has the same layout.

use super::elf::{PAGE, Symbol};
use super::session::Schedule;
use crate::base::{Error, Result};
use memmap2::MmapRaw;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

const RING_WORDS: usize = 1 << 20;

// The low two bits of a word in the ring, and what the others hold.
/// The number of a defined instruction.
pub const EXECUTE: u64 = 0;
/// An address, above a bit for a store.
pub const ACCESS: u64 = 1;
/// A new instruction's length. Its address and two words of its bytes follow.
pub const DEFINE: u64 = 2;
pub const DEFINE_WORDS: usize = 4;

#[repr(C)]
pub struct Shared {
    /// Skip, count, every and windows; then the symbol's offset in its page, and that page's length.
    orders: [AtomicU64; 6],
    pub loaded: AtomicU64,
    pub threads: AtomicU64,
    pub forks: AtomicU64,
    pub execs: AtomicU64,
    /// The plugin's position when it last counted a block.
    pub counted: AtomicU64,
    /// It has met a software prefetch whose address it cannot tell.
    pub blind_prefetches: AtomicU64,
    unused: [AtomicU64; 4],
    /// The words written, and the words read, each on cache lines of its own.
    head: [AtomicU64; 16],
    tail: [AtomicU64; 16],
    symbol_page: [AtomicU64; PAGE as usize / 8],
    ring: [AtomicU64; RING_WORDS],
}

pub struct Ring(MmapRaw);

impl Ring {
    pub fn create(path: &Path) -> Result<Self> {
        // Written out, so that a full disk shows now and not as a fault in the program.
        let map = std::fs::write(path, vec![0; size_of::<Shared>()])
            .and_then(|()| std::fs::File::options().read(true).write(true).open(path))
            .and_then(|file| MmapRaw::map_raw(&file));
        map.map(Self).map_err(|error| Error::writing(path, error))
    }

    pub fn shared(&self) -> &Shared {
        // SAFETY: the mapping is page-aligned and as long as `Shared`, which holds only atomics.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

impl Shared {
    pub fn order(&self, schedule: Schedule, symbol: Option<&Symbol>) {
        let (offset, page) = symbol.map_or((0, &[][..]), |symbol| (symbol.address % PAGE, &symbol.page));
        let orders = [schedule.skip, schedule.count, schedule.every, schedule.windows, offset, page.len() as u64];
        self.orders.iter().zip(orders).for_each(|(field, value)| field.store(value, Ordering::Relaxed));
        for (word, bytes) in self.symbol_page.iter().zip(page.chunks(8)) {
            let padded = std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0));
            word.store(u64::from_ne_bytes(padded), Ordering::Relaxed);
        }
    }

    /// Appends some of the unread words. Returns whether there were any.
    pub fn read(&self, words: &mut Vec<u64>) -> bool {
        const MAX: u64 = 1 << 14;
        let tail = self.tail[0].load(Ordering::Relaxed);
        let head = self.head[0].load(Ordering::Acquire).min(tail + MAX);
        words.extend((tail..head).map(|index| self.ring[index as usize % RING_WORDS].load(Ordering::Relaxed)));
        self.tail[0].store(head, Ordering::Release);
        head > tail
    }
}
