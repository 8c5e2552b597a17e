//! How much of the host's memory a command may use, and who is using it.

use crate::base::error::{Error, Result};
use indicatif::HumanBytes;
use std::fmt::Display;
use std::sync::{Condvar, LazyLock, Mutex};
use sysinfo::System;

/// Every host has this much, so a smaller request need not ask the system.
const ALWAYS_THERE: u64 = 64 << 20;

static LIMIT: LazyLock<u64> = LazyLock::new(|| {
    let of_system = System::new().ok().map(|mut system| {
        system.refresh_memory();
        [Some(system.total_memory()), system.cgroup_limits().map(|limits| limits.total_memory)]
    });
    let limits = of_system.into_iter().flatten().chain([process_limit()]).flatten();
    limits.filter(|&bytes| bytes > 0).min().unwrap_or(u64::MAX)
});

static RESERVED: Mutex<u64> = Mutex::new(0);
static RELEASED: Condvar = Condvar::new();

#[cfg(unix)]
fn process_limit() -> Option<u64> {
    [rlimit::Resource::AS, rlimit::Resource::DATA].iter().filter_map(|limit| limit.get_soft().ok()).min()
}

#[cfg(not(unix))]
fn process_limit() -> Option<u64> {
    None
}

/// An eighth is left for the binary, its models and the allocator's slack.
fn fits(bytes: u64) -> bool {
    bytes <= ALWAYS_THERE || bytes <= *LIMIT - *LIMIT / 8
}

/// Whether so much may be kept for later, in case it is needed again. It is most of that eighth.
pub fn can_spare(bytes: u64) -> bool {
    bytes <= ALWAYS_THERE || bytes <= *LIMIT / 10
}

/// Refuses a request that cannot fit.
pub fn require(bytes: u64, request: impl Display, remedy: &str) -> Result<()> {
    if fits(bytes) {
        return Ok(());
    }
    let (needed, limit) = (HumanBytes(bytes.saturating_add(bytes / 7)), HumanBytes(*LIMIT));
    Err(Error::input(request, format!("this needs about {needed} of memory, and there is {limit}"), remedy))
}

/// Memory that is set aside until this is dropped.
pub struct Reservation(u64);

/// Waits until the bytes fit beside those of other threads, so that large runs take turns. The
/// holder must not wait for another thread.
pub fn reserve(bytes: u64) -> Reservation {
    let reserved = RESERVED.lock().expect("no holder panics");
    let must_wait = |reserved: &mut u64| *reserved > 0 && !fits(*reserved + bytes);
    *RELEASED.wait_while(reserved, must_wait).expect("no holder panics") += bytes;
    Reservation(bytes)
}

impl Drop for Reservation {
    fn drop(&mut self) {
        *RESERVED.lock().expect("no holder panics") -= self.0;
        RELEASED.notify_all();
    }
}
