//! Hints to the host's caches. They work only on x86-64, and never have an effect on results.

/// Starts to load the lines that hold a value.
#[inline(always)]
pub fn value<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    (0..size_of::<T>()).step_by(64).for_each(|offset| hint(start.wrapping_add(offset)));
}

/// Starts to load the line at which an element starts. The index may be past the end.
#[inline(always)]
pub fn element<T>(values: &[T], index: usize) {
    hint(values.as_ptr().wrapping_add(index).cast());
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn hint(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 has SSE, and the hint accesses nothing.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn hint(_: *const i8) {}
