//! The global allocator: mimalloc, which keeps memory from one run to the next and asks for the
//! huge pages that large machines need. Around it, a count of bytes, and an orderly end when it fails.

use mimalloc::MiMalloc;
use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::io::Write;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

thread_local! {
    /// What this thread has allocated, less what it has freed.
    static BALANCE: Cell<i64> = const { Cell::new(0) };
}

/// The memory that a value holds. It works for any policy that a user adds, where a formula would not.
pub fn bytes_held_by<T>(make: impl FnOnce() -> T) -> u64 {
    let (before, _value) = (BALANCE.get(), make());
    (BALANCE.get() - before).max(0) as u64
}

/// Counts memory that a C library is about to take from its own allocator.
pub fn count_foreign(bytes: u64) {
    BALANCE.set(BALANCE.get() + bytes as i64);
}

#[inline(always)]
fn counted(block: *mut u8, growth: i64) -> *mut u8 {
    if block.is_null() {
        out_of_memory(growth);
    }
    BALANCE.set(BALANCE.get() + growth);
    block
}

/// For an allocation that the estimates of memory use missed. Nothing here allocates.
#[cold]
fn out_of_memory(bytes: i64) -> ! {
    let _ = writeln!(
        std::io::stderr(),
        "error: out of memory: another {bytes} bytes were needed\n  \
         help: use fewer --jobs, cores or workloads, or smaller caches, or allow badco more memory"
    );
    std::process::exit(2)
}

// SAFETY: every call is passed on to mimalloc as it is.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        counted(unsafe { MiMalloc.alloc(layout) }, layout.size() as i64)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        counted(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size() as i64)
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        counted(unsafe { MiMalloc.realloc(block, layout, size) }, size as i64 - layout.size() as i64)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        BALANCE.set(BALANCE.get() - layout.size() as i64);
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_value_keeps_is_counted() {
        let make = || std::hint::black_box(vec![std::hint::black_box(vec![0u8; 5000]).len() as u32; 1000]);
        assert_eq!(bytes_held_by(make), 4000);
    }
}
