//! What threads do to each other. Threads and objects are numbered from zero.

use serde::{Deserialize, Serialize};

/// Stored in files by number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ObjectKind {
    Mutex,
    RwLock,
    Condition,
    /// One meeting at a barrier, of all the threads that arrive at it.
    Barrier,
    Semaphore,
    Futex,
}

impl ObjectKind {
    pub const ALL: [Self; 6] =
        [Self::Mutex, Self::RwLock, Self::Condition, Self::Barrier, Self::Semaphore, Self::Futex];

    pub fn name(self) -> &'static str {
        ["mutex", "rwlock", "condition", "barrier", "semaphore", "futex"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    pub kind: ObjectKind,
    pub address: u64,
    /// A semaphore's initial value.
    pub value: u64,
}

/// Each names a thread or an object. Stored in files by number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    Spawn(u32),
    Join(u32),
    Lock(u32),
    LockShared(u32),
    Unlock(u32),
    Arrive(u32),
    /// Adds one to the object's value. A signal that finds no waiter is kept.
    Signal(u32),
    /// Waits until the value has come to this one, as it had when the thread was woken in the recording.
    Await(u32, u64),
    /// Waits until the value is above zero, and takes one from it.
    Take(u32),
}

impl Action {
    /// Absent if it names a thread.
    pub fn object(self) -> Option<usize> {
        use Action::*;
        match self {
            Spawn(_) | Join(_) => None,
            Lock(own) | LockShared(own) | Unlock(own) | Arrive(own) | Signal(own) | Await(own, _) | Take(own) => {
                Some(own as usize)
            }
        }
    }
}

/// A synchronisation. The trace has an atomic or a fence just before it or just after it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// The thread's instructions before it.
    pub position: u64,
    pub action: Action,
}
